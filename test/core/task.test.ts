import assert from 'node:assert/strict';
import { getEventListeners } from 'node:events';
import {
  allTasks,
  CancelledError,
  type Coroutine,
  coroutine,
  createEagerTaskFactory,
  createTask,
  currentTask,
  eagerTaskFactory,
  ensureFuture,
  Future,
  getRunningLoop,
  InvalidStateError,
  iscoroutine,
  iscoroutinefunction,
  isfuture,
  Queue,
  RuntimeError,
  shield,
  sleep,
  Task,
  taskGroup,
  waitFor,
  run,
} from 'asyncio-ts';
import { captureReports, simulate, test } from '../support/harness.js';
import {
  Boom,
  collectUntil,
  failAfter,
  fails,
  forever,
  inBothStyles,
  iterations,
  now,
} from './support.js';

inBothStyles('a future gives its result to every waiter, in order', function* (co) {
  const future = getRunningLoop().createFuture<number>();
  const log: string[] = [];
  for (const name of 'abc')
    createTask(
      co(function* () {
        log.push(name + (yield future));
      }),
    );
  yield sleep(0);
  assert.throws(() => future.result(), InvalidStateError);
  assert.throws(() => future.exception(), InvalidStateError);
  future.setResult(1);
  yield sleep(0);
  assert.deepEqual(log, ['a1', 'b1', 'c1']);
  assert.deepEqual([future.done(), future.cancelled(), future.exception()], [true, false, null]);
  assert.equal(future.cancel(), false);
  assert.throws(() => future.setResult(2), InvalidStateError);
  assert.throws(() => future.setException(new Boom()), InvalidStateError);
  assert.equal(future.getLoop(), getRunningLoop());
});

inBothStyles('a failed or cancelled future throws from every way of asking', function* () {
  const [failed, cancelled] = [new Future(), new Future()];
  const error = new Boom();
  failed.setException(error);
  assert.equal(yield* fails(failed, Boom), error);
  assert.equal(failed.exception(), error);
  assert.throws(() => failed.result(), Boom);
  assert.equal(cancelled.cancel('why'), true);
  assert.equal((yield* fails(cancelled, CancelledError)).message, 'why');
  assert.throws(() => cancelled.exception(), CancelledError);
  assert.deepEqual([`${failed}`, `${cancelled}`], ['<Future failed>', '<Future cancelled>']);
});

inBothStyles('done callbacks run later, in order, and can be removed', function* () {
  const future = new Future();
  const log: unknown[] = [];
  const removed = () => log.push('removed');
  future.addDoneCallback(removed);
  future.addDoneCallback((done) => log.push(done === future, currentTask()));
  future.addDoneCallback(removed);
  assert.equal(future.removeDoneCallback(removed), 2);
  future.setResult(0);
  future.addDoneCallback(() => log.push('late'));
  assert.equal(log.length, 0);
  yield sleep(0);
  assert.deepEqual(log, [true, null, 'late']);
});

inBothStyles('tasks start in the next iteration and take turns', function* (co) {
  const log: string[] = [];
  const tasks = [...'ab'].map((name) =>
    createTask(
      co(function* () {
        for (const step of [1, 2]) {
          log.push(name + step);
          yield sleep(0);
        }
        return name;
      }),
    ),
  );
  getRunningLoop().callSoon(() => log.push('callback'));
  assert.equal(log.length, 0);
  assert.equal(yield tasks[1], 'b');
  assert.deepEqual(log, ['a1', 'b1', 'callback', 'a2', 'b2']);
});

test('a task runs through nested async calls before the next one starts', () =>
  simulate(async () => {
    const log: string[] = [];
    const nested = async (depth: number): Promise<void> =>
      depth ? await nested(depth - 1) : await sleep(0);
    const deep = createTask(async () => {
      await nested(30);
      log.push('deep');
    });
    await createTask(async () => {
      await sleep(0);
      log.push('shallow');
    });
    await deep;
    assert.deepEqual(log, ['deep', 'shallow']);
  }));

inBothStyles('every kind of work can be a task', function* () {
  function* generator(): Coroutine<number> {
    return yield* sleep(1, 7);
  }
  const future = new Future<number>();
  future.setResult(7);
  const works = [
    generator,
    generator(),
    sleep(1, 7),
    future,
    () => 7,
    async () => 7,
    () => sleep(1, 7),
    coroutine(async () => 7)(),
  ];
  for (const work of works) assert.equal(yield createTask(work), 7);
  yield* fails(
    createTask(() => {
      throw new Boom();
    }),
    Boom,
  );
});

