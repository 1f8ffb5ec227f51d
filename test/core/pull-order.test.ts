// Every async iterator of the package, under consumers whose calls of `next` overlap.
import assert from 'node:assert/strict';
import {
  asCompleted,
  createTask,
  gather,
  imap,
  map,
  openDatagramEndpoint,
  Queue,
  sleep,
  StreamReader,
  timeout,
  TimeoutError,
} from 'asyncio-ts';
import { iterate } from 'asyncio-ts/node';
import { explore } from 'asyncio-ts/testing';
import pMap, { pMapIterable } from 'p-map';
import { simulate, test } from '../support/harness.js';
import { Boom, collectUntil, fails, forever, inBothStyles, now, slowToStop } from './support.js';

type Source = AsyncIterable<unknown>;

const ITEMS = Array.from({ length: 12 }, (_, index) => index);

/** Three at a time, so that some pulls have to wait and others find their item ready. */
function produce(put: (item: number) => unknown, end: () => void) {
  createTask(async () => {
    for (const item of ITEMS) {
      if (item % 3 === 0) await sleep(1);
      await put(item);
    }
    await sleep(1);
    end();
  });
}

function filledQueue(maxsize = 0) {
  const queue = new Queue<number>(maxsize);
  produce(
    (item) => queue.put(item),
    () => queue.shutdown(),
  );
  return queue;
}

function filledReader() {
  const reader = new StreamReader();
  produce(
    (item) => reader.feedData(`${item}\n`),
    () => reader.feedEof(),
  );
  return reader;
}

const SOURCES: Record<string, () => Source | Promise<Source>> = {
  imap: () => imap(ITEMS, async (item) => item, { concurrency: 3 }),
  'a queue': filledQueue,
  'a queue of one': () => filledQueue(1),
  'a reader': filledReader,
  'lines()': () => filledReader().lines(),
  asCompleted: () => asCompleted(ITEMS.map((item) => sleep(Math.floor(item / 3), item))),
  'iterate over a queue': () => iterate(filledQueue()),
  async 'a datagram endpoint'() {
    const server = await openDatagramEndpoint({ localAddr: { host: '127.0.0.1', port: 0 } });
    const client = await openDatagramEndpoint({ remoteAddr: server.getExtraInfo('sockname')! });
    produce(
      (item) => client.send(String(item)),
      () => server.close(),
    );
    return server;
  },
};

async function* readAhead(source: Source) {
  const iterator = source[Symbol.asyncIterator]();
  const pulls = [iterator.next(), iterator.next(), iterator.next()];
  for (let step; !(step = await pulls.shift()!).done; pulls.push(iterator.next())) yield step.value;
}

async function collect(source: Source) {
  const values = [];
  for await (const value of source) values.push(value);
  return values;
}

const CONSUMERS: Record<string, (source: Source) => Promise<unknown[]>> = {
  pMap: (source) => pMap(source, (value) => value, { concurrency: 4 }),
  pMapIterable: (source) => collect(pMapIterable(source, (value) => value, { concurrency: 4 })),
  'a read-ahead': (source) => collect(readAhead(source)),
};

const numberOf = (value: unknown) => Number(String(Object(value).data ?? value));

for (const [name, open] of Object.entries(SOURCES)) {
  for (const [consumer, consume] of Object.entries(CONSUMERS)) {
    test(`${consumer} gets every item of ${name}, in order`, () =>
      simulate(async () => assert.deepEqual((await consume(await open())).map(numberOf), ITEMS)));
  }
}

test('pulls keep their order under any schedule', () =>
  explore(async () => assert.deepEqual(await CONSUMERS.pMap(filledQueue(2)), ITEMS), { runs: 20 }));

inBothStyles(
  'a pull that is dropped or cancelled takes nothing, and holds up no other',
  function* () {
    const queue = new Queue<string>();
    const iterator = queue[Symbol.asyncIterator]();
    void iterator.next();
    const [first, second, third] = [1, 2, 3].map(() => createTask(() => iterator.next()));
    yield sleep(1);
    second.cancel();
    yield sleep(1);
    for (const item of 'abc') queue.putNowait(item);
    const last = iterator.next();
    assert.deepEqual(
      [(yield last).value, (yield first).value, (yield third).value],
      ['c', 'a', 'b'],
    );
    assert.ok(second.cancelled());
  },
);

test('pulls that start in another order than they were made take turns too', () =>
  explore(
    async () => {
      const lines = filledReader().lines();
      const pulls = await gather([lines.next(), lines.next(), lines.next()]);
      assert.deepEqual(pulls.map(({ value }) => value).sort(), ['0', '1', '2']);
    },
    { runs: 20 },
  ));

test('pulls that never start are not kept', async () => {
  const iterator = new Queue()[Symbol.asyncIterator]();
  const dropped = Array.from({ length: 10 }, () => new WeakRef(iterator.next())).slice(0, -1);
  await collectUntil(() => dropped.every((pull) => pull.deref() === undefined));
  assert.equal((await iterator.return!()).done, true);
});

test('a later done does not hide the failure of a source of iterate', () =>
  simulate(async () => {
    const pages = [() => sleep(1).then(() => Promise.reject(new Boom()))];
    const next = async () => (await pages.shift()?.()) ?? { done: true as const, value: undefined };
    await assert.rejects(
      CONSUMERS.pMap(iterate({ [Symbol.asyncIterator]: () => ({ next }) })),
      Boom,
    );
  }));

inBothStyles('return ends the pulls that wait for their turn', function* () {
  for (const source of [new Queue(), new StreamReader(), imap([1], forever)]) {
    const iterator = source[Symbol.asyncIterator]();
    const pulls = Promise.all([iterator.next(), iterator.next(), iterator.next()]);
    yield sleep(1);
    yield iterator.return!();
    assert.deepEqual(yield pulls, Array(3).fill({ done: true, value: undefined }));
  }
});

test('a pull that a closed loop has left waiting holds up no other', async () => {
  const queue = new Queue<string>();
  const iterator = queue[Symbol.asyncIterator]();
  await simulate(() => Promise.race([iterator.next(), sleep(1)]));
  queue.putNowait('a');
  assert.equal((await simulate(() => iterator.next())).value, 'a');
});

inBothStyles('the failure of an imap goes to one pull, and ends the later ones', function* () {
  const results = imap([1], () => Promise.reject(new Boom()));
  const [first, second] = [1, 2].map(() => createTask(results.next()));
  yield* fails(first, Boom);
  assert.equal((yield second).done, true);
});

inBothStyles('a cancel of a pull that waits for its turn ends its imap', function* (co) {
  const log: string[] = [];
  const results = imap([1], slowToStop(co, 2, log));
  const first = createTask(results.next(), { eagerStart: true });
  yield* fails(
    timeout(1, () => results.next()),
    TimeoutError,
  );
  assert.deepEqual([log, now(), (yield first).done], [['cleaned up'], 3, true]);
});

inBothStyles('map waits for the clean-up of an imap behind another iterable', function* (co) {
  const log: string[] = [];
  const inner = imap([0, 1, 2], (item) => (item < 2 ? item : slowToStop(co, 2, log)()));
  const source = { [Symbol.asyncIterator]: () => inner[Symbol.asyncIterator]() };
  // The first call fails while the pull of the second result, which was ready, is on its way.
  yield* fails(
    map(source, () => Promise.reject(new Boom())),
    Boom,
  );
  assert.deepEqual(log, ['cleaned up']);
});
