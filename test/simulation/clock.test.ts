import assert from 'node:assert/strict';
import type { TestContext } from 'node:test';
import { setTimeout as realSleep } from 'node:timers/promises';
import {
  abortable,
  createTask,
  Event,
  Future,
  gather,
  getRunningLoop,
  Lock,
  run,
  Runner,
  sleep,
  timeout,
  TimeoutError,
  type Work,
  wrapFuture,
} from 'asyncio-ts';
import { DeadlockError, SimulatedEventLoop } from 'asyncio-ts/testing';
import { test } from '../support/harness.js';
import { now } from './support.js';

const never = () => new Promise<never>(() => {});

/** With the default of no limit, a clock that is wrongly held shows as a hang, not as a delay. */
function simulate<T>(work: Work<T>, realTimeGrace = Infinity) {
  return run(work, { loopFactory: () => new SimulatedEventLoop({ realTimeGrace }) });
}

function captureWarnings(t: TestContext) {
  const warnings: string[] = [];
  t.mock.method(process, 'emitWarning', (message: string) => warnings.push(message));
  return warnings;
}

test('the clock jumps from timer to timer', async () => {
  const times = await simulate(() =>
    gather([86_400, 0.5, 60].map((delay) => () => sleep(delay).then(now))),
  );
  assert.deepEqual(times, [86_400, 0.5, 60]);
});

const REAL_WAITS: Record<string, () => PromiseLike<unknown>> = {
  'a bare await': () => realSleep(5),
  'two in a row': () => realSleep(2).then(() => realSleep(2)),
  wrapFuture: () => wrapFuture(realSleep(5)),
  abortable: () => abortable((signal) => realSleep(5, null, { signal })),
  'abortable in a race': () => Promise.race([abortable(() => realSleep(5)), sleep(0.5)]),
  'gather, beside a simulated promise': () => gather([(async () => sleep(0))(), realSleep(5)]),
  'a timeout in a race': () => Promise.race([timeout(0.5, () => realSleep(5)), sleep(0.5)]),
};

for (const [name, wait] of Object.entries(REAL_WAITS)) {
  test(`the clock stands still for a real promise: ${name}`, () =>
    simulate(async () => {
      const sleeper = createTask(sleep(1));
      await timeout(10, wait);
      assert.equal(now(), 0);
      await sleeper;
      assert.equal(now(), 1);
    }));
}

test('the clock goes on when a real wait ends in a wait that wakes nobody', () =>
  simulate(async () => {
    createTask(async () => {
      await realSleep(2);
      await new Event().wait();
    });
    createTask(() => realSleep(4));
    await sleep(1);
  }));

test('bare promises that wait on the simulation do not hold the clock', () =>
  simulate(async () => {
    const leaf = async (delay: number) => {
      await sleep(delay);
      await timeout(100, () => sleep(delay));
      return now();
    };
    const branch = async (delay: number) => await gather([leaf(delay), leaf(delay + 1)]);
    assert.deepEqual(await gather([branch(1), branch(3), leaf(5)]), [[2, 4], [6, 8], 10]);
  }));

test('a bare promise holds the clock from when it turns to real work', () =>
  simulate(async () => {
    const mixed = async () => {
      await sleep(1);
      await realSleep(5);
      return now();
    };
    assert.deepEqual(await gather([mixed(), (async () => sleep(2).then(now))()]), [1, 2]);
  }));

test('a promise that a simulated timer resolves costs one grace, and a warning', async (t) => {
  const warnings = captureWarnings(t);
  await simulate(async () => {
    const gate = new Promise((resolve) => getRunningLoop().callLater(100, resolve, null));
    const waiter = createTask(() => gate, { name: 'gated' });
    void wrapFuture(gate);
    for (let i = 0; i < 50; i++) await sleep(1);
    await waiter;
    assert.equal(now(), 100);
  }, 0.01);
  assert.equal(warnings.length, 1);
  assert.match(warnings[0], /Task gated.*realTimeGrace/);
});

test('a timeout ends a wait on a promise that never settles', async (t) => {
  const warnings = captureWarnings(t);
  await assert.rejects(
    simulate(() => timeout(60, () => wrapFuture(never())), 0),
    TimeoutError,
  );
  assert.deepEqual(warnings, []);
});

test('outside work that outlasts the grace lets timers fire, and is no deadlock', () =>
  simulate(async () => {
    const sleeper = createTask(sleep(1));
    const job = new Promise((resolve) => sleeper.addDoneCallback(() => setTimeout(resolve, 10)));
    await abortable(() => job);
    assert.equal(now(), 1);
  }, 0));

test('a deadlock names each task and its wait, and the tasks still clean up', async () => {
  const cleaned: string[] = [];
  const locks = [new Lock(), new Lock()];
  const cross = (name: string, [first, second]: Lock[]) =>
    createTask(
      async () => {
        try {
          await first.with(() => sleep(1).then(() => second.acquire()));
        } finally {
          await sleep(1);
          cleaned.push(name);
        }
      },
      { name },
    );
  const error = await simulate(async () => {
    createTask(sleep(Infinity), { name: 'idler' });
    await gather([cross('left', locks), cross('right', locks.toReversed())]);
  }).catch((error: unknown) => error);
  assert.ok(error instanceof DeadlockError);
  assert.match(error.message, /idler {2}waiting on sleep\(Infinity\)/);
  assert.match(error.message, /left {2}waiting on .*acquire.*\n {2}right {2}waiting on .*acquire/);
  assert.equal(error.waits.length, 4);
  assert.deepEqual(cleaned, ['left', 'right']);
});

test('a shutdown that is stuck ends too, and keeps the first error', async () => {
  const failure = new Error('first');
  const work = async () => {
    createTask(never, { name: 'stuck' });
    await sleep(0);
    throw failure;
  };
  await assert.rejects(simulate(work, 0), {
    name: 'DeadlockError',
    message: /stuck .*waiting on .*promise/,
    cause: failure,
  });
});

test('a report shows the tasks as they were, and speaks of a cancel only if it explains it', async () => {
  const waiting = { message: /^[^\n]*\n {2}Task-\d+ {2}waiting on a foreign promise/ };
  await assert.rejects(simulate(never, 0), { name: 'DeadlockError', ...waiting });

  const ticking = () => {
    getRunningLoop().callLater(1000, () => {});
    return never();
  };
  const loopFactory = () => new SimulatedEventLoop({ realTimeGrace: 0, timeLimit: 10 });
  await assert.rejects(run(ticking, { loopFactory }), { name: 'TimeoutError', ...waiting });

  const leavesOne = async () => {
    createTask(never, { name: 'stuck' });
    await sleep(0);
  };
  await assert.rejects(simulate(leavesOne, 0), {
    message: /^The run is over and has cancelled its tasks.*\n {2}stuck {2}cancelling/,
  });
});

test('a runner goes on after a deadlock, and its clock never reaches Infinity', async () => {
  await using runner = new Runner({ loopFactory: () => new SimulatedEventLoop() });
  const future = new Future({ loop: runner.getLoop() });
  runner.getLoop().callLater(Infinity, () => assert.fail());
  await assert.rejects(runner.getLoop().runUntilComplete(future), DeadlockError);
  future.setResult(null);
  assert.equal(await runner.run(() => sleep(1).then(now)), 1);
});

test('a loop with no task idles until it is stopped', async () => {
  const loop = new SimulatedEventLoop();
  setTimeout(() => loop.callLater(5, () => loop.stop()), 5);
  await loop.runForever();
  assert.equal(loop.time(), 5);
  loop.close();
});
