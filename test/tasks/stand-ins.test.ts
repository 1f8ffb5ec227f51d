// A call of map gets its task late, or never. A simulation always makes it, so these use real loops.
import assert from 'node:assert/strict';
import { AsyncLocalStorage, AsyncResource } from 'node:async_hooks';
import { setImmediate } from 'node:timers/promises';
import { inspect } from 'node:util';
import {
  allTasks,
  CancelledError,
  ContextVar,
  createTask,
  currentTask,
  formatTaskTree,
  getEventLoop,
  getRunningLoop,
  imap,
  map,
  ProactorEventLoop,
  run,
  sleep,
  Task,
  type TaskOptions,
  throwIfCancelled,
  timeout,
  TimeoutError,
  uninterrupted,
  type Work,
} from 'asyncio-ts';
import { setAbandonDefault } from '../../src/core/abandonment.js';
import { Boom, collectUntil, forever, gate, runProgram } from '../core/support.js';
import { test } from '../support/harness.js';
import { Random } from '../support/random.js';

const range = (length: number) => Array.from({ length }, (_, index) => index);
const nameOf = (error: unknown) => (error as Error).constructor.name;

/** Logs all that a random program sees. Its foreign promises are settled by one of its tasks. */
async function randomProgram(seed: number) {
  const random = new Random(seed);
  const log: string[] = [];
  const variable = new ContextVar('variable', { default: -1 });
  // Where a slice ends can change how many iterations a clean-up takes.
  getRunningLoop().scheduler.stopwatch = { now: () => 0 };
  const gates: (() => void)[] = [];
  const foreign = () => new Promise<void>((resolve) => gates.push(resolve));
  const first = Number(currentTask()!.getName().slice('Task-'.length));
  const label = (task: Task) => task.getName().replace(/\d+/, (number) => `${+number - first}`);
  const looks = [
    () => label(currentTask()!),
    () => [...allTasks()].map(label).join(),
    () => currentTask()!.cancelling(),
    () => currentTask()!.cancel(),
    () => consumer.cancel(),
    () => throwIfCancelled(),
    () => sleep(0),
    () => timeout(60, foreign),
    () => uninterrupted(foreign),
    () => map([1, 2], foreign),
    () => Promise.reject(new Boom()),
  ];
  const plain = [foreign, foreign, () => {}, () => variable.get(), () => void variable.set(seed)];
  const scripts = range(random.int(1, 8)).map(() =>
    range(random.int(0, 4)).map(() =>
      random.pick<() => unknown>(random.chance(0.2) ? looks : plain),
    ),
  );
  async function call(script: (() => unknown)[], index: number) {
    try {
      for (const action of script) log.push(`${index} got ${await action()}`);
      return index;
    } catch (error) {
      log.push(`${index} threw ${nameOf(error)}`);
      throw error;
    }
  }
  const options = { concurrency: random.int(1, 4) };
  const [streams, ordered, last] = [random.chance(0.5), random.chance(0.5), random.int(0, 12)];
  const items = random.chance(0.5) ? scripts : scripts.values();
  const consumer: Task = createTask(async () => {
    if (!streams) return log.push(`results ${await map(items, call, options)}`);
    for await (const result of imap(items, call, { ...options, ordered })) {
      log.push(`result ${result}`);
      if (result === last) break;
    }
  });
  getRunningLoop().setExceptionHandler((_loop, { message }) => log.push(message));
  for (let turn = 0, cancelAt = random.int(0, 30); !consumer.done(); turn++) {
    log.push(`turn ${turn}`);
    if (turn === cancelAt) consumer.cancel();
    while (gates.length > 0 && random.chance(0.6))
      gates.splice(random.int(0, gates.length - 1), 1)[0]();
    // Each woken call runs as far as it can, before the loop goes on.
    for (let hop = 0; hop < 40; hop++) await null;
    await sleep(0);
  }
  log.push(await consumer.then(String, nameOf), `${allTasks().size} task`);
  return log;
}

test('random programs see no difference between stand-ins and tasks', async () => {
  const withTasks = (seed: number) => {
    getRunningLoop().setTaskFactory((loop, work, options) => new Task(work, { ...options, loop }));
    return randomProgram(seed);
  };
  for (const seed of range(process.env.TEST_LONG ? 5000 : 300)) {
    const expected = await run(() => withTasks(seed));
    assert.deepEqual(await run(() => randomProgram(seed)), expected, `Seed ${seed}`);
  }
});