test('a bare promise is refused with the fix, wherever it could not be cancelled', async () => {
  const promise = Promise.resolve() as never;
  const refusal = { name: 'TypeError', message: /got a promise.*Pass the function/ };
  await assert.rejects(run(promise), refusal);
  await simulate(() =>
    taskGroup((group) => {
      assert.throws(() => createTask(promise), refusal);
      assert.throws(() => waitFor(promise, 1), refusal);
      assert.throws(() => shield(promise), refusal);
      assert.throws(() => group.createTask(promise), refusal);
      assert.throws(() => createTask(5 as never), /needs a function.*got 5/);
      assert.throws(() => createTask(() => 1, { signal: {} as never }), /AbortSignal/);
      assert.throws(() => createTask(() => 1, { context: {} as never }), /copyContext/);
      assert.equal(allTasks().size, 1);
    }),
  );
});

test('a yield without its star gets an error that shows the star', () =>
  assert.rejects(
    simulate(function* () {
      yield sleep(1) as never;
    }),
    /Wait with a star/,
  ));

inBothStyles('a task has a name, its work, and no way to be settled by hand', function* () {
  const work = () => currentTask()?.getName();
  const task = createTask(work, { name: 'first' });
  task.setName('second');
  assert.match(currentTask()!.getName(), /^Task-\d+$/);
  assert.deepEqual([...allTasks()], [currentTask(), task]);
  assert.equal(task.getCoro(), work);
  assert.equal(`${task}`, '<Task second pending>');
  assert.throws(() => task.setResult('x'), RuntimeError);
  assert.throws(() => task.setException(new Boom()), RuntimeError);
  assert.equal(yield task, 'second');
  assert.deepEqual([...allTasks()], [currentTask()]);
  yield* fails(currentTask()!, RuntimeError);
});

inBothStyles('getStack and printStack show a suspended task and a failed one', function* () {
  const task = createTask(failAfter(1));
  yield sleep(0);
  assert.deepEqual(
    task.getStack().map((frame) => frame.name),
    ['fail'],
  );
  yield* fails(task, Boom);
  assert.match(task.getStack().at(-1)!.file!, /support\.[jt]s$/);
  assert.equal(task.getStack({ limit: 0 }).length, 0);
  let text = '';
  task.printStack({ file: { write: (chunk) => (text += chunk) } });
  assert.match(text, /^Stack for <Task .* failed>[^]*support\.[jt]s[^]*Error: boom\n$/);
});

inBothStyles(
  'an operation starts when awaited, and runs once for all who await it',
  function* (co) {
    let runs = 0;
    const operation = coroutine(
      co(function* (value: string) {
        runs++;
        return yield sleep(1, value);
      }),
    )('x');
    yield sleep(5);
    assert.equal(runs, 0);
    const other = createTask(operation);
    assert.deepEqual([yield operation, yield other, yield operation], ['x', 'x', 'x']);
    assert.deepEqual([runs, now()], [1, 6]);
  },
);

test('operations and futures have then, catch and finally', () =>
  simulate(async () => {
    const log: string[] = [];
    assert.equal(await sleep(1, 2).then((value) => value * 2), 4);
    assert.equal(await createTask(failAfter(1)).catch((error) => (error as Error).message), 'boom');
    assert.equal(await sleep(1, 3).finally(() => log.push('finally')), 3);
    assert.deepEqual(await Promise.all([sleep(2, 'a'), createTask(sleep(1, 'b'))]), ['a', 'b']);
    await new Promise((resolve, reject) =>
      sleep(1)
        .then(resolve, reject)
        .then(() => log.push('chained')),
    );
    await sleep(0);
    assert.deepEqual(log, ['finally', 'chained']);
  }));

test('a bound or native callback is called as then promises: later, and with its result kept', () =>
  simulate(async () => {
    const future = new Future<number>();
    future.setResult(-2);
    const seen: number[] = [];
    const pushed = future.then(seen.push.bind(seen), assert.fail.bind(null) as never);
    assert.equal(seen.length, 0);
    assert.equal(await pushed, 1);
    assert.equal(await future.then(Math.abs, String), 2);
  }));

test('await unwraps a task that travels as an item, and yield* does not', () =>
  simulate(async () => {
    const queue = new Queue<Task<number>>();
    const task = createTask(sleep(1, 7));
    queue.putNowait(task);
    queue.putNowait(task);
    assert.equal(
      await createTask(function* () {
        return (yield* queue.get()) === task;
      }),
      true,
    );
    assert.equal(await queue.get(), 7);
  }));

