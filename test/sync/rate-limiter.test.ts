import assert from 'node:assert/strict';
import {
  createTask,
  gather,
  getRunningLoop,
  map,
  RateLimiter,
  run,
  sleep,
  timeout,
  TimeoutError,
} from 'asyncio-ts';
import { explore, random } from 'asyncio-ts/testing';
import { Boom, failAfter, fails, inBothStyles, now } from '../core/support.js';
import { simulate, test } from '../support/harness.js';

const turnsOf = (limiter: RateLimiter, count: number) =>
  map(Array.from({ length: count }), () => limiter.with(now));

function assertWithinRate(times: number[], count: number, seconds: number) {
  for (let index = count; index < times.length; index++)
    assert.ok(times[index] >= times[index - count] + seconds, `Turn ${index} of ${times}`);
}

inBothStyles('a full window makes callers wait, in order of arrival', function* () {
  assert.deepEqual(yield turnsOf(new RateLimiter(2, { minutes: 1 }), 5), [0, 0, 60, 60, 120]);
});

inBothStyles('the window slides, and a pause saves up no more than count', function* () {
  const limiter = new RateLimiter(2, 10);
  assert.equal(yield limiter.acquire(), true);
  yield sleep(9);
  assert.deepEqual(yield turnsOf(limiter, 4), [9, 10, 19, 20]);
  yield sleep(980);
  assert.deepEqual(yield turnsOf(limiter, 3), [1000, 1000, 1010]);
});

inBothStyles('only the start of a body counts, whether it fails or not', function* () {
  const limiter = new RateLimiter(1, 1);
  const slow = createTask(limiter.with(sleep(100, 'slow')), { eagerStart: true });
  yield* fails(limiter.with(failAfter(0)), Boom);
  assert.deepEqual([yield limiter.with(now), yield slow], [2, 'slow']);
});

inBothStyles('a cancelled waiter uses up nothing', function* () {
  const limiter = new RateLimiter(1, 10);
  yield limiter.acquire();
  const [first, second, third, fourth] = [1, 2, 3, 4].map(() => createTask(limiter.with(now)));
  yield sleep(1);
  second.cancel();
  // In the iteration in which its turn has come.
  getRunningLoop().callAt(10, () => first.cancel());
  assert.deepEqual(yield gather([third, fourth]), [10, 20]);
  yield* fails(
    timeout(10, () => limiter.acquire()),
    TimeoutError,
  );
  assert.equal(yield limiter.with(now), 30);
});

inBothStyles('a newcomer does not overtake a waiter whose turn has just come', function* () {
  const limiter = new RateLimiter(1, 10);
  yield limiter.acquire();
  const waiter = createTask(limiter.with(now));
  yield sleep(10);
  assert.deepEqual([yield limiter.with(now), yield waiter], [20, 10]);
});

test('no window holds more than count, under any schedule and with callers that give up', () =>
  explore(
    async () => {
      const limiter = new RateLimiter(3, 0.7);
      const times: number[] = [];
      const served: number[] = [];
      let arrivals = 0;
      await map(Array.from({ length: 20 }), async () => {
        await sleep(random() * 2);
        const arrival = arrivals++;
        const note = () => (times.push(now()), served.push(arrival));
        await timeout(random() * 3, () => limiter.with(note)).catch((error: unknown) =>
          assert.ok(error instanceof TimeoutError),
        );
      });
      assert.ok(times.length > 3);
      assertWithinRate(times, 3, 0.7);
      assert.deepEqual(
        served,
        served.toSorted((a, b) => a - b),
      );
    },
    { runs: process.env.TEST_LONG ? 100 : 20 },
  ));

test('a limiter can be cancelled at each point, and is usable afterwards', () =>
  explore(
    async () => {
      const limiter = new RateLimiter(2, 1);
      const times: number[] = [];
      try {
        await map([1, 2, 3, 4, 5], () => limiter.with(() => times.push(now())));
      } finally {
        const due = Math.max(now(), (times.at(-2) ?? -1) + 1);
        const probe = createTask(limiter.with(now));
        probe.addDoneCallback(() => probe.cancelled() || assert.equal(probe.result(), due));
      }
      await sleep(5);
    },
    { cancelAt: 'each' },
  ));

test('a limiter that outlives a loop goes on in real time, and afresh in a simulation', async () => {
  const limiter = new RateLimiter(1, { hours: 1 });
  for (let round = 0; round < 2; round++)
    assert.deepEqual(await simulate(turnsOf(limiter, 2)), [0, 3600]);
  await run(limiter.acquire());
  await assert.rejects(run(timeout(0.001, () => limiter.acquire())), TimeoutError);
});

test('a waiter that a closed loop has left in line holds up nobody', async () => {
  const limiter = new RateLimiter(1, { hours: 1 });
  await simulate(() =>
    Promise.race([Promise.all([limiter.acquire(), limiter.acquire()]), sleep(1)]),
  );
  assert.deepEqual(await simulate(turnsOf(limiter, 2)), [0, 3600]);
});

test('a limiter checks its arguments at the call', () => {
  for (const count of [0, 1.5, Infinity, '3'])
    assert.throws(() => new RateLimiter(count as number, 1), /count must be an integer/);
  for (const per of [0, -1, Infinity])
    assert.throws(() => new RateLimiter(1, per), /period must be finite and above 0/);
  assert.throws(() => new RateLimiter(1, undefined as never), /needs a delay in seconds/);
  assert.throws(() => new RateLimiter(1, 1).with(Promise.resolve() as never), /got a promise/);
});
