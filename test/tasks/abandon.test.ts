import assert from 'node:assert/strict';
import { setImmediate } from 'node:timers/promises';
import {
  allTasks,
  CancelledError,
  ContextVar,
  createTask,
  Event,
  ExceptionGroup,
  formatTaskTree,
  gather,
  getRunningLoop,
  Lock,
  map,
  race,
  run,
  sleep,
  taskGroup,
  throwIfCancelled,
  timeout,
  timeoutAt,
  TimeoutError,
  uninterrupted,
  waitFor,
} from 'asyncio-ts';
import {
  Boom,
  captureWarnings,
  collectUntil,
  fails,
  forever,
  gate,
  inBothStylesForReal,
  iterations,
} from '../core/support.js';
import { captureReports, test } from '../support/harness.js';

type Stuck = () => Promise<unknown>;
type Options = { abandonAfter?: number | null };

const SOON = 0.001;

const boom = async () => {
  await sleep(SOON);
  throw new Boom();
};

/** Each cancels `stuck` soon, and says how it has ended. */
const CANCELLERS: Record<
  string,
  [(stuck: Stuck, options: Options) => PromiseLike<unknown>, string]
> = {
  timeout: [(stuck, options) => timeout(SOON, stuck, options), 'TimeoutError'],
  timeoutAt: [
    (stuck, options) => timeoutAt(getRunningLoop().time() + SOON, stuck, options),
    'TimeoutError',
  ],
  waitFor: [(stuck, options) => waitFor(stuck, SOON, options), 'TimeoutError'],
  'waitFor on a task': [
    (stuck, options) => waitFor(createTask(stuck), SOON, options),
    'TimeoutError',
  ],
  'waitFor with no time': [
    (stuck, options) => waitFor(createTask(stuck, { eagerStart: true }), 0, options),
    'TimeoutError',
  ],
  'timeout around gather': [
    (stuck, options) => timeout(SOON, () => gather([stuck]), options),
    'TimeoutError',
  ],
  'timeout around a group': [
    (stuck, options) => timeout(SOON, () => taskGroup((g) => void g.createTask(stuck)), options),
    'TimeoutError',
  ],
  "a group's child": [
    (stuck, options) => taskGroup((g) => void [stuck, boom].map((w) => g.createTask(w)), options),
    'ExceptionGroup',
  ],
  "a group's body": [
    (stuck, options) => taskGroup((g) => (g.createTask(boom), stuck()), options),
    'ExceptionGroup',
  ],
  map: [(stuck, options) => map([stuck, boom], (work) => work(), options), 'Error'],
  race: [(stuck, options) => race([stuck, sleep(SOON, 'won')], options), 'won'],
};

const endOf = (awaited: PromiseLike<unknown>) =>
  Promise.resolve(awaited).catch((error: Error) => error.name);

/** Work that sits in a foreign promise until the test lets it go on. */
function stuckWork() {
  const driver = gate<string>();
  const log: string[] = [];
  const ended = gate();
  async function stuck() {
    try {
      log.push(await driver.promise);
      await sleep(0);
      log.push('went on');
    } catch (error) {
      log.push((error as Error).name);
      throw error;
    } finally {
      ended.open();
    }
  }
  const finish = () => (driver.open('value'), ended.promise);
  return { stuck, log, finish };
}

for (const [name, [cancel, ending]] of Object.entries(CANCELLERS)) {
  for (const [how, runOptions, options] of [
    ['its option', {}, { abandonAfter: 0 }],
    ["run's default", { abandonAfter: 0 }, {}],
  ] as const) {
    test(`${name}, by ${how}, leaves code behind, which gets its value and then the cancel`, () =>
      run(async () => {
        const { stuck, log, finish } = stuckWork();
        assert.equal(await endOf(cancel(stuck, options)), ending);
        assert.deepEqual(log, []);
        assert.match(formatTaskTree(), /left behind/);
        await finish();
        assert.deepEqual(log, ['value', 'CancelledError']);
        for (const step of iterations()) await step;
        assert.equal(allTasks().size, 1);
      }, runOptions));
  }

  for (const [how, runOptions, options] of [
    ['by default', {}, {}],
    ["when null overrides run's default", { abandonAfter: 0 }, { abandonAfter: null }],
  ] as const) {
    // The task is not the timeout's own, so the default applies to it.
    if ('abandonAfter' in options && /a task|around/.test(name)) continue;
    test(`${name} waits for the promise ${how}`, () =>
      run(async () => {
        const { stuck, log, finish } = stuckWork();
        const canceller = createTask(() => endOf(cancel(stuck, options)));
        for (let round = 0; round < 2; round++) {
          for (const step of iterations()) await step;
          await sleep(SOON * 2);
        }
        assert.equal(canceller.done(), false);
        await finish();
        assert.equal(await canceller, ending);
        assert.equal(log[0], 'value');
      }, runOptions));
  }

  test(`${name} sends a late error to the exception handler, once`, () =>
    run(async () => {
      const reports = captureReports();
      const driver = gate();
      await endOf(cancel(async () => await driver.promise, { abandonAfter: 0 }));
      driver.fail(new Boom('late'));
      for (const step of iterations(10)) await step;
      assert.equal(reports.length, 1);
      assert.match((reports[0].exception as Error).message, /late$/);
    }));
}

