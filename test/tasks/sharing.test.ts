import assert from 'node:assert/strict';
import {
  abortable,
  CancelledError,
  ContextVar,
  createTask,
  currentTask,
  detached,
  ExceptionGroup,
  Future,
  gather,
  getRunningLoop,
  isCancellation,
  run,
  RuntimeError,
  shared,
  shield,
  sleep,
  taskGroup,
  timeout,
  TimeoutError,
  wait,
  wrapFuture,
} from 'asyncio-ts';
import PQueue from 'p-queue';
import {
  Boom,
  captureWarnings,
  failAfter,
  fails,
  forever,
  inBothStyles,
  iterations,
  now,
} from '../core/support.js';
import { simulate, test } from '../support/harness.js';

/** Cancels a first caller of `token`, which starts the work, while `second` waits for it too. */
async function errorOfSecond(second: (token: () => Promise<string>) => PromiseLike<unknown>) {
  let cached: Promise<string> | undefined;
  const token = () => (cached ??= (async () => await sleep(60, 'token'))());
  const first = createTask(token);
  const task = createTask(() => second(token));
  for (const step of iterations()) await step;
  first.cancel();
  await wait([first, task]);
  return task.exception() as Error;
}

for (const [how, second] of Object.entries({
  'an await': async (token: () => Promise<string>) => await token(),
  'a timeout of its own': (token: () => Promise<string>) => timeout(60, token),
  wrapFuture: (token: () => Promise<string>) => wrapFuture(token()),
  gather: (token: () => Promise<string>) => gather([token, sleep(0)]),
  "a group's body": (token: () => Promise<string>) => taskGroup(token),
  'Promise.any': (token: () => Promise<string>) => Promise.any([token(), token()]),
})) {
  test(`another's cancel that comes through a cached promise and ${how} is a failure`, () =>
    run(async () => {
      const error = await errorOfSecond(second);
      assert.equal(isCancellation(error), false);
      assert.match(error.message, /was not cancelled.*shared\(\).*detached\(\)/);
      assert.ok(error.cause instanceof CancelledError);
    }));
}

test("a group does not report success when a child has got another's cancel", () =>
  run(async () => {
    const error = await errorOfSecond((token) => taskGroup((g) => void g.createTask(token)));
    assert.ok(error instanceof ExceptionGroup);
  }));

inBothStyles('awaiting a cancelled future still cancels the task', function* (co) {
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
  yield* iterations();
  future.cancel();
  yield wait([inner, outer]);
  assert.deepEqual([inner.cancelled(), outer.cancelled()], [true, true]);
});

inBothStyles('a task that throws a CancelledError of its own making is cancelled', function* () {
  const task = createTask(() => {
    throw new CancelledError();
  });
  yield wait([task]);
  assert.ok(task.cancelled());
});

test("detached keeps a job queue from running one caller's job in another's scope", () =>
  run(async () => {
    const jobs = new PQueue({ concurrency: 1 });
    const [running, reply] = [new Future<void>(), new Future<string>()];
    const add = (job: () => Promise<unknown>) => detached(() => jobs.add(job));
    const first = createTask(async () => [await add(async () => await sleep(0)), await forever()]);
    const second = createTask(() => add(async () => (running.setResult(), await reply)));
    await running;
    first.cancel();
    await wait([first]);
    reply.setResult('saved');
    assert.equal(await second, 'saved');
  }));

test('detached keeps the loop and the variables, and passes arguments and errors', () =>
  simulate(async () => {
    const user = new ContextVar<string>('user');
    user.set('ada');
    const seen = detached((a, b) => [a + b, user.get(), getRunningLoop(), currentTask()], 1, 2);
    assert.deepEqual(seen, [3, 'ada', getRunningLoop(), null]);
    assert.throws(() => detached(() => assert.fail('inside')), /inside/);
    assert.throws(() => detached(1 as never), TypeError);
  }));

test('no cancel reaches an operation or a generator that detached returns', () =>
  simulate(async () => {
    let works!: Promise<string>[];
    const body = () => {
      works = [
        detached(sleep<string>, 5, 'a'),
        detached(function* () {
          return yield* sleep(5, 'b');
        }),
      ];
      return forever();
    };
    await assert.rejects(timeout(1, body), TimeoutError);
    await sleep(5);
    assert.deepEqual(await Promise.all(works), ['a', 'b']);
  }));

