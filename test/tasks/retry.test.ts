import assert from 'node:assert/strict';
import {
  abortable,
  CancelledError,
  createTask,
  currentTask,
  ExceptionGroup,
  retry,
  type RetryOptions,
  run,
  sleep,
  taskGroup,
  timeout,
  TimeoutError,
  wrapFuture,
} from 'asyncio-ts';
import { explore, SimulatedEventLoop } from 'asyncio-ts/testing';
import {
  Boom,
  fails,
  forever,
  gate,
  inBothStyles,
  inBothStylesForReal,
  now,
} from '../core/support.js';
import { simulate, test } from '../support/harness.js';

/** The times of the attempts of a body that always fails. */
function attemptTimes(options: RetryOptions, seed = 0): Promise<number[]> {
  const times: number[] = [];
  const body = () => {
    times.push(now());
    throw new Boom();
  };
  const main = () => assert.rejects(retry(body, options), Boom).then(() => times);
  return simulate(main, { loopFactory: () => new SimulatedEventLoop({ seed }) });
}

const gaps = (times: number[]) => times.slice(1).map((time, index) => time - times[index]);

inBothStyles('retry gives the first success, or throws the last error', function* (co) {
  const thirdTimeLucky = co(function* (attempt: number) {
    yield sleep(1);
    if (attempt < 3) throw new Boom(`attempt ${attempt}`);
    return 'done';
  });
  assert.equal(yield retry(thirdTimeLucky, { delay: 1, jitter: 0 }), 'done');
  assert.equal(now(), 6);
  const error = yield* fails(retry(thirdTimeLucky, { attempts: 2, delay: 1, jitter: 0 }), Boom);
  assert.deepEqual([error.message, now()], ['attempt 2', 9]);
});

test('the waits grow by the factor up to maxDelay, and take durations', async () => {
  const delay = { milliseconds: 500 };
  const options = { attempts: 6, delay, factor: 4, maxDelay: { seconds: 10 }, jitter: 0 };
  assert.deepEqual(gaps(await attemptTimes(options)), [0.5, 2, 8, 10, 10]);
  assert.deepEqual(await attemptTimes({ attempts: 1 }), [0]);
  assert.deepEqual(await attemptTimes({ delay: 5, maxDelay: 1, jitter: 0 }), [0, 1, 2]);
  const overflowing = await attemptTimes({ attempts: 1100, delay: 1, maxDelay: 1, jitter: 0 });
  assert.equal(overflowing.at(-1), 1099);
});

test('jitter shortens each wait by up to its share, and a seed fixes it', async () => {
  const options = { attempts: 200, delay: 8, factor: 1, jitter: 0.25 };
  const waits = gaps(await attemptTimes(options, 1));
  assert.ok(waits.every((wait) => wait > 6 && wait <= 8));
  assert.ok(Math.min(...waits) < 6.2 && Math.max(...waits) > 7.8);
  assert.deepEqual(gaps(await attemptTimes(options, 1)), waits);
  assert.notDeepEqual(gaps(await attemptTimes(options, 2)), waits);
});

test('by default there are three attempts, about 0.1 and 0.2 seconds apart', async () => {
  const [first, second, ...more] = gaps(await attemptTimes({}));
  assert.ok(first > 0.05 && first < 0.1 && second > 0.1 && second < 0.2);
  assert.deepEqual(more, []);
});

inBothStyles('when and onRetry are awaited, and see the error and the attempt', function* (co) {
  const log: unknown[] = [];
  const body = (attempt: number) => Promise.reject(new Boom(String(attempt)));
  const when = co(function* (error: unknown, attempt: number) {
    log.push(['when', (error as Boom).message, attempt, now()]);
    return (yield sleep(1, attempt < 2)) as boolean;
  });
  const onRetry = co(function* (error: unknown, attempt: number, seconds: number) {
    log.push(['onRetry', (error as Boom).message, attempt, seconds]);
    yield sleep(1);
  });
  const options = { attempts: Infinity, delay: 10, jitter: 0, when, onRetry };
  assert.equal((yield* fails(retry(body, options), Boom)).message, '2');
  assert.deepEqual(log, [
    ['when', '1', 1, 0],
    ['onRetry', '1', 1, 10],
    ['when', '2', 2, 12],
  ]);
  const refuse = () => Promise.reject(new RangeError());
  yield* fails(retry(body, { onRetry: refuse }), RangeError);
  yield* fails(retry(body, { attempts: 1, when: refuse }), Boom);
});

inBothStyles('a timeout inside is retried, and one around covers all attempts', function* () {
  let attempts = 0;
  const body = () => (attempts++, timeout(2, forever));
  const options = { attempts: 3, delay: 1, factor: 1, jitter: 0 };
  yield* fails(retry(body, options), TimeoutError);
  assert.deepEqual([attempts, now()], [3, 8]);
  // In an attempt, and in a wait.
  for (const limit of [4, 5.5]) {
    const started = now();
    attempts = 0;
    yield* fails(
      timeout(limit, () => retry(body, options)),
      TimeoutError,
    );
    assert.deepEqual([attempts, now() - started], [2, limit]);
  }
});

