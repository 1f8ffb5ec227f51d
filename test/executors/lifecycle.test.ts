import assert from 'node:assert/strict';
import {
  CancelledError,
  createTask,
  Event,
  gather,
  getRunningLoop,
  newEventLoop,
  ProcessPoolExecutor,
  run,
  RuntimeError,
  sleep,
  ThreadPoolExecutor,
  toThread,
  WorkerDiedError,
} from 'asyncio-ts';
import { SimulatedEventLoop } from 'asyncio-ts/testing';
import { test } from '../support/harness.js';
import { captureWarnings, open, sharedCells, waitAt } from './support.js';

const mark = (cells: Int32Array) => void Atomics.store(cells, 0, 1);

/** Starts a job that never ends, and waits until it is running. */
async function startEndlessJob(executor: ThreadPoolExecutor | null) {
  const started = new Event();
  const loop = getRunningLoop();
  const future = loop.runInExecutor(
    executor,
    (main) => {
      main.callSoonThreadsafe('started');
      for (;;);
    },
    loop.expose({ started: () => started.set() }),
  );
  await started.wait();
  return { future };
}

test('jobs run in order, and a cancelled one that is queued never starts', () =>
  run(() =>
    new ThreadPoolExecutor(1).with(async (executor) => {
      const [gate, ran, order] = [sharedCells(), sharedCells(), sharedCells()];
      // This one is cancelled while its worker is still starting.
      executor.submit(mark, ran).cancel();
      const first = executor.submit(waitAt, gate);
      const second = executor.submit(mark, ran);
      const rest = [0, 1, 2].map(() => executor.submit((cells) => cells[0]++, order));
      second.cancel();
      open(gate);
      assert.deepEqual(await gather([first, ...rest]), ['passed', 0, 1, 2]);
      assert.equal(ran[0], 0);

      const late = sharedCells();
      const running = executor.submit((gate) => {
        Atomics.wait(gate, 0, 0);
        throw new Error('late, and so ignored');
      }, late);
      running.cancel();
      open(late);
      assert.equal(await executor.submit(() => 'next'), 'next');
    }),
  ));

test('a thread that dies fails its own job, and not one beside or behind it', () =>
  run(() =>
    new ThreadPoolExecutor(2).with(async (executor) => {
      const gate = sharedCells();
      const beside = executor.submit(waitAt, gate);
      const exits = executor.submit(() => process.exit(3));
      const throws = executor.submit(
        () =>
          new Promise(() =>
            setImmediate(() => {
              throw new Error('stray');
            }),
          ),
      );
      const behind = executor.submit(() => 'fine');
      try {
        await assert.rejects(exits, { name: 'WorkerDiedError', message: /exited with code 3/ });
        await assert.rejects(throws, { name: 'WorkerDiedError', message: /stray/ });
      } finally {
        open(gate);
      }
      assert.deepEqual(await gather([beside, behind]), ['passed', 'fine']);
    }),
  ));

test('the uncaught exception of a thread is kept when the loop hears of it late', () =>
  run(() =>
    new ThreadPoolExecutor(1).with(async (executor) => {
      await executor.submit(() => 'started');
      // From a timer, so that the exit is not noticed in a poll that is already under way.
      await sleep(0.001);
      const exiting = sharedCells();
      const throws = executor.submit((exiting) => {
        process.on('exit', () => Atomics.store(exiting, 0, 1) && Atomics.notify(exiting, 0));
        return new Promise(() =>
          setImmediate(() => {
            throw new Error('stray');
          }),
        );
      }, exiting);
      waitAt(exiting);
      // Stays blocked while the thread ends. A slower end only makes the case an easier one.
      Atomics.wait(sharedCells(), 0, 0, 200);
      await assert.rejects(throws, { name: 'WorkerDiedError', message: /stray/ });
    }),
  ));

test('a process that is killed fails its own job, and disposal ends the next', () =>
  run(async () => {
    let pid: number;
    {
      await using executor = new ProcessPoolExecutor(1);
      const killed = executor.submit(() => process.kill(process.pid, 'SIGKILL'));
      const behind = executor.submit(() => process.pid);
      await assert.rejects(killed, { name: 'WorkerDiedError', message: /killed by SIGKILL/ });
      pid = await behind;
    }
    assert.throws(() => process.kill(pid, 0), { code: 'ESRCH' });
  }));

test('workers that cannot start fail their jobs, and the executor still shuts down', async (t) => {
  const { execPath, execArgv } = process;
  t.after(() => Object.assign(process, { execPath, execArgv }));
  for (const fault of [
    { execArgv: ['--import=data:text/javascript,process.exit(9)'] },
    { execPath: `${execPath}.absent` },
  ]) {
    Object.assign(process, fault);
    await new ProcessPoolExecutor(1).with(async (executor) => {
      const jobs = [executor.submit(() => 1), executor.submit(() => 2)];
      for (const job of jobs) await assert.rejects(job, WorkerDiedError);
    });
  }
});

