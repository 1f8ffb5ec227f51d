import assert from 'node:assert/strict';
import { AsyncLocalStorage } from 'node:async_hooks';
import {
  Context,
  ContextVar,
  copyContext,
  createTask,
  currentTask,
  Future,
  gather,
  getRunningLoop,
  Lock,
  LookupError,
  RuntimeError,
  sleep,
  taskGroup,
  timeout,
  Token,
} from 'asyncio-ts';
import { test } from '../support/harness.js';
import { gate, inBothStyles, inBothStylesForReal } from './support.js';

test('a variable gives its value, else the fallback, else its default', () =>
  new Context().run(() => {
    const [bare, preset] = [
      new ContextVar<number>('bare'),
      new ContextVar('preset', { default: 1 }),
    ];
    assert.throws(() => bare.get(), LookupError);
    assert.deepEqual([bare.get(undefined), preset.get(), preset.get(2)], [undefined, 1, 2]);
    const first = bare.set(3);
    const second = bare.set(4);
    assert.deepEqual(
      [first.oldValue, second.oldValue, second.var, bare.get(0)],
      [Token.MISSING, 3, bare, 4],
    );
    assert.throws(() => preset.reset(second), RangeError);
    assert.throws(() => copyContext().run(() => bare.reset(second)), /another context/);
    second[Symbol.dispose]();
    assert.equal(bare.get(), 3);
    assert.throws(() => bare.reset(second), RuntimeError);
    bare.reset(first);
    assert.equal(copyContext().has(bare), false);
  }));

test('a context is a mapping, and its copy goes its own way', () => {
  const variable = new ContextVar<string>('variable');
  const context = new Context();
  context.run((value) => variable.set(value), 'a');
  const copy = context.copy();
  copy.run(() => variable.set('b'));
  assert.deepEqual(
    [...context, ...copy.items()],
    [
      [variable, 'a'],
      [variable, 'b'],
    ],
  );
  assert.deepEqual(
    [context.size, [...context.keys()], [...context.values()]],
    [1, [variable], ['a']],
  );
  assert.equal(new Context().get(variable, 'none'), 'none');
});

inBothStyles(
  'a task or callback gets a copy of the context, and a scope shares it',
  function* (co) {
    const variable = new ContextVar<string>('variable');
    const log: string[] = [];
    const readThenSet = (value: string) => {
      log.push(variable.get());
      variable.set(value);
    };
    variable.set('at creation');
    const task = createTask(
      co(function* () {
        readThenSet('task');
        yield sleep(1);
        return variable.get();
      }),
    );
    getRunningLoop().callSoon(readThenSet, 'callback');
    yield timeout(1, () => variable.set('in a scope'));
    assert.equal(yield task, 'task');
    assert.deepEqual(
      [log, variable.get(), task.getContext().get(variable)],
      [['at creation', 'at creation'], 'in a scope', 'task'],
    );
  },
);

inBothStyles('a task or done callback runs in the very context that it is given', function* () {
  const variable = new ContextVar('variable', { default: 0 });
  const context = new Context();
  const increment = () => variable.set(variable.get() + 1);
  const task = createTask(increment, { context });
  task.addDoneCallback(increment, { context });
  yield task;
  assert.deepEqual([context.get(variable), variable.get()], [2, 0]);
  assert.equal(context.run(currentTask), currentTask());
});

inBothStyles("users' stores follow tasks through every kind of wait", function* (co) {
  const store = new AsyncLocalStorage<string>();
  const [lock, shared] = [new Lock(), new Future()];
  const worker = co(function* () {
    const seen = [store.getStore()];
    const look = co(function* () {
      yield sleep(1);
      seen.push(store.getStore());
    });
    const waits = [
      () => sleep(0),
      () => shared,
      () => lock.with(look),
      () => timeout(5, look),
      () => taskGroup((group) => void group.createTask(look)),
    ];
    for (const wait of waits) {
      yield wait();
      seen.push(store.getStore());
    }
    return [...new Set(seen)];
  });
  const tasks = ['a', 'b'].map((name) => store.run(name, createTask, worker));
  store.run('waker', () => getRunningLoop().callLater(1, () => shared.setResult(0)));
  assert.deepEqual(yield gather([...tasks, worker]), [['a'], ['b'], [undefined]]);
  assert.equal(store.getStore(), undefined);
});

inBothStyles("a callback has its creator's store, and no task", function* () {
  const store = new AsyncLocalStorage<string>();
  const future = new Future();
  const log: unknown[] = [];
  const look = () => log.push([store.getStore(), currentTask()]);
  store.run('soon', () => getRunningLoop().callSoon(look));
  store.run('later', () => getRunningLoop().callLater(1, look));
  store.run('done', () => future.addDoneCallback(look));
  yield sleep(2);
  store.run('setter', () => future.setResult(0));
  yield sleep(0);
  assert.deepEqual(log, [
    ['soon', null],
    ['later', null],
    ['done', null],
  ]);
});

inBothStylesForReal('code that outlives its task has none, and can still wait', function* () {
  const later = gate();
  let outliving!: Promise<unknown>;
  const task = createTask(() => {
    outliving = later.promise.then(async () => [currentTask(), await sleep(0, 'slept')]);
    currentTask()!.cancel();
  });
  yield gather([task], { returnExceptions: true });
  later.open();
  assert.deepEqual(yield outliving, [null, 'slept']);
});
