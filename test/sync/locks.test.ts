import assert from 'node:assert/strict';
import {
  Barrier,
  BoundedSemaphore,
  BrokenBarrierError,
  CancelledError,
  Condition,
  createTask,
  Event,
  gather,
  Lock,
  RuntimeError,
  Semaphore,
  sleep,
  timeout,
  TimeoutError,
} from 'asyncio-ts';
import { Boom, failAfter, fails, forever, inBothStyles, now } from '../core/support.js';

for (const Kind of [Lock, Semaphore, BoundedSemaphore, Condition]) {
  inBothStyles(
    `${Kind.name}.with admits one at a time, in order, and always releases`,
    function* (co) {
      const lock = new Kind();
      const section = co(function* () {
        assert.ok(lock.locked());
        return yield sleep(1, now());
      });
      assert.deepEqual(yield gather([1, 2, 3].map(() => lock.with(section))), [0, 1, 2]);
      yield* fails(lock.with(failAfter(1)), Boom);
      yield* fails(
        timeout(1, () => lock.with(forever)),
        TimeoutError,
      );
      assert.equal(lock.locked(), false);
    },
  );

  for (const first of ['release', 'cancel']) {
    inBothStyles(`${Kind.name} passes over a cancelled waiter, ${first} first`, function* (co) {
      const lock = new Kind();
      const log: string[] = [];
      const enter = (name: string) =>
        co(function* () {
          yield lock.acquire();
          log.push(name);
          yield sleep(1);
          lock.release();
        });
      assert.equal(yield lock.acquire(), true);
      const [b] = [...'bc'].map((name) => createTask(enter(name)));
      yield sleep(1);
      if (first === 'cancel') b.cancel();
      lock.release();
      if (first === 'release') b.cancel();
      yield createTask(enter('newcomer'), { eagerStart: true });
      assert.deepEqual([log, lock.locked()], [['c', 'newcomer'], false]);
      yield lock.acquire();
      assert.ok(lock.locked());
    });
  }
}

inBothStyles('a semaphore admits its value, and only a bounded one refuses more', function* () {
  const semaphore = new Semaphore(2);
  const entered = () => gather([1, 2, 3, 4].map(() => semaphore.with(() => sleep(1, now()))));
  assert.deepEqual(yield entered(), [0, 0, 1, 1]);
  semaphore.release();
  assert.deepEqual(yield entered(), [2, 2, 2, 3]);
  assert.ok(new Semaphore(0).locked());
  assert.throws(() => new BoundedSemaphore(2).release(), RangeError);
  assert.throws(() => new Lock().release(), RuntimeError);
  for (const value of [-1, 1.5, NaN]) assert.throws(() => new Semaphore(value), RangeError);
});

inBothStyles('an event wakes all who wait, even if it is cleared again at once', function* () {
  const event = new Event();
  const waiting = gather([event.wait(), event.wait()]);
  yield* fails(
    timeout(1, () => event.wait()),
    TimeoutError,
  );
  event.set();
  assert.deepEqual([event.isSet(), yield event.wait()], [true, true]);
  event.clear();
  assert.deepEqual([yield waiting, event.isSet()], [[true, true], false]);
});

inBothStyles('a condition wakes as many as are notified, and needs its lock', function* () {
  const lock = new Lock();
  const condition = new Condition(lock);
  const tasks = [1, 2, 3, 4].map(() => createTask(condition.with(() => condition.wait())));
  const countAfter = function* (notify: () => void) {
    yield sleep(1);
    yield lock.with(notify);
    yield sleep(1);
    return tasks.filter((task) => task.done()).length;
  };
  assert.equal(yield* countAfter(() => condition.notify(2)), 2);
  assert.equal(yield* countAfter(() => condition.notifyAll()), 4);
  assert.throws(() => condition.notify(), RuntimeError);
  assert.throws(() => condition.notifyAll(), RuntimeError);
  yield* fails(condition.wait(), RuntimeError);
  assert.throws(() => new Condition({} as never), TypeError);
});

inBothStyles("waitFor gives the predicate's first truthy value", function* () {
  const condition = new Condition();
  let count = 0;
  const task = createTask(condition.with(condition.waitFor(() => count >= 2 && count)));
  while (!task.done()) {
    yield condition.with(() => (count++, condition.notify()));
    yield sleep(1);
  }
  assert.equal(task.result(), 2);
});

for (const moment of ['in the same step', 'while it queues for the lock']) {
  inBothStyles(`a notification passes on when its waiter is cancelled ${moment}`, function* (co) {
    const condition = new Condition();
    const waiter = co(function* () {
      try {
        yield condition.wait();
      } finally {
        assert.ok(condition.locked());
      }
    });
    const [first, second] = [1, 2].map(() => createTask(condition.with(waiter)));
    yield sleep(1);
    yield condition.with(
      co(function* () {
        condition.notify();
        if (moment !== 'in the same step') yield sleep(1);
        first.cancel();
        yield sleep(1);
        assert.equal(first.done(), false);
      }),
    );
    yield* fails(first, CancelledError);
    yield second;
    assert.equal(condition.locked(), false);
  });
}

inBothStyles('a barrier opens for each full round, and a cancelled task leaves it', function* () {
  const barrier = new Barrier(2);
  yield* fails(
    timeout(1, () => barrier.wait()),
    TimeoutError,
  );
  const first = createTask(barrier.wait());
  yield sleep(1);
  assert.deepEqual([barrier.parties, barrier.nWaiting, barrier.broken], [2, 1, false]);
  assert.deepEqual([yield barrier.with((index) => `place ${index}`), yield first], ['place 1', 0]);
  assert.deepEqual(yield gather([1, 2, 3, 4].map(() => barrier.wait())), [0, 1, 0, 1]);
  assert.throws(() => new Barrier(0), RangeError);
  assert.throws(() => barrier.with(1 as never), TypeError);
});

inBothStyles('reset and abort fail those at a barrier, and abort also those to come', function* () {
  const barrier = new Barrier(2);
  for (const method of ['reset', 'abort'] as const) {
    const task = createTask(barrier.wait());
    yield sleep(1);
    yield barrier[method]();
    yield* fails(task, BrokenBarrierError);
    assert.equal(barrier.broken, method === 'abort');
  }
  yield* fails(barrier.wait(), BrokenBarrierError);
  yield barrier.reset();
  assert.deepEqual(yield gather([barrier.wait(), barrier.wait()]), [0, 1]);
});
