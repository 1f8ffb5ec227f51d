import assert from 'node:assert/strict';
import { AsyncLocalStorage } from 'node:async_hooks';
import { coroutine, createTask, Event, Future, Queue, sleep, timeout } from 'asyncio-ts';
import { simulate, test } from '../support/harness.js';
import { Boom } from './support.js';

/** An operation that gives `item` in its first step. */
function ready<T>(item: T) {
  const queue = new Queue<T>();
  queue.putNowait(item);
  return queue.get();
}

const failing = coroutine((): string => {
  throw new Boom();
});

function settled(settle: (future: Future) => void) {
  const future = new Future();
  settle(future);
  return future;
}

const RIVALS = {
  'a future with a result': () => settled((future) => future.setResult('rival')),
  'a cancelled future': () => settled((future) => future.cancel()),
  'a timeout whose body is ready': () => timeout(1, () => ready('rival')),
  'sleep(0)': () => sleep(0, 'rival'),
};

for (const [name, rival] of Object.entries(RIVALS)) {
  test(`an item that is ready wins a Promise.race against ${name}`, () =>
    simulate(async () => {
      assert.equal(await Promise.race([ready('item'), rival()]), 'item');
    }));
}

test('of several that are ready, the first wins a Promise.race', () =>
  simulate(async () => {
    const future = settled((each) => each.setResult('future'));
    assert.equal(await Promise.race([future, ready('item')]), 'future');
    await assert.rejects(Promise.race([failing(), future]), Boom);
  }));

test('a branch whose operation is ready goes on before other tasks, though its sibling waits', () =>
  simulate(async () => {
    const event = new Event();
    event.set();
    createTask(() => event.clear());
    const branch = async () => (await event.wait()) && event.isSet();
    const [wasSet] = await Promise.all([branch(), sleep(0)]);
    assert.equal(wasSet, true);
  }));

test("then on a ready operation calls back later, in its caller's stores, and chains", () =>
  simulate(async () => {
    const store = new AsyncLocalStorage<string>();
    const seen: unknown[] = [];
    const note = () => seen.push(store.getStore());
    const chains = [
      store.run('then', () => ready(1).then((item) => (note(), sleep(1, item + 1)))),
      store.run('catch', () => failing().catch(() => (note(), 'caught'))),
    ];
    assert.deepEqual(seen, []);
    assert.deepEqual(await Promise.all(chains), [2, 'caught']);
    assert.deepEqual(seen, ['then', 'catch']);
  }));

test('then on a ready operation passes on what it has no callback for, and unwraps', () =>
  simulate(async () => {
    assert.equal(await ready(1).catch(assert.ifError), 1);
    assert.equal(await ready(1).finally(() => 2), 1);
    await assert.rejects(failing().then(String), Boom);
    const task = createTask(() => sleep(1, 'inner'));
    assert.deepEqual(await ready<unknown>(task).then((item) => [item]), ['inner']);
  }));

test('an awaited coroutine that yields null at once is told to use a star', () =>
  simulate(async () => {
    const work = coroutine(function* () {
      yield null as never;
    });
    await assert.rejects(
      timeout(1, async () => await work()),
      /yielded null. Wait with a star/,
    );
  }));