inBothStyles('the predicates and ensureFuture tell the kinds of work apart', function* () {
  const [operation, future, promise] = [sleep(0), new Future(), Promise.resolve(1)];
  const values = [operation, (function* () {})(), future, promise, null];
  assert.deepEqual(values.map(iscoroutine), [true, true, false, false, false]);
  assert.deepEqual(values.map(isfuture), [false, false, true, false, false]);
  const functions = [async () => {}, function* () {}, coroutine(() => 1), () => 1, 1];
  assert.deepEqual(functions.map(iscoroutinefunction), [true, true, true, false, false]);
  assert.equal(ensureFuture(future), future);
  assert.ok(ensureFuture(operation) instanceof Task);
  assert.equal(yield ensureFuture(promise), 1);
});

inBothStyles('an eager task starts inside createTask, as the current task', function* (co) {
  const main = currentTask();
  const log: unknown[] = [];
  const inner = co(function* () {
    log.push(currentTask()!.getName());
    yield sleep(1);
    log.push('inner ended');
  });
  const outer = createTask(
    co(function* () {
      const task = createTask(inner, { name: 'inner', eagerStart: true });
      log.push(currentTask()!.getName());
      yield task;
    }),
    { name: 'outer', eagerStart: true },
  );
  assert.equal(currentTask(), main);
  assert.deepEqual(log, ['inner', 'outer']);
  yield outer;
  assert.equal(log.at(-1), 'inner ended');
});

inBothStyles('an eager task can cancel the task that is creating it', function* (co) {
  const parent: Task = createTask(
    co(function* () {
      createTask(() => parent.cancel(), { eagerStart: true });
      yield forever();
    }),
  );
  yield* fails(parent, CancelledError);
});

inBothStyles('a task factory makes every task, until it is reset', function* () {
  class Traced<T> extends Task<T> {}
  const loop = getRunningLoop();
  loop.setTaskFactory(eagerTaskFactory);
  assert.equal(loop.getTaskFactory(), eagerTaskFactory);
  assert.equal(createTask(() => 1).result(), 1);
  assert.equal(createTask(() => 1, { eagerStart: false }).done(), false);
  loop.setTaskFactory(createEagerTaskFactory(Traced));
  assert.ok(createTask(() => 1) instanceof Traced);
  loop.setTaskFactory(null);
  assert.equal(createTask(() => 1).done(), false);
  yield sleep(0);
});

inBothStyles('a failure that is awaited later, or a cancel, is not reported', function* () {
  const failed = createTask(() => {
    throw new Boom();
  });
  createTask(forever).cancel();
  yield new Promise(setImmediate);
  yield* fails(failed, Boom);
});

test('an error nobody retrieves is reported once, when the loop closes', async () => {
  const { reports, task } = await simulate(async () => {
    const task = createTask(failAfter(0));
    await sleep(1);
    return { reports: captureReports(), task };
  });
  assert.deepEqual(
    reports.map(({ message, future }) => [message, future]),
    [['Task exception was never retrieved', task]],
  );
});

test('an error nobody retrieves is reported when its task is collected', () =>
  run(async () => {
    const reports = captureReports();
    createTask(failAfter(0), { name: 'lost' });
    await collectUntil(() => reports.length > 0);
    assert.match(reports[0].message, /never retrieved: <Task lost>/);
    assert.ok(reports[0].exception instanceof Boom);
  }));

test('the loop holds a task that nobody refers to, and lets go of a finished one', async () => {
  let cleanedUp = false;
  await run(async () => {
    createTask(async () => {
      try {
        await new Future();
      } finally {
        cleanedUp = true;
      }
    });
    const finished = new WeakRef(createTask(() => sleep(0)));
    await collectUntil(() => finished.deref() === undefined);
  });
  assert.ok(cleanedUp);
});

inBothStyles('a signal cancels its task, and at once if it has already aborted', function* () {
  const controller = new AbortController();
  const task = createTask(forever, { signal: controller.signal });
  yield sleep(1);
  controller.abort(new Error('enough'));
  assert.equal((yield* fails(task, CancelledError)).message, 'enough');
  const late = createTask(() => assert.fail(), { signal: controller.signal, eagerStart: true });
  yield* fails(late, CancelledError);
});

inBothStyles('many tasks share one listener on a signal, and leave none', function* () {
  const { signal } = new AbortController();
  for (let count = 0; count < 1000; count++) createTask(() => sleep(0), { signal });
  assert.equal(getEventListeners(signal, 'abort').length, 1);
  yield* iterations();
  assert.equal(getEventListeners(signal, 'abort').length, 0);
});
