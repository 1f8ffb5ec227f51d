import assert from 'node:assert/strict';
import { once } from 'node:events';
import { after, before } from 'node:test';
import { Worker } from 'node:worker_threads';
import {
  callSoonThreadsafe,
  ContextVar,
  currentTask,
  Event,
  gather,
  getRunningLoop,
  type LoopHandle,
  newEventLoop,
  Queue,
  run,
  runCoroutineThreadsafe,
  RuntimeError,
  sleep,
  ThreadPoolExecutor,
  wrapFuture,
} from 'asyncio-ts';
import { captureReports, test } from '../support/harness.js';
import type { Main } from './fixtures/caller.js';
import { open, sharedCells, waitAt } from './support.js';

const executor = new ThreadPoolExecutor(2);

before(async () => {
  // Neither passes until both threads are up.
  const meet = (cells: Int32Array) => {
    if (Atomics.add(cells, 0, 1) === 0) Atomics.wait(cells, 0, 1);
    else Atomics.notify(cells, 0);
  };
  const cells = sharedCells();
  await Promise.all([executor.submit(meet, cells), executor.submit(meet, cells)]);
});
after(() => executor.shutdown());

/** A function that waits for ever, and events for its start and its clean-up. */
function hanging() {
  const [started, ended] = [new Event(), new Event()];
  async function hang() {
    started.set();
    try {
      await sleep(Infinity);
    } finally {
      ended.set();
    }
  }
  return { hang, started, ended };
}

/** A job that tells how a blocking call and an awaited one ended, and then how a new one does. */
async function callAndReport(main: LoopHandle<{ hang(): Promise<void> }>) {
  const awaited = main.runCoroutineThreadsafe('hang');
  const attempts = [() => main.runCoroutineThreadsafe('hang').result(), () => awaited];
  const names = [];
  for (const attempt of attempts) {
    try {
      await attempt();
    } catch (error) {
      names.push((error as Error).name);
    }
  }
  return names;
}

test("a job's callbacks run in order, in the handle's context, before its result arrives", () =>
  run(async () => {
    const where = new ContextVar<string>('where');
    const seen: unknown[] = [];
    where.set('exposed');
    const main = getRunningLoop().expose({
      note: (bytes: Buffer) => seen.push(`${bytes} ${where.get()}`),
    });
    where.set('later');
    await executor.submit((main) => {
      for (const text of ['a', 'b']) main.callSoonThreadsafe('note', Buffer.from(text));
    }, main);
    assert.deepEqual(seen, ['a exposed', 'b exposed']);
  }));

test('an operation that a callback returns is started, and a failure is reported', () =>
  run(async () => {
    const reports = captureReports();
    const queue = new Queue<number>();
    const main = getRunningLoop().expose({
      put: (n: number) => queue.put(n),
      fail: () => assert.fail('expected'),
    });
    callSoonThreadsafe(main, 'fail');
    callSoonThreadsafe(main, 'put', 1);
    assert.equal(await queue.get(), 1);
    assert.match(reports[0].message, /callback.*fail/);
  }));

test('a thread can block on a task or await it, and gets its result or its error', () =>
  run(async () => {
    const main = getRunningLoop().expose({
      *add(a: number, b: number) {
        return yield* sleep(0, a + b);
      },
      async fail() {
        throw Object.assign(new RangeError('no'), { code: 'E_NO' });
      },
      leak: () => ({ callback() {} }),
    });
    const [blocked, awaited, none, error, cloneError] = await executor.submit(async (main) => {
      const sum = main.runCoroutineThreadsafe('add', 1, 2);
      return [
        sum.result(),
        await main.runCoroutineThreadsafe('add', 3, 4),
        sum.exception(),
        await main.runCoroutineThreadsafe('fail').catch((error) => error),
        main.runCoroutineThreadsafe('leak').exception(),
      ];
    }, main);
    assert.deepEqual([blocked, awaited, none], [3, 7, null]);
    assert.deepEqual(error, Object.assign(new RangeError('no'), { code: 'E_NO' }));
    assert.match(String(cloneError), /TypeError: In leak\(\), result\.callback cannot be cloned/);
  }));

test('result(timeout) leaves the task running, and cancel() ends it', () =>
  run(async () => {
    const { hang, started, ended } = hanging();
    const main = getRunningLoop().expose({ hang, started: () => started.wait() });
    const seen = await executor.submit(async (main) => {
      const future = main.runCoroutineThreadsafe('hang');
      const called = new Promise((resolve) => future.addDoneCallback(() => resolve('called')));
      const failure = () => {
        try {
          return future.result(0.001);
        } catch (error) {
          return (error as Error).name;
        }
      };
      main.runCoroutineThreadsafe('started').result();
      return [failure(), future.done(), future.cancel(), future.cancel(), failure(), await called];
    }, main);
    assert.deepEqual(seen, ['TimeoutError', false, true, false, 'CancelledError', 'called']);
    await ended.wait();
  }));

test('a task that is cancelled on the loop cancels its future', () =>
  run(async () => {
    const main = getRunningLoop().expose({
      async hang() {
        currentTask()!.cancel();
        await sleep(1);
      },
    });
    assert.deepEqual(await executor.submit(callAndReport, main), [
      'CancelledError',
      'CancelledError',
    ]);
  }));

test('closing a handle cancels its tasks, and fails their callers', () =>
  run(async () => {
    const { hang, started, ended } = hanging();
    const main = getRunningLoop().expose({ hang });
    const job = executor.submit(callAndReport, main);
    await started.wait();
    main.close();
    assert.deepEqual(await job, ['RuntimeError', 'RuntimeError']);
    await ended.wait();
    await assert.rejects(
      executor.submit((main) => main.callSoonThreadsafe('hang'), main),
      RuntimeError,
    );
  }));

