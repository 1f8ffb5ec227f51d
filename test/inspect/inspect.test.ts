import assert from 'node:assert/strict';
import { on } from 'node:events';
import {
  abortable,
  asCompleted,
  captureCallGraph,
  createTask,
  currentTask,
  Event,
  formatCallGraph,
  formatTaskTree,
  Future,
  futureAddToAwaitedBy,
  type FutureCallGraph,
  futureDiscardFromAwaitedBy,
  gather,
  getRunningLoop,
  printCallGraph,
  printTaskTree,
  Queue,
  race,
  run,
  RuntimeError,
  shield,
  sleep,
  type Task,
  taskGroup,
  timeout,
  wait,
  waitFor,
  type Work,
} from 'asyncio-ts';
import { scopeHooks } from '../../src/core/cancellation/scope.js';
import { fiberHooks } from '../../src/core/coroutines/fiber.js';
import { hooks } from '../../src/core/hooks.js';
import { simulate, test } from '../support/harness.js';

const start = <T>(name: string, work: Work<T>) => createTask(work, { name });
const quietly = <T>(work: Work<T>) => simulate(work, { debug: false });
const names = (graph: FutureCallGraph | null) =>
  graph!.awaitedBy.map(({ future }) => (future as Task).getName());

function promiseAndResolver() {
  let resolve!: () => void;
  return { promise: new Promise<void>((each) => (resolve = each)), resolve };
}

test('the tree has a line for each task, nested by group, in both styles', () =>
  quietly(async () => {
    currentTask()!.setName('main');
    const pool = start('pool', () =>
      taskGroup((group) => {
        group.createTask(async () => await sleep(60), { name: 'async' });
        group.createTask(
          () =>
            taskGroup(function* (inner) {
              inner.createTask(() => timeout(9, () => new Queue().get()), { name: 'leaf' });
              yield* new Event().wait();
            }),
          { name: 'generator' },
        );
      }),
    );
    start('joiner', async () => await pool);
    start('gatherer', () => gather([pool, new Future()]));
    start('two\nlines', () => Promise.all([sleep(5), sleep(6)]));
    await sleep(1);
    start('new', () => {});
    assert.deepEqual(formatTaskTree().split('\n'), [
      'main  running',
      'pool  waiting on taskGroup()',
      '  async  waiting on sleep(60)',
      '  generator  waiting on event.wait()',
      '    leaf  waiting on queue.get()',
      'joiner  waiting on task pool',
      'gatherer  waiting on gather(pool, a future)',
      'two\\x0alines  waiting on sleep(5), sleep(6)',
      'new  ready',
    ]);
  }));

test('the tree shows a foreign promise, and a cancel that it holds up', () =>
  run(
    async () => {
      const { promise, resolve } = promiseAndResolver();
      const task = start('stuck', () => promise);
      await sleep(0);
      task.cancel();
      assert.match(formatTaskTree(), /^stuck {2}cancelling, waiting on a foreign promise$/m);
      resolve();
    },
    { debug: false },
  ));

test('outside any loop, the tree covers all open loops', async () => {
  let printed = '';
  const file = { write: (text: string) => (printed += text) };
  const [started, release] = [promiseAndResolver(), new Event()];
  const running = quietly(() => {
    currentTask()!.setName('main');
    started.resolve();
    return release.wait();
  });
  await started.promise;
  printTaskTree({ file });
  release.set();
  await running;
  printTaskTree({ file });
  assert.equal(printed, 'main  waiting on event.wait()\nNo tasks.\n');
});

test("debug mode adds the user's file and line to the tree and to call graphs", () =>
  simulate(
    async () => {
      const task = start('napper', async function nap() {
        await sleep(60);
      });
      const line = captureCallGraph()!.callStack[0].frame.line! - 2;
      await sleep(1);
      assert.match(
        formatTaskTree(),
        RegExp(`sleep\\(60\\)  at .*inspect.test.[jt]s:${line}$`, 'm'),
      );
      assert.match(
        formatCallGraph(task),
        RegExp(`inspect.test.[jt]s', line ${line}, in .*nap\\(\\)`),
      );
    },
    { debug: true },
  ));

