import assert from 'node:assert/strict';
import type { TestContext } from 'node:test';
import {
  allTasks,
  CancelledError,
  createTask,
  currentTask,
  Event,
  Future,
  getRunningLoop,
  isCancellation,
  newEventLoop,
  Queue,
  run,
  RuntimeError,
  shield,
  sleep,
  timeout,
  timeoutAt,
  TimeoutError,
} from 'asyncio-ts';
import { formatExceptionContext } from '../../src/core/exception-context.js';
import { captureReports, simulate, test } from '../support/harness.js';
import { Random } from '../support/random.js';
import {
  Boom,
  collectUntil,
  failAfter,
  fails,
  forever,
  inBothStyles,
  inBothStylesForReal,
  now,
} from './support.js';

test('a loop runs until stopped, keeps what is left, and refuses work once closed', async () => {
  const loop = newEventLoop();
  const log: unknown[] = [];
  loop.callSoon(() => {
    loop.stop();
    loop.callSoon(() => log.push('second run'));
    assert.throws(() => loop.close(), RuntimeError);
  });
  loop.callSoon((...args) => log.push(args, loop.isRunning(), getRunningLoop() === loop), 1, 2);
  const running = loop.runForever();
  await assert.rejects(loop.runForever(), /already running/);
  await running;
  assert.deepEqual([log, loop.isRunning()], [[[1, 2], true, true], false]);
  assert.equal(await loop.runUntilComplete(sleep(0, 5)), 5);
  assert.equal(log.at(-1), 'second run');
  await assert.rejects(loop.runUntilComplete(failAfter(0)), Boom);
  loop.close();
  loop.close();
  assert.ok(loop.isClosed());
  assert.throws(() => loop.callSoon(() => {}), /closed/);
  assert.throws(() => loop.callLater(1, () => {}), /closed/);
  assert.throws(() => loop.createTask(() => {}), /closed/);
  await assert.rejects(loop.runForever(), /closed/);
});

test('stop before a run makes it one iteration, and stop during runUntilComplete is an error', async () => {
  const loop = newEventLoop();
  let calls = 0;
  const again = () => (calls++, loop.callSoon(again));
  loop.callSoon(again);
  loop.stop();
  await loop.runForever();
  assert.equal(calls, 1);
  loop.callSoon(() => loop.stop());
  await assert.rejects(loop.runUntilComplete(loop.createFuture()), /stopped before/);
  loop.close();
});

inBothStyles('a handle can be cancelled, even when it is already due', function* () {
  const loop = getRunningLoop();
  const soon = loop.callSoon(() => assert.fail());
  soon.cancel();
  loop.callLater(1, () => due.cancel());
  const due = loop.callAt(1, () => assert.fail());
  assert.deepEqual([soon.cancelled(), due.cancelled(), due.when()], [true, false, 1]);
  yield sleep(2);
});

inBothStyles(
  'timers fire by deadline, then in the order set, whichever are cancelled',
  function* () {
    const random = new Random(1);
    const fired: number[] = [];
    const timers = Array.from({ length: 2000 }, (_, id) => ({
      id,
      handle: getRunningLoop().callLater(random.int(1, 50), () => fired.push(id)),
    }));
    for (let count = 0; count < 1500; count++) random.pick(timers).handle.cancel();
    yield sleep(51);
    const live = timers.filter(({ handle }) => !handle.cancelled());
    live.sort((a, b) => a.handle.when() - b.handle.when());
    assert.deepEqual(
      fired,
      live.map(({ id }) => id),
    );
  },
);