inBothStyles('a cancel that the body turns into another error is not retried', function* (co) {
  let attempts = 0;
  const wrapsEveryError = co(function* () {
    attempts++;
    try {
      yield forever();
    } catch {
      throw new Boom();
    }
  });
  yield* fails(
    timeout(1, () => retry(wrapsEveryError)),
    Boom,
  );
  assert.equal(attempts, 1);
});

inBothStyles('no attempt follows a cancel that a callback has swallowed', function* () {
  const swallows = () =>
    forever().then(
      () => true,
      () => true,
    );
  for (const options of [{ when: swallows }, { onRetry: swallows }]) {
    let attempts = 0;
    const body = () => Promise.reject(new Boom(String(++attempts)));
    assert.equal(
      (yield* fails(
        timeout(1, () => retry(body, options)),
        Boom,
      )).message,
      '1',
    );
  }
});

inBothStyles("the errors of a cancelled attempt's clean-up are thrown", function* () {
  const child = () => forever().finally(() => Promise.reject(new Boom()));
  const body = () => taskGroup((group) => void group.createTask(child));
  const { errors } = yield* fails(
    timeout(1, () => retry(body)),
    ExceptionGroup,
  );
  assert.deepEqual([errors, now()], [[new Boom()], 1]);
});

inBothStyles('a callback that cancels the caller ends it as cancelled', function* () {
  const cancel = () => currentTask()!.cancel();
  for (const options of [{ when: cancel }, { onRetry: cancel }])
    yield* fails(createTask(retry(() => Promise.reject(new Boom()), options)), CancelledError);
});

inBothStyles('the cancel of a task that the body awaits is not retried', function* () {
  const other = createTask(forever);
  other.cancel();
  const onRetry = () => assert.fail('It was retried.');
  yield* fails(
    retry(() => other, { onRetry }),
    CancelledError,
  );
});

inBothStylesForReal('a cancel in a foreign promise ends it when that fails', function* () {
  const { promise, fail } = gate();
  const onRetry = () => assert.fail('It was retried.');
  const task = createTask(
    retry(() => promise, { onRetry }),
    { eagerStart: true },
  );
  task.cancel();
  fail(new Boom());
  yield* fails(task, CancelledError);
});

inBothStyles('clean-up after a cancel can retry', function* (co) {
  const flaky = (attempt: number) => (attempt < 3 ? Promise.reject(new Boom()) : attempt);
  let result = 0;
  const work = co(function* () {
    try {
      yield forever();
    } finally {
      result = yield retry(flaky);
    }
  });
  yield* fails(timeout(1, work), TimeoutError);
  assert.equal(result, 3);
});

test('retry can be cancelled at each point', async () => {
  const flaky = async (attempt: number) => {
    await timeout(1, () => sleep(attempt < 3 ? 5 : 0.5));
    return attempt;
  };
  const options = { when: () => sleep(1, true), onRetry: () => sleep(1) };
  await explore(async () => assert.equal(await retry(flaky, options), 3), { cancelAt: 'each' });
});

test('a cancel drops the error of a bridged promise, however close they come', async () => {
  const bridges = [wrapFuture, (promise: Promise<unknown>) => abortable(() => promise)];
  for (const bridge of bridges) {
    const flaky = (attempt: number) => attempt === 3 || bridge(Promise.reject(new Boom()));
    await explore(() => retry(flaky), { cancelAt: 'each', runs: 1 });
  }
});

test('retry checks its arguments at the call', () => {
  const wrong: [unknown, RegExp][] = [
    [{ attempts: 0 }, /attempts must be an integer of at least 1/],
    [{ attempts: 1.5 }, /attempts must be an integer/],
    [{ delay: -1 }, /delay must be a finite number of at least 0/],
    [{ delay: Infinity }, /delay must be a finite number/],
    [{ delay: '1s' }, /needs a delay in seconds/],
    [{ maxDelay: -1 }, /maxDelay must be/],
    [{ factor: 0.5 }, /factor must be a finite number of at least 1/],
    [{ jitter: 1.5 }, /jitter must be a finite number from 0 to 1/],
    [{ jitter: true }, /jitter must be/],
    [{ when: true }, /when\(\) needs a function/],
    [{ when: TypeError }, /error instanceof TypeError/],
    [{ when: Error }, /when needs a predicate/],
    [{ onRetry: async function* () {} }, /async generator function/],
    [{ onRetry: 'log' }, /onRetry\(\) needs a function/],
    [{ retries: 3 }, /has no option "retries"/],
    [3, /takes its options as one object/],
  ];
  for (const [options, message] of wrong)
    assert.throws(() => retry(forever, options as never), message);
  for (const body of [Promise.resolve(), sleep(1), undefined])
    assert.throws(() => retry(body as never), /Pass \(\) => work\(\)/);
  assert.throws(() => retry(async function* () {}), /async generator function/);
});

test('an error that is not worth a retry is thrown even when a cancel is due', () =>
  run(async () => {
    const held = gate();
    const task = createTask(
      retry(() => held.promise, { when: () => false }),
      { eagerStart: true },
    );
    task.cancel();
    held.fail(new Boom());
    await assert.rejects(task, Boom);
  }));