test('a call has a task only if something asks for it', (t) =>
  run(async () => {
    const adopted = t.mock.method(getRunningLoop().tasks, 'replace');
    const variable = new ContextVar('variable', { default: 0 });
    await map(range(50), (item) => setImmediate(item).then(() => variable.set(item)));
    await map(range(50), (item) => ({ item }));
    assert.equal(adopted.mock.callCount(), 0);
    const tasks = await map(range(3), () => setImmediate().then(() => [currentTask()]));
    assert.deepEqual([adopted.mock.callCount(), new Set(tasks.flat()).size], [3, 3]);
  }));

test('the task tree and the end of run find calls that have no task yet', async () => {
  const stuck = gate();
  const errors: unknown[] = [];
  const call = () => stuck.promise.then(forever).catch((error) => errors.push(error));
  await run(async () => {
    createTask(map([1, 2], call), { name: 'shown' });
    await sleep(0);
    assert.match(formatTaskTree(), /^shown +waiting on map\(\)(\n {2}Task-\d+ .*){2}/m);
    createTask(map([1, 2], call));
    await sleep(0);
    void setImmediate().then(() => stuck.open());
  });
  assert.deepEqual(errors.map(nameOf), Array(4).fill(CancelledError.name));
});

test('no call sees the stores that another has entered, and each sees those of its source', () =>
  run(async () => {
    const store = new AsyncLocalStorage<unknown>();
    async function call(item: number) {
      const before = store.getStore();
      store.enterWith(`call ${item}`);
      await setImmediate();
      return `${before}, ${store.getStore()}`;
    }
    function* source() {
      for (const item of [0, 1]) yield (store.enterWith(`item ${item}`), item);
    }
    const seenOver = (items: Iterable<number>) => store.run('outer', () => map(items, call));
    assert.deepEqual(await seenOver([0, 1]), ['outer, call 0', 'outer, call 1']);
    assert.deepEqual(await seenOver(source()), ['item 0, call 0', 'item 1, call 1']);
  }));

test('a callback that outlives its call keeps its variables, and neither item nor task', () =>
  run(async () => {
    const variable = new ContextVar<number>('variable');
    const held: WeakRef<object>[] = [];
    const call = async (item: object, index: number) => {
      variable.set(index);
      held.push(new WeakRef(item));
      if (index === 1) held.push(new WeakRef(currentTask()!));
      return AsyncResource.bind(look);
    };
    const look = () => [variable.get(), currentTask()];
    const callbacks = await createTask(() => map([{}, {}], call).then((each) => each));
    await collectUntil(() => held.every((each) => each.deref() === undefined));
    assert.deepEqual(
      callbacks.map((callback) => callback()),
      [
        [0, null],
        [1, null],
      ],
    );
  }));

test("calls that never leave the microtasks starve neither Node's loop nor a timeout", () =>
  run(async () => {
    const tick = () => new Promise((resolve) => process.nextTick(resolve));
    const twoTicks = () => tick().then(tick).then(tick);
    for (const call of [async () => {}, tick, twoTicks]) {
      let isServed = false;
      function* untilServed() {
        while (!isServed) yield;
      }
      setTimeout(() => (isServed = true), 5);
      await map(untilServed(), call, { concurrency: 1 });
      isServed = false;
      const endless = () => map(untilServed(), call, { concurrency: 2 });
      await assert.rejects(timeout(0.005, endless), TimeoutError);
    }
  }));

test('no item is pulled after a failure that came with a success', () =>
  run(async () => {
    const started: number[] = [];
    const both = setImmediate();
    async function call(item: number) {
      started.push(item);
      await both;
      if (item === 1) throw new Boom();
    }
    await assert.rejects(map(range(4), call, { concurrency: 2 }), Boom);
    assert.deepEqual(started, [0, 1]);
  }));

test("a loop's own createTask sees every call, and its error ends the map", async () => {
  let room = Infinity;
  class Limited extends ProactorEventLoop {
    override createTask<T>(work: Work<T>, options?: TaskOptions) {
      if (room-- === 0) throw new Boom();
      return super.createTask(work, options);
    }
  }
  const main = async () => {
    room = 2;
    await assert.rejects(
      map(range(3), () => setImmediate()),
      Boom,
    );
    assert.equal(allTasks().size, 1);
  };
  await run(main, { loopFactory: () => new Limited() });
});

test('an observer that comes in mid-call, as that of debug mode can, sees only tasks', () =>
  run(async () => {
    const owners = new Set<unknown>();
    const call = async (item: number) => {
      if (item === 1) getRunningLoop().scheduler.observers.push(observer);
      return setImmediate(item);
    };
    const note = (owner: unknown) => void owners.add(owner);
    const observer = { asyncCodeWoken: note, ownerPaused: note };
    assert.deepEqual(await map(range(3), call), range(3));
    assert.deepEqual(
      [...owners].map((owner) => owner instanceof Task),
      [true, true, true, true],
    );
  }));