test('shutdown refuses new jobs at once, can cancel queued ones, and waits for the rest', () =>
  run(async () => {
    const executor = new ThreadPoolExecutor({ maxWorkers: 1 });
    await executor.submit(() => 0);
    const gate = sharedCells();
    const running = executor.submit(waitAt, gate);
    const queued = executor.submit(() => 1);
    const ended = executor.shutdown({ cancelFutures: true });
    assert.throws(() => executor.submit(() => 1), RuntimeError);
    assert.ok(queued.cancelled());
    await executor.shutdown({ wait: false });
    assert.ok(!ended.done());
    open(gate);
    await ended;
    assert.equal(running.result(), 'passed');
  }));

test('the end of run() terminates an endless job, and never starts a cancelled one', async (t) => {
  const warnings = captureWarnings(t);
  const ran = sharedCells();
  await run(
    async () => {
      getRunningLoop().setDefaultExecutor(new ThreadPoolExecutor(1));
      const { future } = await startEndlessJob(null);
      const waiters = [createTask(() => future), createTask(toThread(mark, ran))];
      await sleep(0);
      for (const waiter of waiters) waiter.cancel();
      for (const waiter of waiters) await assert.rejects(waiter, CancelledError);
    },
    { shutdownTimeout: 0.01 },
  );
  assert.deepEqual([ran[0], warnings], [0, ['ASYNCIO_EXECUTOR_TIMEOUT']]);
});

test('shutdownDefaultExecutor fails the jobs that outlast its limit, and refuses more', (t) =>
  run(async () => {
    captureWarnings(t);
    const { future } = await startEndlessJob(null);
    await getRunningLoop().shutdownDefaultExecutor({ milliseconds: 1 });
    await assert.rejects(future, { name: 'RuntimeError', message: /time to shut down/ });
    await assert.rejects(
      toThread(() => 1),
      /default executor was shut down/,
    );
  }));

test('cancelling with() terminates its workers', () =>
  run(async () => {
    const running = new Event();
    const executor = new ThreadPoolExecutor(1);
    const task = createTask(
      executor.with(async () => {
        await startEndlessJob(executor);
        running.set();
      }),
    );
    await running.wait();
    task.cancel();
    await assert.rejects(task, CancelledError);
    await executor.shutdown();
  }));

test('closing a loop shuts its default executor down without waiting', async () => {
  const loop = newEventLoop();
  const executor = new ThreadPoolExecutor(1);
  const gate = sharedCells();
  loop.setDefaultExecutor(executor);
  const future = loop.runInExecutor(null, waitAt, gate);
  loop.close();
  assert.throws(() => executor.submit(() => 1), RuntimeError);
  assert.throws(() => loop.runInExecutor(null, () => 1), /closed/);
  open(gate);
  await executor.shutdown();
  assert.equal(future.result(), 'passed');
});

test('a virtual clock waits for a job, and run() for one that nobody awaits', async () => {
  const ran = sharedCells();
  await run(
    function* () {
      const loop = getRunningLoop();
      const timer = createTask(sleep(3600));
      assert.equal(yield* toThread((n) => n + 1, 1), 2);
      assert.deepEqual([loop.time(), timer.done()], [0, false]);
      void loop.runInExecutor(null, mark, ran);
    },
    { shutdownTimeout: 60, loopFactory: () => new SimulatedEventLoop({ realTimeGrace: 60 }) },
  );
  assert.equal(ran[0], 1);
});

test('a thread that dies between jobs is reported, and fails none', async (t) => {
  const warned = new Promise((resolve) => t.mock.method(process, 'emitWarning', resolve));
  await new ThreadPoolExecutor(1).with(async (executor) => {
    const gate = sharedCells();
    await executor.submit((gate) => {
      setInterval(() => Atomics.load(gate, 0) && process.exit(4), 1);
    }, gate);
    open(gate);
    // An idle pool does not keep the process alive.
    const alive = createTask(sleep(60));
    assert.match(String(await warned), /Between jobs.*code 4/);
    alive.cancel();
    assert.equal(await executor.submit(() => 'next'), 'next');
  });
});

test('a cancel in an await using block terminates the workers', async () => {
  await run(async () => {
    const executor = new ThreadPoolExecutor(1);
    const { future } = await startEndlessJob(executor);
    const task = createTask(async () => {
      await using disposed = executor;
      assert.equal(disposed.maxWorkers, 1);
      await sleep(Infinity);
    });
    await sleep(0);
    task.cancel();
    await assert.rejects(async () => await task, CancelledError);
    assert.ok(future.cancelled());
  });
});