inBothStyles(
  'a delay is seconds or a duration, and anything else is refused at the call',
  function* () {
    yield sleep({ minutes: 1, seconds: 2, milliseconds: 500 });
    yield sleep(-1);
    assert.equal(now(), 62.5);
    const loop = getRunningLoop();
    const calls = [
      sleep,
      (x: never) => timeout(x, forever),
      (x: never) => timeoutAt(x, forever),
      (x: never) => loop.callLater(x, () => assert.fail()),
      (x: never) => loop.callAt(x, () => assert.fail()),
    ];
    for (const call of calls) {
      assert.throws(() => call(NaN as never), RangeError);
      for (const bad of ['1', {}, { second: 1 }, { months: 1, seconds: 1 }])
        assert.throws(() => call(bad as never), TypeError);
    }
    assert.throws(() => loop.callSoon(1 as never), /needs a function/);
    assert.equal(loop.scheduler.timerCount, 0);
  },
);

function captureWarnings(t: TestContext) {
  const warnings: { message: string; code?: string; detail?: string }[] = [];
  t.mock.method(process, 'emitWarning', (message: string, options: object) =>
    warnings.push({ message, ...options }),
  );
  return warnings;
}

inBothStylesForReal(
  'huge delays stay pending and cancellable beside a short one',
  function* (_co, t) {
    const warnings = captureWarnings(t);
    const tasks = [Infinity, 2 ** 31 / 1000, 1e300].flatMap((delay) => [
      createTask(sleep(delay)),
      createTask(timeout(delay, forever)),
    ]);
    const start = now();
    yield sleep(0.01);
    assert.ok(now() - start >= 0.01);
    yield new Promise((resolve) => setTimeout(resolve, 5));
    for (const task of tasks) assert.ok(task.cancel());
    for (const task of tasks) yield* fails(task, CancelledError);
    assert.deepEqual(warnings, []);
  },
);

test('a cancelled timer leaves the heap and lets go of its arguments at once', () =>
  run(async () => {
    const loop = getRunningLoop();
    loop.callLater(1000, () => assert.fail());
    const payload = new WeakRef({});
    const handles = Array.from({ length: 10_000 }, () =>
      loop.callLater(2000, (_) => {}, payload.deref()),
    );
    for (const handle of handles) handle.cancel();
    assert.equal(loop.scheduler.timerCount, 1);
    await collectUntil(() => payload.deref() === undefined);
    assert.ok(handles[0].cancelled());
  }));

inBothStylesForReal('abandoned waits and past results are not kept', function* (co) {
  const [queue, event, future] = [new Queue(), new Event(), new Future()];
  const held: WeakRef<object>[] = [];
  yield createTask(
    co(function* () {
      for (const wait of [() => queue.get(), () => event.wait(), () => shield(future)]) {
        const task = createTask(
          timeout(
            0,
            co(function* () {
              yield wait();
            }),
          ),
        );
        held.push(new WeakRef(task));
        yield* fails(task, TimeoutError);
      }
    }),
  );
  for (let count = 0; count < 3; count++) {
    held.push(new WeakRef({}));
    yield sleep(0, held.at(-1)!.deref());
  }
  for (let count = 0; count < 2; count++) yield sleep(0);
  yield collectUntil(() => held.every((each) => each.deref() === undefined));
  assert.deepEqual([queue.qsize(), event.isSet(), future.done()], [0, false, false]);
});

inBothStyles('what a callback throws or rejects with goes to the exception handler', function* () {
  const loop = getRunningLoop();
  const reports = captureReports();
  const handle = loop.callSoon(function broken() {
    throw new Boom('sync');
  });
  loop.callSoon(() => Promise.reject(new Boom('async')));
  yield sleep(1);
  assert.deepEqual(
    reports.map(({ exception }) => (exception as Error).message),
    ['sync', 'async'],
  );
  assert.equal(reports[0].handle, handle);
  assert.match(
    formatExceptionContext(reports[0]),
    /^Exception in callback <Handle broken\(\)>[^]*sync/,
  );
  loop.setExceptionHandler(null);
  assert.equal(loop.getExceptionHandler(), null);
});

inBothStyles('an operation or generator that a callback returns runs as a task', function* () {
  const reports = captureReports();
  const queue = new Queue();
  getRunningLoop().callSoon(() => queue.put(1));
  getRunningLoop().callSoon(failAfter(1));
  assert.equal(yield queue.get(), 1);
  yield sleep(2);
  assert.deepEqual(
    reports.map(({ exception }) => exception instanceof Boom),
    [true],
  );
});

