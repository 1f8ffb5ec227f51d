import assert from 'node:assert/strict';
import { AsyncLocalStorage, AsyncResource } from 'node:async_hooks';
import {
  coroutine,
  createTask,
  getRunningLoop,
  imap,
  race,
  run,
  sleep,
  taskGroup,
  timeout,
} from 'asyncio-ts';
import { withCurrentStores } from '../../src/host/stores.js';
import { test } from '../support/harness.js';
import { Boom, failAfter, gate } from './support.js';

const [span, user] = [new AsyncLocalStorage<string>(), new AsyncLocalStorage<string>()];
const stores = () => [span.getStore(), user.getStore()];

test("a body has its maker's stores, and its starter's where the maker had none", () =>
  run(async () => {
    const start = (work: PromiseLike<unknown>) =>
      span.run('starter', () => user.run('ann', async () => await work));
    assert.deepEqual(await start(timeout(1, stores)), ['starter', 'ann']);
    assert.deepEqual(await start(span.run('maker', () => timeout(1, stores))), ['maker', 'ann']);
    const job = coroutine(async () => (await sleep(0), stores()))();
    assert.deepEqual(await user.run('bo', () => createTask(job)), [undefined, 'bo']);
  }));

test('a body sees a storage that was first used after it was made, however many there are', () =>
  run(async () => {
    for (let count = 0; count < 40; count++) {
      const storage = new AsyncLocalStorage<number>();
      const work = timeout(1, () => storage.getStore());
      assert.equal(await storage.run(count, async () => await work), count);
      storage.disable();
    }
  }));

test('a callback that runs again and again keeps its stores and its loop', () =>
  run(async () => {
    const loop = getRunningLoop();
    const seen: unknown[] = [];
    const note = () => void seen.push([span.getStore(), getRunningLoop() === loop]);
    for (const handle of [loop.callSoon(note), span.run('own', () => loop.callSoon(note))])
      span.run('other', () => handle.run());
    await sleep(0);
    const once = [
      [undefined, true],
      ['own', true],
    ];
    assert.deepEqual(seen, [...once, ...once]);
  }));

test('after a timeout around one operation, a generator has its stores again', () =>
  run(async () => {
    function* work() {
      yield* timeout(1, () => sleep(0));
      const after = stores();
      try {
        yield* timeout(0, () => sleep(1));
      } catch {
        return [after, stores()];
      }
    }
    const seen = await span.run('task', () => createTask(work));
    assert.deepEqual(seen, Array(2).fill(['task', undefined]));
  }));

test("a timeout's error handler sees the stores, beside a promise's own resolve too", () =>
  run(async () => {
    const seen = await new Promise((resolve) =>
      span.run('caller', () => timeout(0, () => sleep(1)).then(resolve, () => resolve(stores()))),
    );
    assert.deepEqual(seen, ['caller', undefined]);
  }));

test('a snapshot whose stores cannot be found is left as it is', () => {
  const opaque = () => ({}) as AsyncResource;
  const snapshot = span.run('maker', () => new AsyncResource('test'));
  const joined = withCurrentStores(snapshot, opaque);
  assert.deepEqual(joined.runInAsyncScope(stores), ['maker', undefined]);
});

test("the calls of imap, and a group's onError, see the stores", () =>
  run(async () => {
    const seen: unknown[] = [];
    for await (const store of span.run('imap', () => imap([1], () => span.getStore())))
      seen.push(store);
    await taskGroup((group) => void span.run('child', () => group.createTask(failAfter(0))), {
      onError: () => seen.push(span.getStore()),
    });
    assert.deepEqual(seen, ['imap', 'child']);
  }));

test('the handler of a late error sees the stores of the code that failed', () =>
  run(async () => {
    const [held, reported] = [gate(), gate<unknown>()];
    getRunningLoop().setExceptionHandler(() => reported.open(span.getStore()));
    await span.run('race', () => race([() => held.promise, sleep(0.001)], { abandonAfter: 0 }));
    held.fail(new Boom());
    assert.equal(await reported.promise, 'race');
  }));
