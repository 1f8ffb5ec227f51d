import assert from 'node:assert/strict';
import {
  CancelledError,
  createTask,
  currentTask,
  Future,
  gather,
  getRunningLoop,
  Lock,
  Queue,
  RuntimeError,
  shield,
  sleep,
  timeout,
  type Timeout,
  timeoutAt,
  TimeoutError,
  waitFor,
} from 'asyncio-ts';
import { Boom, failAfter, fails, forever, inBothStyles, now, slowToStop } from '../core/support.js';
import { captureReports, simulate, test } from '../support/harness.js';

inBothStyles("a timeout gives its body's outcome, and leaves no timer", function* () {
  assert.equal(yield timeout(5, () => sleep(1, 'value')), 'value');
  assert.equal(yield timeout(null, () => sleep(100, 'no limit')), 'no limit');
  assert.equal(yield timeout(0, () => 'at once'), 'at once');
  yield* fails(timeout(5, failAfter(1)), Boom);
  assert.equal(getRunningLoop().scheduler.timerCount, 0);
});

inBothStyles('a timeout or waitFor waits for clean-up, then throws TimeoutError', function* (co) {
  const error = yield* fails(timeout({ seconds: 2 }, slowToStop(co, 3)), TimeoutError);
  assert.match(error.message, /after 2 seconds/);
  assert.ok(error.cause instanceof CancelledError);
  const task = createTask(slowToStop(co, 3));
  yield* fails(waitFor(task, 2), TimeoutError);
  assert.deepEqual([now(), task.cancelled(), currentTask()!.cancelling()], [10, true, 0]);
});

inBothStyles('the clock of a timeout starts when it is awaited', function* () {
  const limited = timeout(2, forever);
  yield sleep(10);
  yield* fails(limited, TimeoutError);
  assert.equal(now(), 12);
});

inBothStyles('a deadline can be read, moved and removed until it has passed', function* (co) {
  let kept!: Timeout;
  const body = co(function* (limit: Timeout) {
    kept = limit;
    assert.equal(limit.when(), 1);
    limit.reschedule(null);
    yield sleep(5);
    assert.throws(() => limit.reschedule(NaN), RangeError);
    limit.reschedule(7);
    assert.equal(limit.expired(), false);
    try {
      yield forever();
    } finally {
      assert.equal(currentTask()!.cancelling(), 1);
    }
  });
  yield* fails(timeoutAt(1, body), TimeoutError);
  assert.deepEqual([now(), kept.expired()], [7, true]);
  assert.throws(() => kept.reschedule(9), RuntimeError);
});

inBothStyles('of nested timeouts, the outermost that has passed throws', function* (co) {
  for (const [outer, inner, expected] of [
    [2, 1, 'TimeoutError'],
    [1, 2, 'CancelledError'],
    [1, 1, 'CancelledError'],
  ] as const) {
    const body = co(function* () {
      const error = yield* fails(timeout(inner, forever), Error);
      assert.equal(error.name, expected);
      throw error;
    });
    yield* fails(timeout(outer, body), TimeoutError);
  }
});

inBothStyles("a timeout does not take a task's own cancel for its own", function* (co) {
  const task = createTask(
    co(function* () {
      currentTask()!.cancel();
      yield timeout(0, forever);
    }),
  );
  yield* fails(task, CancelledError);
});

inBothStyles('a timeout works inside the clean-up of a cancelled task', function* (co) {
  const task = createTask(
    co(function* () {
      try {
        yield forever();
      } finally {
        yield* fails(timeout(2, forever), TimeoutError);
      }
    }),
  );
  yield sleep(1);
  task.cancel();
  yield* fails(task, CancelledError);
  assert.equal(now(), 3);
});

test('timeouts in parallel branches of one task do not disturb each other', () =>
  simulate(async () => {
    const branch = async (limit: number, seconds: number) => {
      const outcome = await timeout(limit, async () => await sleep(seconds, 'done')).catch(
        (error) => (error as Error).name,
      );
      return [outcome, now(), currentTask()!.cancelling()];
    };
    assert.deepEqual(
      await Promise.all([
        branch(1, 9),
        branch(5, 2),
        branch(3, 9),
        branch(3, 9),
        sleep(4, 'plain'),
      ]),
      [
        ['TimeoutError', 1, 0],
        ['done', 2, 0],
        ['TimeoutError', 3, 0],
        ['TimeoutError', 3, 0],
        'plain',
      ],
    );
  }));

test("a timeout in an async generator never reaches the consumer's waits", () =>
  simulate(async () => {
    async function* source() {
      for (;;) yield await timeout(2, () => sleep(1, now()));
    }
    const seen = [];
    for await (const time of source()) {
      if (seen.push(time) === 2) break;
      await sleep(10);
    }
    assert.deepEqual(seen, [0, 11]);
  }));

test('a generator cannot yield a value out of a timeout', () =>
  assert.rejects(
    simulate(
      timeout(1, function* () {
        yield 'item' as never;
      }),
    ),
    /yielded "item"/,
  ));

for (const first of ['result', 'cancel']) {
  inBothStyles(`waitFor keeps a cancel that comes with the result, ${first} first`, function* (co) {
    const future = new Future();
    const task = createTask(
      co(function* () {
        yield waitFor(future, 100);
        yield forever();
      }),
    );
    yield sleep(1);
    if (first === 'result') future.setResult(1);
    task.cancel();
    if (!future.done()) future.setResult(1);
    yield* fails(task, CancelledError);
    assert.equal(now(), 1);
  });
}

for (const first of ['supply', 'deadline']) {
  inBothStyles(
    `an item or lock that comes at the deadline is not lost, ${first} first`,
    function* () {
      const [queue, lock] = [new Queue(), new Lock()];
      yield lock.acquire();
      const outcomes = gather([waitFor(queue.get(), 1), waitFor(lock.acquire(), 1)], {
        returnExceptions: true,
      });
      if (first === 'deadline') yield sleep(0);
      getRunningLoop().callAt(1, () => {
        queue.putNowait('item');
        lock.release();
      });
      const [item, acquired] = yield outcomes;
      assert.equal(queue.qsize(), item === 'item' ? 0 : 1);
      assert.equal(lock.locked(), acquired === true);
    },
  );
}

inBothStyles('waitFor with no time takes only what is done', function* () {
  const done = new Future();
  done.setResult(1);
  assert.equal(yield waitFor(done, 0), 1);
  yield* fails(
    waitFor(() => assert.fail(), 0),
    TimeoutError,
  );
  assert.equal(yield waitFor(sleep(100, 2), null), 2);
});

inBothStyles('shielded work outlives its waiter', function* () {
  const inner = createTask(sleep(5, 'finished'));
  yield* fails(waitFor(shield(inner), 1), TimeoutError);
  assert.equal(yield shield(inner), 'finished');
  yield* fails(shield(failAfter(1)), Boom);
  const doomed = createTask(forever);
  const outer = shield(doomed);
  doomed.cancel();
  yield* fails(outer, CancelledError);
});

test('the error of shielded work whose waiter has left is reported', async () => {
  const reports = await simulate(async () => {
    shield(failAfter(1)).cancel();
    await sleep(2);
    return captureReports();
  });
  assert.deepEqual(
    reports.map(({ exception }) => exception instanceof Boom),
    [true],
  );
});
