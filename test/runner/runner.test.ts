import assert from 'node:assert/strict';
import { readFile } from 'node:fs/promises';
import {
  type AbstractEventLoop,
  allTasks,
  CancelledError,
  ContextVar,
  createTask,
  currentTask,
  DefaultEventLoopPolicy,
  Future,
  gather,
  getEventLoop,
  getEventLoopPolicy,
  getRunningLoop,
  Lock,
  newEventLoop,
  ProactorEventLoop,
  Queue,
  run,
  Runner,
  RuntimeError,
  setEventLoop,
  setEventLoopPolicy,
  sleep,
  timeout,
  TimeoutError,
} from 'asyncio-ts';
import {
  Boom,
  failAfter,
  forever,
  gate,
  inBothStylesForReal,
  runProgram,
  slowToStop,
  STYLES,
} from '../core/support.js';
import { captureReports, simulate, test } from '../support/harness.js';

test('run settles as its work does, on a new loop that it closes', async () => {
  const loop = await run(() => getRunningLoop());
  assert.ok(loop.isClosed());
  assert.notEqual(await run(() => getRunningLoop()), loop);
  await assert.rejects(run(failAfter(0)), Boom);
  await assert.rejects(
    run(() => 1, { loop_factory: newEventLoop } as never),
    /Spell it loopFactory/,
  );
  await assert.rejects(
    run(() => run(() => 1)),
    /cannot be called from a task/,
  );
  await assert.rejects(
    run(() => 1, { loopFactory: () => ({}) as never }),
    /must return a loop/,
  );
});

for (const [name, co] of Object.entries(STYLES)) {
  test(`run cancels what is left, and what that starts, and waits for it (${name})`, async () => {
    const log: string[] = [];
    const reports = await simulate(
      co(function* () {
        createTask(
          co(function* () {
            try {
              yield forever();
            } finally {
              createTask(slowToStop(co, 1, log));
              yield sleep(1);
              assert.fail('in clean-up');
            }
          }),
        );
        createTask(slowToStop(co, 100, log));
        yield sleep(0);
        return captureReports();
      }),
    );
    assert.deepEqual(log, ['cleaned up', 'cleaned up']);
    assert.deepEqual(
      reports.map(({ exception }) => (exception as Error).message),
      ['in clean-up'],
    );
  });
}

test('clean-up can cancel and await all other tasks, and stop the loop', async () => {
  let cleanedUp = false;
  await simulate(async () => {
    createTask(async () => {
      await forever().catch(() => {});
      const others = [...allTasks()].filter((task) => task !== currentTask());
      for (const task of others) task.cancel();
      await gather(others, { returnExceptions: true });
      getRunningLoop().stop();
      cleanedUp = await sleep(1, true);
    });
    await sleep(0);
  });
  assert.ok(cleanedUp);
});

test('a signal cancels the main task', async () => {
  const controller = new AbortController();
  const options = { signal: controller.signal };
  await assert.rejects(
    run(() => (setImmediate(() => controller.abort()), forever()), options),
    CancelledError,
  );
  await assert.rejects(
    run(() => assert.fail(), options),
    CancelledError,
  );
});

test('a Runner keeps its loop, context and tasks from one run to the next', async () => {
  const variable = new ContextVar<number>('variable');
  const runner = new Runner();
  const queue = new Queue<number>();
  const { task } = await runner.run(() => (variable.set(1), { task: createTask(queue.get()) }));
  const second = runner.run(() => (queue.putNowait(variable.get()), task));
  await assert.rejects(
    runner.run(() => 1),
    /still running/,
  );
  await assert.rejects(runner.close(), /still running/);
  assert.equal(await second, 1);
  assert.equal(task.getLoop(), runner.getLoop());
  await runner[Symbol.asyncDispose]();
  assert.ok(task.getLoop().isClosed());
  await assert.rejects(
    runner.run(() => 1),
    /closed/,
  );
});

test('the policy decides which loop is set and which is made', async () => {
  class Portable extends DefaultEventLoopPolicy {
    override newEventLoop(): AbstractEventLoop {
      return new ProactorEventLoop();
    }
  }
  setEventLoopPolicy(new Portable());
  const loop = newEventLoop();
  try {
    assert.ok(await run(() => getRunningLoop() instanceof ProactorEventLoop));
    setEventLoop(loop);
    assert.equal(getEventLoop(), loop);
    assert.deepEqual(await loop.runUntilComplete(gather([sleep(0, 1), sleep(0, 2)])), [1, 2]);
    assert.throws(() => setEventLoop({} as never), TypeError);
  } finally {
    loop.close();
    setEventLoopPolicy(null);
  }
  assert.ok(!(getEventLoopPolicy() instanceof Portable));
});

test('outside run, operations and tasks use the default loop', async () => {
  assert.throws(() => getRunningLoop(), RuntimeError);
  assert.equal(await sleep(0.001, currentTask()), null);
  assert.equal(await createTask(() => getRunningLoop()), getEventLoop());
  await assert.rejects(timeout(0.001, forever), TimeoutError);
});

test('futures, locks and queues work across the loops of a thread', async () => {
  const [queue, lock, reply] = [new Queue<number>(1), new Lock(), new Future<number>()];
  await lock.acquire();
  const consumer = run(async () => {
    let sum = 0;
    for await (const item of queue) sum += item;
    await lock.with(() => reply.setResult(sum));
  });
  for (const item of [1, 2, 3]) await queue.put(item);
  queue.shutdown();
  lock.release();
  assert.equal(await reply, 6);
  await consumer;
});

test('a wait left on a closed loop takes neither an item nor a lock', async () => {
  const [queue, lock] = [new Queue<number>(), new Lock()];
  await lock.acquire();
  await run(() => Promise.race([queue.get(), lock.acquire(), sleep(0)]));
  const waiting = gather([queue.get(), lock.acquire()]);
  await sleep(0);
  queue.putNowait(1);
  lock.release();
  assert.deepEqual(await waiting, [1, true]);
});

inBothStylesForReal(
  "a busy loop starves neither Node's timers and I/O nor its own",
  function* (co) {
    createTask(
      co(function* () {
        for (;;) yield sleep(0);
      }),
    );
    const timer = gate();
    setTimeout(timer.open, 1);
    yield timer.promise;
    assert.match(yield readFile(new URL(import.meta.url), 'utf8'), /a busy loop/);
    yield sleep(0.002);
  },
);

test('the process lives while a loop has work, then reports lost errors and exits', async () => {
  const { failure, stdout, stderr } = await runProgram(
    `
    await aio.run(async () => { aio.createTask(() => aio.sleep(1000)); await aio.sleep(0.01); });
    aio.getEventLoop().callLater(1000, () => {}).cancel();
    await aio.timeout(1000, () => aio.sleep(0.01));
    aio.createTask(() => new aio.Event().wait());
    globalThis.kept = aio.createTask(() => { throw new Error('nobody asked'); });
    aio.createTask(async () => { await aio.sleep(0.05); console.log('debug', aio.getRunningLoop().getDebug()); });
  `,
    { ASYNCIO_DEBUG: '1' },
  );
  assert.equal(failure, null);
  assert.equal(stdout, 'debug true\n');
  assert.equal(stderr.match(/never retrieved/g)?.length, 1);
  assert.match(stderr, /Created at:[^]*nobody asked/);
});