inBothStyles('callers of shared join one run, and a later call starts another', function* (co) {
  let runs = 0;
  const token = shared(
    co(function* () {
      return yield sleep(1, ++runs);
    }),
  );
  assert.deepEqual(yield gather([token(), token()]), [1, 1]);
  assert.equal(yield token(), 2);
});

inBothStyles("a caller's cancel ends only its own wait for a shared run", function* () {
  const token = shared(() => sleep(5, 'token'));
  const first = createTask(timeout(1, token));
  const second = createTask(token());
  yield* fails(first, TimeoutError);
  assert.equal(now(), 1);
  assert.equal(yield second, 'token');
});

inBothStyles('a shared run is cancelled when its last caller has left', function* (co) {
  const log: unknown[] = [];
  const token = shared(
    co(function* () {
      try {
        return yield sleep(5, 'token');
      } finally {
        yield sleep(1);
        log.push(now());
      }
    }),
  );
  yield gather([timeout(1, token), timeout(2, token)], { returnExceptions: true });
  // The first run is still cleaning up, and the newcomer must not get its cancel.
  assert.equal(yield token(), 'token');
  assert.deepEqual(log, [3, 8]);
});

inBothStyles('keep remembers a success, and no failure', function* () {
  let runs = 0;
  const token = shared(() => (++runs === 1 ? Promise.reject(new Boom()) : runs), { keep: true });
  const errors = yield gather([token(), token()], { returnExceptions: true });
  assert.deepEqual(errors, [new Boom(), new Boom()]);
  assert.deepEqual([yield token(), yield token()], [2, 2]);
});

inBothStyles('a shared function that waits for itself fails', function* () {
  const token: () => PromiseLike<unknown> = shared(() => token());
  yield* fails(token(), RuntimeError);
});

test('a shared function outlives the loop of its first run', async () => {
  const token = shared(() => sleep(1, 'token'));
  await simulate(() => void createTask(token(), { eagerStart: true }));
  assert.equal(await simulate(token()), 'token');
});

test('shared refuses bad arguments at the call', () => {
  assert.throws(() => shared(Promise.resolve() as never), TypeError);
  assert.throws(() => shared(() => 1, { cache: true } as never), /keep/);
});

test("another's cancel is a failure through abortable and through a future set by hand", () =>
  simulate(async () => {
    const ways = [
      (token: Promise<void>) => abortable(() => token),
      (token: Promise<void>) => {
        const future = new Future<void>();
        token.catch((error) => future.setException(error));
        return future;
      },
    ];
    for (const use of ways) {
      let token!: Promise<void>;
      createTask(() => timeout(1, () => (token = (async () => await forever())())).catch(() => {}));
      await assert.rejects(
        createTask(async () => await use(token)),
        { name: 'RuntimeError', message: /shared\(\)/ },
      );
    }
  }));

test('a shield passes on the cancel of a gather as a cancel', () =>
  simulate(async () => {
    const all = gather([forever]);
    const waiter = createTask(async () => await shield(all));
    await sleep(1);
    all.cancel();
    await wait([waiter]);
    assert.ok(waiter.cancelled());
  }));

test('Promise.any over a task that another cancelled, and one that failed, is a failure', () =>
  simulate(async () => {
    const [slow, broken] = [createTask(forever), createTask(failAfter(2))];
    const hedge = createTask(() => Promise.any([slow, broken]));
    await sleep(1);
    slow.cancel();
    await wait([hedge]);
    assert.ok(hedge.exception() instanceof AggregateError);
  }));

test('the end of run tells of detached code that still waits', async (t) => {
  const warnings = captureWarnings(t);
  await simulate(() => detached(() => Promise.race([sleep(0), forever()])));
  assert.equal(warnings.length, 0);
  await simulate(async () => {
    void detached(forever);
    await sleep(1);
  });
  assert.match(warnings[0].message, /detached\(\) code was waiting/);
});
