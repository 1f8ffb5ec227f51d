// How a cancel, a deadline and abandonAfter reach the tasks of a group, a map or a race.
import assert from 'node:assert/strict';
import { Readable } from 'node:stream';
import {
  CancelledError,
  createTask,
  currentTask,
  Event,
  ExceptionGroup,
  gather,
  map,
  race,
  run,
  shield,
  sleep,
  type TaskGroup,
  taskGroup,
  throwIfCancelled,
  timeout,
  TimeoutError,
  uninterrupted,
  wait,
  waitFor,
} from 'asyncio-ts';
import {
  Boom,
  captureWarnings,
  fails,
  failAfter,
  forever,
  gate,
  inBothStylesForReal,
  iterations,
  now,
  slowToStop,
} from '../core/support.js';
import { test } from '../support/harness.js';

const SOON = 0.001;
const AT_ONCE = { abandonAfter: 0 };

type Job = () => Promise<unknown>;

/** Each runs `job` beneath its caller, so that the caller's cancel reaches it. */
const NESTINGS: Record<string, (job: Job) => PromiseLike<unknown>> = {
  timeout: (job) => timeout(60, job),
  task: (job) => createTask(job),
  gather: (job) => gather([job]),
  map: (job) => map([1], job),
  race: (job) => race([job, forever]),
  group: (job) => taskGroup((group) => void group.createTask(job)),
  'map in a group': (job) => taskGroup((group) => void group.createTask(map([1], job))),
};

test('under abandonAfter, a body that reads what a child writes ends at a timeout', () =>
  run(async () => {
    const body = async (group: TaskGroup) => {
      const stream = new Readable({ read() {} });
      const feed = async () => await forever().finally(() => stream.push(null));
      group.createTask(feed, { eagerStart: true });
      await stream.toArray();
    };
    await assert.rejects(
      timeout(SOON, () => taskGroup(body), AT_ONCE),
      TimeoutError,
    );
  }));

inBothStylesForReal('children hear of a cancel that a foreign promise holds up', function* (co) {
  const [log, held] = [[] as string[], gate()];
  const body = co(function* (group: TaskGroup) {
    group.createTask(slowToStop(co, SOON, log), { eagerStart: true });
    yield held.promise;
  });
  yield* fails(
    timeout(SOON, () => taskGroup(body), AT_ONCE),
    TimeoutError,
  );
  assert.deepEqual(log, ['cleaned up']);
  held.open();
});

inBothStylesForReal('a group whose children were cancelled never succeeds', function* (co) {
  const [log, held, checked] = [[] as string[], gate(), gate()];
  const task = createTask(
    co(function* () {
      try {
        yield taskGroup(async (group) => {
          const child = group.createTask(async () => {
            await checked.promise;
            throwIfCancelled();
          });
          child.addDoneCallback(() => held.open());
          await held.promise;
          group.createTask(() => log.push('a late child ran'));
        });
        log.push('success');
      } finally {
        yield sleep(0);
        log.push('cleaned up');
      }
    }),
  );
  yield* iterations();
  task.cancel();
  checked.open();
  yield* fails(task, CancelledError);
  assert.deepEqual(log, ['cleaned up']);
});

inBothStylesForReal("a timeout or a shield in the body spares the group's children", function* () {
  const held = gate();
  const group = createTask(
    taskGroup(async (group) => {
      const child = group.createTask(async () => {
        await held.promise;
        throwIfCancelled();
        await forever();
      });
      await timeout(0, () => held.promise, AT_ONCE).catch(() => {});
      await uninterrupted(async () => {
        await held.promise;
        await sleep(0);
        assert.equal(child.cancelling(), 0);
      });
    }),
  );
  yield* iterations(20);
  group.cancel();
  yield* iterations();
  held.open();
  yield* fails(group, CancelledError);
});

inBothStylesForReal("a body is left behind only after the children's clean-up", function* (co) {
  const [log, held] = [[] as string[], gate()];
  const group = taskGroup(async (group) => {
    group.createTask(slowToStop(co, SOON, log));
    group.createTask(failAfter(0));
    await held.promise;
  }, AT_ONCE);
  assert.ok((yield* fails(group, ExceptionGroup)).errors[0] instanceof Boom);
  assert.deepEqual(log, ['cleaned up']);
  held.open();
});

