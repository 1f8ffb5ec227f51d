import assert from 'node:assert/strict';
import {
  createTask,
  gather,
  JoinableQueue,
  LifoQueue,
  PriorityQueue,
  Queue,
  QueueEmpty,
  QueueFull,
  QueueShutDown,
  sleep,
} from 'asyncio-ts';
import { Boom, fails, inBothStyles, now } from '../core/support.js';
import { simulate, test } from '../support/harness.js';
import { Random } from '../support/random.js';

function passThrough<T>(queue: Queue<T>, items: T[]) {
  for (const item of items) queue.putNowait(item);
  return items.map(() => queue.getNowait());
}

test('each kind of queue has its order', () => {
  const random = new Random(1);
  const items = Array.from({ length: 5000 }, (_, id) => ({ id, rank: random.int(0, 20) }));
  const compare = (a: { rank: number }, b: { rank: number }) => a.rank - b.rank;
  assert.deepEqual(passThrough(new Queue(), items), items);
  assert.deepEqual(passThrough(new LifoQueue(), items), items.toReversed());
  assert.deepEqual(passThrough(new PriorityQueue({ compare }), items), items.toSorted(compare));
  assert.deepEqual(passThrough(new PriorityQueue(), [10, 9, 100]), [9, 10, 100]);
  const pairs = items.map((item) => [item.rank, item] as const);
  assert.deepEqual(
    passThrough(new PriorityQueue(), pairs),
    pairs.toSorted((a, b) => a[0] - b[0]),
  );
});

test('a priority queue refuses an item that it cannot order, and keeps the others', () => {
  const queue = new PriorityQueue();
  queue.putNowait(1);
  assert.throws(() => queue.putNowait({}), /cannot order/);
  assert.deepEqual([queue.qsize(), queue.getNowait()], [1, 1]);
  assert.throws(() => new PriorityQueue((() => 0) as never), TypeError);
  assert.throws(() => new Queue(1.5), RangeError);
});

inBothStyles('a putter whose item cannot be ordered passes its room on', function* () {
  const queue = new PriorityQueue<number>(2, {
    compare: (a, b) => {
      if (a < 0) throw new Boom();
      return a - b;
    },
  });
  yield gather([queue.put(1), queue.put(2)]);
  const [bad, good] = [createTask(queue.put(-1)), createTask(queue.put(3))];
  yield sleep(1);
  queue.getNowait();
  yield* fails(bad, Boom);
  yield good;
});

inBothStyles('a bounded queue makes put wait for room, and get for an item', function* (co) {
  const queue = new Queue<number>(2);
  assert.throws(() => queue.getNowait(), QueueEmpty);
  const producer = createTask(
    co(function* () {
      for (const item of [1, 2, 3, 4]) yield queue.put(item);
      return now();
    }),
  );
  assert.equal(yield queue.get(), 1);
  yield sleep(1);
  assert.deepEqual(
    [queue.maxsize, queue.qsize(), queue.full(), queue.empty()],
    [2, 2, true, false],
  );
  assert.throws(() => queue.putNowait(0), QueueFull);
  assert.deepEqual(
    [yield queue.get(), yield queue.get(), yield queue.get(), yield producer],
    [2, 3, 4, 1],
  );
});

for (const first of ['wake-up', 'cancel']) {
  inBothStyles(`a cancelled getter or putter passes its turn on, ${first} first`, function* () {
    const [empty, full] = [new Queue(), new Queue(1)];
    full.putNowait('old');
    const cancelled = [createTask(empty.get()), createTask(full.put('cancelled'))];
    const next = gather([empty.get(), full.put('next')]);
    yield sleep(1);
    if (first === 'cancel') for (const task of cancelled) task.cancel();
    empty.putNowait('item');
    full.getNowait();
    if (first === 'wake-up') for (const task of cancelled) task.cancel();
    assert.deepEqual([yield next, full.getNowait()], [['item', undefined], 'next']);
  });
}

inBothStyles('join waits until every item is done', function* (co) {
  const queue = new JoinableQueue();
  yield queue.join();
  for (const item of [1, 2]) queue.putNowait(item);
  createTask(
    co(function* () {
      for (;;) {
        yield sleep(yield queue.get());
        queue.taskDone();
      }
    }),
  );
  yield queue.join();
  assert.equal(now(), 3);
  assert.throws(() => queue.taskDone(), RangeError);
});

inBothStyles('shutdown fails putters at once, and getters when nothing is left', function* () {
  const [full, empty] = [new Queue(1), new Queue()];
  full.putNowait('last');
  const blocked = [createTask(full.put('never')), createTask(empty.get())];
  yield sleep(1);
  full.shutdown();
  empty.shutdown();
  for (const task of blocked) yield* fails(task, QueueShutDown);
  assert.equal(yield full.get(), 'last');
  yield* fails(full.get(), QueueShutDown);
});

inBothStyles('an immediate shutdown drops the items, which then count as done', function* () {
  const queue = new Queue();
  queue.putNowait(1);
  const joined = createTask(queue.join());
  yield sleep(1);
  queue.shutdown({ immediate: true });
  yield joined;
  assert.throws(() => queue.getNowait(), QueueShutDown);
});

test('for await takes items until the queue is shut down, and break leaves the rest', () =>
  simulate(async () => {
    const queue = new Queue<number>(1);
    createTask(async () => {
      for (const item of [1, 2, 3]) await queue.put(item);
      queue.shutdown();
    });
    const seen = [];
    for await (const item of queue) if (seen.push(item)) break;
    for await (const item of queue) seen.push(item);
    assert.deepEqual(seen, [1, 2, 3]);
  }));