test('work that returns an object which cannot be read fails, and does not hang', () =>
  run(async () => {
    const refuse = () => {
      throw new Boom();
    };
    const strict = () => new Proxy({}, { get: refuse });
    for (const work of [() => createTask(strict), () => map([1], strict), () => timeout(9, strict)])
      await assert.rejects(async () => work(), Boom);
    assert.equal(allTasks().size, 1);
  }));

test('a cancel that meets a ready result of an imap inside a map still waits for clean-up', () =>
  run(async () => {
    for (const wrap of [false, true]) {
      let running = 0;
      async function inner(item: number) {
        if (item < 2) return item;
        running++;
        await forever()
          .finally(() => setImmediate())
          .finally(() => running--);
      }
      const results = imap(range(4), inner);
      const source = wrap ? results[Symbol.asyncIterator]() : results;
      const task: Task = createTask(map(source, () => Promise.resolve().then(() => task.cancel())));
      await assert.rejects(task, CancelledError);
      assert.equal(running, 0);
    }
  }));

test('a cancel that is pending goes before the results that are ready', () =>
  run(async () => {
    const seen: number[] = [];
    const task: Task = createTask(async () => {
      for await (const item of imap(range(4), (item) => item)) {
        seen.push(item);
        await setImmediate().then(() => task.cancel());
        await setImmediate();
      }
    });
    await assert.rejects(task, CancelledError);
    assert.deepEqual(seen, [0]);
  }));

test('a call inherits the default for abandonAfter that a request has', () =>
  run(async () => {
    const stuck = gate();
    const call = () => setImmediate().then(() => timeout(0.001, () => stuck.promise));
    const request = createTask(map([1], call));
    setAbandonDefault(request, 0);
    await assert.rejects(request, TimeoutError);
    stuck.open();
  }));

test('the ticks of the calls run before the map returns', () =>
  run(async () => {
    for (let round = 0; round < 20; round++) {
      let ticks = 0;
      const call = () => Promise.resolve().then(() => process.nextTick(() => ticks++));
      await map(range(4), call, { concurrency: 2 });
      assert.equal(ticks, 4);
    }
  }));

// In a process of its own, since the test runner has an async hook.
test('calls over an array keep their state apart, with and without an async hook', async () => {
  const { stdout, stderr } = await runProgram(`
    import { AsyncLocalStorage, createHook, executionAsyncResource } from 'node:async_hooks';
    const store = new AsyncLocalStorage();
    const swapStore = async (item) => [store.getStore(), store.enterWith(item)][0];
    console.log(String(await store.run('outer', () => aio.map(['a', 'b'], swapStore))));
    const init = (_id, _type, _trigger, made) => (made.state = executionAsyncResource().state);
    createHook({ init }).enable();
    const swapState = async (item) => {
      const { state = 'none' } = executionAsyncResource();
      executionAsyncResource().state = item;
      return state;
    };
    console.log(String(await aio.map(['a', 'b'], swapState)));`);
  assert.equal(stdout + stderr, 'outer,outer\nnone,none\n');
});

test("an uncaught error in a tick of the last call does not upset Node's immediates", async () => {
  const { stdout, stderr } = await runProgram(`
    import { setImmediate } from 'node:timers/promises';
    process.on('uncaughtException', (error) => error === 'expected' || process.exit(1));
    async function call() {
      const last = setImmediate();
      aio.getRunningLoop().callSoon(() => {});
      await last;
      process.nextTick(() => { throw 'expected'; });
    }
    for (let round = 0; round < 100; round++) await aio.map([1], () => setImmediate().then(call));
    console.log('done');`);
  assert.equal(stdout + stderr, 'done\n');
});

test('to log a promise shows neither the item of a call nor any variable', () =>
  run(async () => {
    new ContextVar('variable').set('secret');
    const show = () => inspect(Promise.resolve(), { depth: 4 });
    for (const shown of [show(), ...(await map(['secret'], show))])
      assert.doesNotMatch(shown, /secret/);
  }));

test('a map of plain functions starts no turn of the loop', async (t) => {
  const loop = getEventLoop();
  t.mock.method(loop.scheduler.stopwatch, 'now', () => 0);
  loop.callSoon(() => {});
  await map([1], (item) => item);
  assert.equal(loop.scheduler.inTurn, false);
});