for (const [name, nest] of Object.entries(NESTINGS)) {
  test(`throwIfCancelled sees the passed deadline around a ${name}`, () =>
    run(async () => {
      let committed = false;
      const work = timeout(60, (limit) =>
        nest(async () => {
          await sleep(0);
          await sleep(0);
          limit.reschedule(now());
          throwIfCancelled();
          committed = true;
        }),
      );
      await assert.rejects(work, TimeoutError);
      assert.equal(committed, false);
    }));

  test(`abandonAfter: null around a ${name} beats the default of run`, () =>
    run(async () => {
      const [held, started] = [gate(), new Event()];
      const job = async () => (started.set(), await held.promise);
      const task = createTask(timeout(60, () => nest(job), { abandonAfter: null }));
      await started.wait();
      task.cancel();
      for (let turn = 0; turn < 30; turn++) await sleep(0);
      assert.equal(task.done(), false);
      held.open();
      await assert.rejects(task, CancelledError);
    }, AT_ONCE));
}

test('a deadline around a shield is not that of the shielded work', () =>
  run(async () => {
    const committed = gate<boolean>();
    const work = timeout(60, (limit) =>
      shield(async () => {
        await sleep(0);
        limit.reschedule(now());
        throwIfCancelled();
        committed.open(true);
      }),
    );
    await work.catch(() => {});
    assert.equal(await committed.promise, true);
  }));

test('the default holds for one child that the body of a group with the option cancels', () =>
  run(async () => {
    const held = gate();
    const body = async (group: TaskGroup) => {
      const child = group.createTask(() => held.promise, { eagerStart: true });
      await sleep(0);
      child.cancel();
      await wait([child]);
      assert.ok(child.cancelled());
    };
    await taskGroup(body, { abandonAfter: 60 });
    held.open();
  }, AT_ONCE));

inBothStylesForReal('a branch that is left behind does not cancel the clean-up', function* () {
  const [log, held] = [[] as string[], gate()];
  const task = createTask(async () => {
    try {
      await Promise.all([timeout(60, () => held.promise, AT_ONCE), forever()]);
    } finally {
      await sleep(0);
      log.push('cleaned up');
    }
  });
  yield* iterations();
  task.cancel();
  yield wait([task]);
  assert.deepEqual(log, ['cleaned up']);
  held.open();
});

test('a task that was left behind and takes its cancel back is cancelled by run', async (t) => {
  const [warnings, log, held] = [captureWarnings(t), [] as string[], gate()];
  await run(async () => {
    const recovered = new Event();
    const worker = createTask(async () => {
      await held.promise;
      await assert.rejects(sleep(0), CancelledError);
      currentTask()!.uncancel();
      recovered.set();
      await forever().finally(() => log.push('cleaned up'));
    });
    await assert.rejects(waitFor(worker, SOON, AT_ONCE), TimeoutError);
    held.open();
    await recovered.wait();
  });
  assert.deepEqual([log, warnings], [['cleaned up'], []]);
});

test('by default the children run on for a body that waits for one in a bare promise', () =>
  run(async () => {
    const work = timeout(0, () =>
      taskGroup((group) => new Promise((ready) => group.createTask(() => sleep(SOON).then(ready)))),
    );
    await assert.rejects(work, TimeoutError);
  }));

test('throwIfCancelled in the clean-up of a child that the body awaits does not cancel it again', () =>
  run(async () => {
    let isClean = false;
    const child = async () => {
      try {
        await forever();
      } finally {
        throwIfCancelled();
        await sleep(0);
        isClean = true;
      }
    };
    const body = (group: TaskGroup) => group.createTask(child, { eagerStart: true });
    await assert.rejects(
      timeout(SOON, () => taskGroup(body)),
      TimeoutError,
    );
    assert.ok(isClean);
  }));

test('a timeout in clean-up keeps the default, whatever the option of the one that expired', () =>
  run(async () => {
    const held = gate();
    const body = async () => {
      try {
        await forever();
      } finally {
        await timeout(SOON, () => held.promise);
      }
    };
    await assert.rejects(timeout(SOON, body, { abandonAfter: null }), TimeoutError);
    held.open();
  }, AT_ONCE));
