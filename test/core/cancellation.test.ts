import assert from 'node:assert/strict';
import {
  CancelledError,
  createTask,
  currentTask,
  Event,
  Future,
  Lock,
  Queue,
  run,
  sleep,
  type Task,
  timeout,
  TimeoutError,
  uninterrupted,
} from 'asyncio-ts';
import { simulate, test } from '../support/harness.js';
import { fails, forever, gate, inBothStyles, now, slowToStop } from './support.js';

inBothStyles('a cancel is thrown once, with its message, and clean-up may wait', function* (co) {
  const log: string[] = [];
  const task = createTask(
    co(function* () {
      try {
        yield forever();
      } finally {
        log.push(yield sleep(1, 'one'));
        log.push(yield sleep(1, 'two'));
      }
      log.push('after');
    }),
  );
  yield sleep(0);
  assert.equal(task.cancel('why'), true);
  assert.deepEqual([task.cancelled(), task.cancelling()], [false, 1]);
  assert.equal((yield* fails(task, CancelledError)).message, 'why');
  assert.deepEqual([log, now(), task.cancelled(), task.cancel()], [['one', 'two'], 2, true, false]);
});

inBothStyles('a task that is cancelled before it starts never runs', function* () {
  const task = createTask(() => assert.fail());
  task.cancel();
  yield* fails(task, CancelledError);
});

inBothStyles('a second cancel cuts clean-up short', function* (co) {
  const log: string[] = [];
  const task = createTask(slowToStop(co, 10, log));
  for (let count = 0; count < 2; count++) {
    yield sleep(1);
    task.cancel();
  }
  yield* fails(task, CancelledError);
  assert.deepEqual([log, now(), task.cancelling()], [[], 2, 2]);
});

inBothStyles('a cancel passes to the future that the task awaits', function* (co) {
  const future = new Future();
  const inner = createTask(
    co(function* () {
      yield future;
    }),
  );
  const outer = createTask(
    co(function* () {
      yield inner;
    }),
  );
  yield sleep(1);
  outer.cancel();
  yield* fails(outer, CancelledError);
  assert.ok(inner.cancelled() && future.cancelled());
});

inBothStyles('tasks that await each other can be cancelled', function* () {
  const a: Task = createTask(() => b);
  const b: Task = createTask(() => a);
  yield sleep(1);
  a.cancel();
  yield* fails(a, CancelledError);
  yield* fails(b, CancelledError);
});

inBothStyles('a task can refuse a cancel and take it back', function* (co) {
  const task = createTask(
    co(function* () {
      yield* fails(forever(), CancelledError);
      return [currentTask()!.uncancel(), yield sleep(1, 'went on')];
    }),
  );
  yield sleep(0);
  task.cancel();
  assert.deepEqual(yield task, [0, 'went on']);
});

inBothStyles('uncancel drops a cancel that has not been thrown', function* () {
  const task = createTask(sleep(1, 'ran'));
  task.cancel();
  task.cancel();
  assert.deepEqual([task.uncancel(), task.uncancel(), task.uncancel()], [1, 0, 0]);
  assert.equal(yield task, 'ran');
});

inBothStyles('a task that cancels itself runs to its next real suspension', function* (co) {
  const queue = new Queue();
  const task = createTask(
    co(function* () {
      currentTask()!.cancel();
      yield queue.put(1);
      yield sleep(0);
      yield queue.put(2);
    }),
  );
  yield* fails(task, CancelledError);
  assert.equal(queue.qsize(), 1);
  yield* fails(
    createTask(() => currentTask()!.cancel()),
    CancelledError,
  );
});

test('a cancel reaches every branch of Promise.all', () =>
  simulate(async () => {
    const task = createTask(() =>
      Promise.allSettled([forever(), timeout(9, forever), new Event().wait()]),
    );
    await sleep(1);
    task.cancel();
    const outcomes = await task;
    assert.deepEqual(
      outcomes.map((each) => each.status === 'rejected' && each.reason.name),
      Array(3).fill('CancelledError'),
    );
  }));

test('a wait that outlives its timeout is still cancelled with the task', () =>
  simulate(async () => {
    const lock = new Lock();
    const task = createTask(async () => {
      let loser!: Promise<unknown>;
      await timeout(9, () => {
        loser = Promise.resolve(lock.with(forever));
        return Promise.race([loser, sleep(1)]);
      });
      await loser;
    });
    await sleep(20);
    task.cancel();
    await assert.rejects(task, CancelledError);
    assert.equal(lock.locked(), false);
  }));

test('a catch left dangling on a task only watches it', () =>
  run(async () => {
    const foreign = gate();
    const child = createTask(forever);
    const parent = createTask(async () => {
      void child.finally(() => {}).catch(() => {});
      await foreign.promise;
      await forever();
    });
    await sleep(0);
    parent.cancel();
    foreign.open();
    await assert.rejects(parent, CancelledError);
    assert.equal(child.cancelling(), 0);
  }));

test('a chain on a task is a wait like any other once it is awaited', () =>
  simulate(async () => {
    const child = createTask(forever);
    await assert.rejects(
      timeout(1, () => child.then(() => {}).finally(() => {})),
      TimeoutError,
    );
    assert.ok(child.cancelled());
  }));

inBothStyles(
  'uninterrupted gives its value, and the next operation throws the cancel',
  function* (co) {
    const queue = new Queue();
    const task = createTask(
      co(function* () {
        queue.putNowait(
          yield uninterrupted(
            co(function* () {
              yield* fails(timeout(2, forever), TimeoutError);
              return yield sleep(1, 'whole');
            }),
          ),
        );
        yield queue.get();
      }),
    );
    yield sleep(1);
    task.cancel();
    yield* fails(task, CancelledError);
    assert.deepEqual([now(), queue.getNowait(), queue.qsize()], [3, 'whole', 0]);
  },
);

inBothStyles('uninterrupted keeps a second cancel from clean-up', function* (co) {
  const log: string[] = [];
  const task = createTask(
    co(function* () {
      try {
        yield forever();
      } finally {
        log.push(yield uninterrupted(sleep(10, 'cleaned up')));
      }
    }),
  );
  for (let count = 0; count < 2; count++) {
    yield sleep(1);
    task.cancel();
  }
  yield* fails(task, CancelledError);
  assert.deepEqual([log, now()], [['cleaned up'], 11]);
});