test('the end of run() gives RuntimeError to calls in flight and to later ones', async () => {
  const { hang, started } = hanging();
  const { job, main } = await run(async () => {
    const main = getRunningLoop().expose({ hang });
    const job = executor.submit(callAndReport, main);
    await started.wait();
    return { job, main };
  });
  assert.deepEqual(await job, ['RuntimeError', 'RuntimeError']);
  assert.throws(() => runCoroutineThreadsafe(main, 'hang'), /closed/);
});

test('a sender is held at maxPending while the loop does not turn, and freed by its close', async () => {
  const loop = newEventLoop();
  const sent = sharedCells();
  const job = executor.submit(
    (main, sent) => {
      for (;;) {
        main.callSoonThreadsafe('ignore');
        Atomics.add(sent, 0, 1);
      }
    },
    loop.expose({ ignore() {} }, { maxPending: 8 }),
    sent,
  );
  while (loop.scheduler.readyCount < 8) await sleep(0.001);
  loop.close();
  await assert.rejects(job, RuntimeError);
  assert.equal(sent[0], 8);
});

test('no more than maxPending tasks run at once, and every call gets its own result', () =>
  run(async () => {
    let [running, most] = [0, 0];
    async function square(n: number) {
      most = Math.max(most, ++running);
      await sleep(0.001);
      running--;
      return n * n;
    }
    const numbers = Array.from({ length: 200 }, (_, n) => n);
    const squares = await executor.submit(
      (main, numbers) => Promise.all(numbers.map((n) => main.runCoroutineThreadsafe('square', n))),
      getRunningLoop().expose({ square }, { maxPending: 4 }),
      numbers,
    );
    assert.deepEqual(
      squares,
      numbers.map((n) => n * n),
    );
    assert.ok(most <= 4, `${most} ran at once`);
  }));

test(
  'a flood from two threads loses nothing, and starves neither timers nor signals',
  { skip: process.platform === 'win32' },
  () =>
    run(async () => {
      const loop = getRunningLoop();
      const [flooding, signalled] = [new Event(), new Event()];
      const stop = sharedCells();
      const received = [0, 0];
      const main = loop.expose({
        count(sender: number, n: number) {
          assert.equal(n, received[sender]++);
          if (Math.min(...received) > 3000) flooding.set();
        },
      });
      const floods = [0, 1].map((sender) =>
        executor.submit(
          (main, sender, stop) => {
            let n = 0;
            while (Atomics.load(stop, 0) === 0) main.callSoonThreadsafe('count', sender, n++);
            return n;
          },
          main,
          sender,
          stop,
        ),
      );
      loop.addSignalHandler('SIGWINCH', () => signalled.set());
      await flooding.wait();
      await sleep(0.01);
      process.kill(process.pid, 'SIGWINCH');
      await signalled.wait();
      open(stop);
      assert.deepEqual(await gather(floods), received);
    }),
);

test('a worker with its own loop uses handles from workerData and postMessage', () =>
  run(async () => {
    const { hang, started, ended } = hanging();
    const findings = new Queue();
    const functions: Main = {
      add: async (a, b) => a + b,
      hang,
      hanging: async () => void (await started.wait()),
      report: (found) => findings.putNowait(found),
    };
    const loop = getRunningLoop();
    const [api, caller] = [
      import.meta.resolve('tsx/esm/api'),
      import.meta.resolve('./fixtures/caller.ts'),
    ];
    // On Node 20 tsx does not set itself up in workers.
    const source = `import('${api}').then((tsx) => (tsx.register(), import('${caller}')))`;
    const worker = new Worker(source, { eval: true, workerData: loop.expose(functions) });
    worker.postMessage(loop.expose(functions));
    assert.deepEqual(await wrapFuture(once(worker, 'exit')), [0]);
    assert.deepEqual(await findings.get(), [3, 7, true]);
    await ended.wait();
  }));

test("on the loop's own thread calls work, and whatever would block is refused", () =>
  run(async () => {
    const loop = getRunningLoop();
    const order: number[] = [];
    loop.callSoon(() => order.push(1));
    loop.callSoonThreadsafe((n) => order.push(n), 2);
    loop.callSoonThreadsafe(() => order.push(3)).cancel();
    const main = loop.expose({ one: () => 1 }, { maxPending: 1 });
    const future = runCoroutineThreadsafe(main, 'one');
    assert.throws(() => future.result(), /would block the loop/);
    assert.throws(() => runCoroutineThreadsafe(main, 'one'), /cannot wait/);
    assert.deepEqual([await future, future.result(), order], [1, 1, [1, 2]]);
  }));

test('bad calls are refused, and use up no place', () =>
  run(async () => {
    const loop = getRunningLoop();
    const main = loop.expose({ echo: (value: unknown) => value }, { maxPending: 1 });
    assert.throws(() => loop.expose({ a: 1 } as never), /"a" is 1/);
    assert.throws(() => loop.expose(waitAt as never), /needs an object/);
    assert.throws(() => loop.expose({ waitAt }, { maxPending: 0 }), RangeError);
    assert.throws(
      () => callSoonThreadsafe(main, 'toString' as 'echo', 1),
      /exposed function \(echo\)/,
    );
    assert.throws(
      () => runCoroutineThreadsafe(waitAt as typeof main & typeof waitAt, 'echo', 1),
      /loop\.expose/,
    );
    assert.throws(() => runCoroutineThreadsafe(main, 'echo', waitAt), /args\[0\] cannot be cloned/);
    await assert.rejects(
      executor.submit((main) => main.close(), main),
      /Only the thread/,
    );
    assert.equal(await runCoroutineThreadsafe(main, 'echo', 1), 1);
  }));