inBothStyles('a handler that fails has both errors printed', function* (_co, t) {
  const print = t.mock.method(console, 'error', () => {});
  getRunningLoop().setExceptionHandler(() => {
    throw new Boom('in the handler');
  });
  getRunningLoop().callExceptionHandler({ message: 'original' });
  assert.match(
    print.mock.calls.map((call) => call.arguments[0]).join(),
    /original[^]*in the handler/,
  );
});

test('registered async generators are closed at the end, and their errors reported', async () => {
  const log: string[] = [];
  async function* source(cleanUp: () => unknown) {
    try {
      yield 1;
    } finally {
      await sleep(1);
      cleanUp();
    }
  }
  const reports = await simulate(async () => {
    const loop = getRunningLoop();
    await loop.registerAsyncgen(source(() => log.push('closed'))).next();
    await loop.registerAsyncgen(source(() => assert.fail('broken'))).next();
    assert.throws(() => loop.registerAsyncgen(source as never), TypeError);
    return captureReports();
  });
  assert.deepEqual(log, ['closed']);
  assert.deepEqual(
    reports.map(({ exception }) => (exception as Error).message),
    ['broken'],
  );
});

test('debug mode reports a slow step, with its task and where that was made', async (t) => {
  const warnings = captureWarnings(t);
  await run(
    async () => {
      getRunningLoop().slowCallbackDuration = 0.005;
      await createTask(
        async () => {
          await sleep(0);
          for (const end = performance.now() + 6; performance.now() < end;);
        },
        { name: 'hog' },
      );
    },
    { debug: true },
  );
  const warning = warnings.find(({ message }) => message.includes('hog'));
  assert.equal(warning?.code, 'ASYNCIO_SLOW_CALLBACK');
  assert.match(warning.detail!, /loop\.test\.[jt]s/);
});

async function debugFindings(t: TestContext, debug: boolean, main: () => Promise<unknown>) {
  const warnings = captureWarnings(t);
  await simulate(main, { debug });
  t.mock.restoreAll();
  return warnings.filter(({ code }) => code !== 'ASYNCIO_SLOW_CALLBACK');
}

test('debug mode alone reports an operation that was never awaited', async (t) => {
  const main = async () => {
    void new Queue().put(1);
    sleep(1).close();
    createTask(sleep(1)).cancel();
    await sleep(1);
  };
  const [finding, ...others] = await debugFindings(t, true, main);
  assert.deepEqual(others, []);
  assert.match(finding.message, /^queue\.put\(\) was never awaited/);
  assert.match(finding.detail!, /loop\.test\.[jt]s/);
  assert.deepEqual(await debugFindings(t, false, main), []);
});

test('debug mode reports a swallowed cancel, unless it was rethrown or taken back', async (t) => {
  const findings = await debugFindings(t, true, async () => {
    const handlers = {
      swallower: () => {},
      rethrower: (error: unknown) => {
        if (isCancellation(error)) throw error;
      },
      refuser: () => void currentTask()!.uncancel(),
    };
    for (const [name, handle] of Object.entries(handlers)) {
      const task = createTask(() => forever().catch(handle), { name });
      await sleep(1);
      task.cancel();
    }
    await timeout(1, () => forever().catch(() => {}));
    assert.equal(allTasks().size, 1);
  });
  assert.deepEqual(
    findings.map(({ message }) => message.split(' swallowed')[0]),
    ['<Task swallower pending>', 'The body of a timeout'],
  );
});

test('debug mode shows the line where a task waits', async (t) => {
  await debugFindings(t, true, async () => {
    async function waitHere() {
      await sleep(Infinity);
    }
    const task = createTask(async () => await waitHere());
    await sleep(1);
    assert.equal(task.getStack().at(-1)?.name, 'waitHere');
  });
});