const WAYS_TO_WAIT: Record<string, (target: Task<void>) => Work<unknown>> = {
  await: (target) => async () => await target,
  'yield*': (target) =>
    function* () {
      yield* target;
    },
  gather: (target) => () => gather([target]),
  wait: (target) => wait([target]),
  shield: (target) => () => shield(target),
  'gather of a shield': (target) => () => gather([shield(target)]),
  waitFor: (target) => waitFor(target, 100),
  race: (target) => race([target]),
  asCompleted: (target) => () => [...asCompleted([target])][0],
};
for (const [name, waitOn] of Object.entries(WAYS_TO_WAIT)) {
  test(`a call graph finds the task that waits through ${name}`, () =>
    quietly(async () => {
      const target = start('target', sleep(10));
      const waiter = start('waiter', waitOn(target));
      await sleep(1);
      assert.deepEqual(names(captureCallGraph(target)), ['waiter']);
      await waiter;
      assert.deepEqual(captureCallGraph(target), { future: target, callStack: [], awaitedBy: [] });
    }));
}

test('a call graph prints stacks and awaiters, through groups', () =>
  quietly(async () => {
    const future = new Future();
    start('outer', function owner() {
      return taskGroup((group) => {
        group.createTask(() => future, { name: 'inner' });
      });
    });
    await sleep(1);
    let printed = '';
    printCallGraph(future, { file: { write: (text: string) => (printed += text) } });
    assert.deepEqual(printed.replace(/0x\w+/g, '0x').split('\n'), [
      '* Future(id=0x)',
      '  + Awaited by:',
      "    * Task(name='inner', id=0x)",
      '      + Call stack:',
      '      |   in <anonymous>()',
      '      + Awaited by:',
      "        * Task(name='outer', id=0x)",
      '          + Call stack:',
      '          |   in taskGroup()',
      '          |   in owner()',
      '',
    ]);
  }));

test("depth and limit cut the running task's stack", () =>
  quietly(function outermost() {
    const stack = (options: object) =>
      (function innermost() {
        return captureCallGraph(null, options)!.callStack.map(({ frame }) => frame.name);
      })();
    const all = stack({});
    assert.deepEqual(all.slice(0, 2), ['innermost', 'stack']);
    assert.deepEqual(stack({ depth: 2 }), all.slice(1));
    assert.deepEqual(stack({ limit: 1 }), all.slice(-1));
    assert.deepEqual(stack({ limit: -1 }), ['innermost']);
    assert.deepEqual(stack({ limit: 0 }), []);
  }));

test('a callback has no call graph, and outside a loop one needs a future', async () => {
  await quietly(async () => {
    const seen = new Future();
    getRunningLoop().callSoon(() => seen.setResult([captureCallGraph(), formatCallGraph()]));
    assert.deepEqual(await seen, [null, '']);
  });
  assert.throws(() => captureCallGraph(), RuntimeError);
  assert.throws(() => captureCallGraph({ limit: 1 } as never), TypeError);
});

test('awaiters can be declared and withdrawn, and a ring of them ends', () =>
  quietly(() => {
    const [a, b] = [start('a', sleep(1)), start('b', sleep(1))];
    futureAddToAwaitedBy(a, b);
    futureAddToAwaitedBy(b, a);
    assert.deepEqual(formatCallGraph(a).match(/name='\w'/g), ["name='a'", "name='b'", "name='a'"]);
    futureDiscardFromAwaitedBy(a, b);
    assert.deepEqual(names(captureCallGraph(a)), []);
  }));

test('debug mode reports the tasks that a foreign promise keeps from their cancel', () =>
  run(
    async () => {
      const [held, brief] = [promiseAndResolver(), promiseAndResolver()];
      // The two that must not be reported come first, so their reports would too.
      const tasks = [
        start('brief', () => brief.promise),
        start('tidy', () => sleep(60).finally(() => held.promise)),
        start('foreign', () => held.promise),
        start('deaf', () => abortable(() => held.promise)),
      ];
      await sleep(0);
      for (const task of tasks) task.cancel();
      brief.resolve();
      const reports: string[] = [];
      for await (const [warning] of on(process, 'warning')) {
        if (warning.code === 'ASYNCIO_STUCK_CANCEL') reports.push(warning.message);
        if (reports.length === 2) break;
      }
      held.resolve();
      assert.match(reports[0], /^Task foreign is still in a foreign promise.*wrapFuture/);
      assert.match(reports[1], /^Task deaf .* does not heed its signal/);
    },
    { debug: true },
  ));

test('no signal listener or hot hook is left once debug mode is over', async () => {
  const others = process.listenerCount('SIGUSR2');
  const installed = () => [
    process.listenerCount('SIGUSR2') - others,
    scopeHooks.cancelled !== null,
  ];
  const during = await simulate(installed, { debug: true });
  assert.deepEqual(during, [process.platform === 'win32' ? 0 : 1, true]);
  assert.deepEqual(installed(), [0, false]);
  assert.deepEqual([hooks.taskCreated, fiberHooks.parked], [null, null]);
});