test('a child of a gather that has ended reports its late error', () =>
  run(async () => {
    const reports = captureReports();
    const driver = gate();
    const body = () => gather([() => driver.promise, forever()]);
    await assert.rejects(timeout(SOON, body, { abandonAfter: 0 }), TimeoutError);
    for (const step of iterations()) await step;
    driver.fail(new Boom());
    for (const step of iterations()) await step;
    assert.deepEqual(
      reports.map((report) => report.exception),
      [new Boom()],
    );
  }));

inBothStylesForReal('clean-up in our own operations is awaited', function* (co) {
  const log: string[] = [];
  const body = co(function* () {
    try {
      yield forever();
    } finally {
      yield sleep(SOON * 5);
      log.push('cleaned up');
    }
  });
  yield* fails(timeout(SOON, body, { abandonAfter: 0 }), TimeoutError);
  assert.deepEqual(log, ['cleaned up']);
});

inBothStylesForReal('clean-up that goes on into a foreign promise is left', function* (co) {
  const log: string[] = [];
  const rollback = gate();
  const body = co(function* () {
    try {
      yield forever();
    } finally {
      yield sleep(SOON);
      log.push('ours');
      yield rollback.promise;
      log.push('theirs');
    }
  });
  yield* fails(timeout(SOON, body, { abandonAfter: 0 }), TimeoutError);
  assert.deepEqual(log, ['ours']);
  rollback.open();
  yield setImmediate();
  assert.deepEqual(log, ['ours', 'theirs']);
});

test('a promise that settles within abandonAfter is waited for', () =>
  run(async () => {
    const { stuck, log, finish } = stuckWork();
    const body = () => (getRunningLoop().callLater(SOON * 5, finish), stuck());
    await assert.rejects(timeout(SOON, body, { abandonAfter: 3600 }), TimeoutError);
    assert.deepEqual(log, ['value', 'CancelledError']);
  }));

test('uninterrupted is awaited even in a foreign promise', () =>
  run(async () => {
    const commit = gate();
    const log: string[] = [];
    const body = () => {
      getRunningLoop().callLater(SOON * 10, () => (log.push('committed'), commit.open()));
      return uninterrupted(() => commit.promise);
    };
    await endOf(timeout(SOON, body, { abandonAfter: 0 }));
    assert.deepEqual(log, ['committed']);
  }));

test('a cancel from outside goes through a timeout that leaves its body', () =>
  run(async () => {
    const { stuck, log, finish } = stuckWork();
    const task = createTask(() => timeout(3600, stuck, { abandonAfter: 0 }));
    await sleep(SOON);
    task.cancel('stop');
    await assert.rejects(task, { name: 'CancelledError', message: 'stop' });
    await finish();
    assert.deepEqual(log, ['value', 'CancelledError']);
  }));

test("under run's default, a cancelled task ends without its code", () =>
  run(
    async () => {
      const { stuck, log, finish } = stuckWork();
      const task = createTask(stuck);
      await sleep(0);
      task.cancel();
      await assert.rejects(task, CancelledError);
      await finish();
      assert.deepEqual(log, ['value', 'CancelledError']);
    },
    { abandonAfter: 0 },
  ));

test('the caller goes on uncancelled, and code left behind keeps its lock and variables', () =>
  run(async () => {
    const lock = new Lock();
    const user = new ContextVar<string>('user');
    const driver = gate();
    const seen: unknown[] = [];
    user.set('ada');
    const body = () =>
      lock.with(async () => {
        await driver.promise;
        seen.push(user.get());
        throwIfCancelled();
        seen.push('committed');
      });
    await assert.rejects(timeout(SOON, body, { abandonAfter: 0 }), TimeoutError);
    await sleep(SOON);
    throwIfCancelled();
    assert.equal(lock.locked(), true);
    driver.open();
    await lock.acquire();
    assert.deepEqual(seen, ['ada']);
  }));

test("a group that leaves a child still throws the others' errors", () =>
  run(async () => {
    const { stuck, finish } = stuckWork();
    const body = taskGroup((g) => void [stuck, boom].map((w) => g.createTask(w)), {
      abandonAfter: 0,
    });
    const error = await body.catch((error) => error);
    assert.ok(error instanceof ExceptionGroup);
    assert.deepEqual(error.errors, [new Boom()]);
    await finish();
  }));

test('the end of run waits for code that was left behind', async (t) => {
  const warnings = captureWarnings(t);
  const { stuck, log, finish } = stuckWork();
  await run(async () => {
    await endOf(timeout(SOON, stuck, { abandonAfter: 0 }));
    setTimeout(finish, 5);
  });
  assert.deepEqual([log, warnings], [['value', 'CancelledError'], []]);
});

test('after shutdownTimeout, the end of run names it in a warning', async (t) => {
  const warnings = captureWarnings(t);
  const { stuck } = stuckWork();
  const request = () => endOf(timeout(SOON, stuck, { abandonAfter: 0 }));
  await run(() => createTask(request, { name: 'report' }), { shutdownTimeout: SOON });
  assert.deepEqual(
    warnings.map(({ code }) => code),
    ['ASYNCIO_LEFT_BEHIND'],
  );
  assert.match(warnings[0].message, /report \(left behind\)/);
});

test("under run's default, a stuck background task does not hold up the end", async (t) => {
  const warnings = captureWarnings(t);
  const { stuck } = stuckWork();
  const main = () => void createTask(stuck, { name: 'poller', eagerStart: true });
  await run(main, { abandonAfter: 0, shutdownTimeout: SOON });
  assert.match(warnings[0].message, /poller/);
});

test('code that was left behind is freed once it has ended', () =>
  run(async () => {
    const held: WeakRef<object>[] = [];
    for (let round = 0; round < 5; round++) {
      const driver = gate<object>();
      await endOf(timeout(0, () => driver.promise, { abandonAfter: 0 }));
      const value = {};
      held.push(new WeakRef(value));
      driver.open(value);
    }
    await collectUntil(() => held.slice(0, -1).every((each) => each.deref() === undefined));
  }));

test('throwIfCancelled sees a deadline whose timer has not fired', () =>
  run(async () => {
    const log: string[] = [];
    const body = () => {
      for (const end = getRunningLoop().time() + SOON * 2; getRunningLoop().time() < end;);
      throwIfCancelled();
      log.push('committed');
    };
    await assert.rejects(timeout(SOON, body), TimeoutError);
    assert.deepEqual(log, []);
  }));

test('throwIfCancelled throws once, and never inside uninterrupted or outside tasks', async () => {
  throwIfCancelled();
  await run(async () => {
    const driver = gate();
    const cleaned = new Event();
    const task = createTask(async () => {
      await driver.promise;
      await uninterrupted(throwIfCancelled);
      assert.throws(throwIfCancelled, { name: 'CancelledError', message: 'stop' });
      throwIfCancelled();
      await sleep(0);
      cleaned.set();
    });
    await sleep(0);
    task.cancel('stop');
    driver.open();
    await task;
    assert.ok(cleaned.isSet());
  });
});

test('a bad abandonAfter is refused at the call', async () => {
  assert.throws(() => waitFor(() => {}, 1, { abandonAfter: -1 }), /0 or more seconds/);
  assert.throws(() => taskGroup(() => {}, { abandonAfter: NaN }), /abandonAfter/);
  assert.throws(() => timeout(1, () => {}, { abandon: 0 } as never), /abandonAfter/);
  await assert.rejects(
    run(() => {}, { abandonAfter: 'soon' as never }),
    /abandonAfter/,
  );
});
