// Each property runs under many seeds. A seed fixes the program and the steps at which cancels land.
import assert from 'node:assert/strict';
import {
  allTasks,
  Barrier,
  BoundedSemaphore,
  Condition,
  createTask,
  eagerTaskFactory,
  ExceptionGroup,
  getRunningLoop,
  isCancellation,
  Lock,
  map,
  Queue,
  QueueShutDown,
  race,
  sleep,
  type Task,
  type TaskGroup,
  taskGroup,
  timeout,
  TimeoutError,
  wait,
  waitFor,
} from 'asyncio-ts';
import { Boom, inBothStyles, iterations, type Script, type Style } from '../core/support.js';
import { Random } from '../support/random.js';

const SEEDS = Number(process.env.PROPERTY_SEEDS ?? 100);

function property(title: string, check: (co: Style, random: Random) => Script) {
  inBothStyles(title, function* (co) {
    for (let seed = 0; seed < SEEDS; seed++) {
      getRunningLoop().setTaskFactory(seed % 4 === 3 ? eagerTaskFactory : null);
      try {
        yield* check(co, new Random(seed));
        assert.equal(allTasks().size, 1, 'A task was left behind.');
      } catch (cause) {
        throw new Error(`Seed ${seed} fails.`, { cause });
      }
    }
  });
}

/** Few distinct times, so that deadlines, wake-ups and cancels often meet in one iteration. */
function* dawdle(random: Random): Script<void> {
  if (random.chance(0.3)) yield sleep(1);
  yield* iterations(random.int(0, 3));
}

/** Cancels some of `tasks`, and gives those that it found unfinished. */
function* cancelSome(random: Random, tasks: Task[]): Script<Set<Task>> {
  const hit = new Set<Task>();
  for (let count = random.int(1, tasks.length + 1); count > 0; count--) {
    yield* dawdle(random);
    const task = random.pick(tasks);
    if (task.cancel()) hit.add(task);
  }
  return hit;
}

/** Waits for `tasks`. None may be stranded, fail, or have dropped a cancel. */
function* join(tasks: Task[], hit = new Set<Task>()): Script<void> {
  const { pending } = yield wait(tasks, { timeout: 1000 });
  assert.equal(pending.size, 0, 'A waiter is stranded.');
  for (const task of tasks) {
    if (!task.cancelled()) task.result();
    assert.equal(task.cancelled(), hit.has(task));
  }
}

function* ignoring(errorClass: new () => Error, script: Script): Script<void> {
  try {
    yield* script;
  } catch (error) {
    if (!(error instanceof errorClass)) throw error;
  }
}

property('no queue item is lost or doubled', function* (co, random) {
  const queues = [new Queue<number>(random.int(0, 2)), new Queue<number>(1)];
  const [sent, received]: number[][] = [[], []];
  let nextItem = 0;
  const get = () => random.pick(queues).get();
  const slowLoser = co(function* () {
    try {
      yield sleep(1);
    } finally {
      yield* dawdle(random);
    }
  });
  const takers = [
    get,
    () => waitFor(get(), random.int(0, 1)),
    () =>
      timeout(
        random.int(0, 1),
        co(function* () {
          return yield get();
        }),
      ),
    () => race(queues.map((queue) => queue.get())),
    () =>
      timeout(1, () =>
        race<() => unknown>([
          co(function* () {
            return yield get();
          }),
          get,
          slowLoser,
        ]),
      ),
    () =>
      map(
        random.pick(queues),
        co(function* (item: number) {
          received.push(item);
          yield* dawdle(random);
        }),
        { concurrency: 2 },
      ),
  ];
  function* take(): Script {
    const item = yield random.pick(takers)();
    if (typeof item === 'number') received.push(item);
  }
  const producer = co(function* () {
    for (let count = 0; count < 5; count++) {
      const item = nextItem++;
      yield random.pick(queues).put(item);
      sent.push(item);
      yield* dawdle(random);
    }
  });
  const consumer = co(function* () {
    for (;;) {
      yield* ignoring(TimeoutError, take());
      yield* dawdle(random);
      yield sleep(0);
    }
  });
  const tasks = [producer, producer, consumer, consumer, consumer].map((work) => createTask(work));
  const hit = yield* cancelSome(random, tasks);
  yield* dawdle(random);
  for (const task of tasks) if (task.cancel()) hit.add(task);
  yield* join(tasks, hit);
  for (const queue of queues) while (!queue.empty()) received.push(queue.getNowait());
  assert.deepEqual(received.sort(), sent.sort());
});

property('no getter sleeps beside an item, and no putter beside room', function* (co, random) {
  const queue = new Queue(random.int(1, 2));
  const start = (wait: () => PromiseLike<unknown>) =>
    Array.from({ length: 6 }, () =>
      createTask(
        co(function* () {
          yield* ignoring(
            QueueShutDown,
            (function* () {
              yield* dawdle(random);
              yield wait();
            })(),
          );
        }),
      ),
    );
  const [getters, putters] = [start(() => queue.get()), start(() => queue.put(0))];
  const hit = yield* cancelSome(random, [...getters, ...putters]);
  yield sleep(100);
  assert.ok(queue.empty() || getters.every((task) => task.done()));
  assert.ok(queue.full() || putters.every((task) => task.done()));
  queue.shutdown();
  yield* join([...getters, ...putters], hit);
});

property('no permit is leaked or shared', function* (co, random) {
  const permits = random.int(1, 3);
  const guard = permits === 1 ? new Lock() : new BoundedSemaphore(permits);
  let inside = 0;
  const section = co(function* () {
    try {
      assert.ok(++inside <= permits);
      yield* dawdle(random);
    } finally {
      inside--;
    }
  });
  const ways = [
    function* (): Script<void> {
      yield guard.with(section);
    },
    function* (): Script<void> {
      yield timeout(random.int(0, 1), () => guard.with(section));
    },
    function* (): Script<void> {
      yield waitFor(guard.acquire(), 1);
      guard.release();
    },
    function* (): Script<void> {
      if (yield race([guard.acquire(), sleep(1, false)])) guard.release();
    },
  ];
  const worker = co(function* () {
    for (let count = 0; count < 3; count++) yield* ignoring(TimeoutError, random.pick(ways)());
  });
  const tasks = Array.from({ length: 6 }, () => createTask(worker));
  yield* join(tasks, yield* cancelSome(random, tasks));
  for (let count = 0; count < permits; count++) {
    assert.equal(guard.locked(), false);
    yield guard.acquire();
  }
  assert.ok(guard.locked());
});

property('no notification is lost', function* (co, random) {
  const condition = new Condition();
  let tokens = 0;
  const taker = co(function* () {
    yield condition.waitFor(() => tokens > 0);
    tokens--;
  });
  const tasks = Array.from({ length: 6 }, () => createTask(() => condition.with(taker)));
  const giver = createTask(
    co(function* () {
      for (let count = 0; count < 3; count++) {
        yield* dawdle(random);
        yield condition.with(
          co(function* () {
            tokens++;
            condition.notify();
            yield* dawdle(random);
          }),
        );
      }
    }),
  );
  const hit = yield* cancelSome(random, tasks);
  yield sleep(100);
  assert.ok(tokens === 0 || tasks.every((task) => task.done()));
  for (const task of tasks) if (task.cancel()) hit.add(task);
  yield* join([...tasks, giver], hit);
  assert.equal(condition.locked(), false);
});

property('a barrier never holds a full round, and counts who is left', function* (co, random) {
  const barrier = new Barrier(3);
  const tasks = Array.from({ length: 8 }, () =>
    createTask(
      co(function* () {
        yield* dawdle(random);
        yield barrier.wait();
      }),
    ),
  );
  const hit = yield* cancelSome(random, tasks);
  yield sleep(100);
  assert.equal(barrier.nWaiting, tasks.filter((task) => !task.done()).length);
  assert.ok(barrier.nWaiting < 3);
  for (const task of tasks) if (task.cancel()) hit.add(task);
  yield* join(tasks, hit);
});

function leaves(error: unknown): unknown[] {
  return error instanceof ExceptionGroup ? error.errors.flatMap(leaves) : [error];
}

property('no child outlives its group, and no error of one is lost', function* (co, random) {
  const thrown = new Set<unknown>();
  function* leaf(): Script {
    try {
      yield* dawdle(random);
    } finally {
      yield* dawdle(random);
    }
    if (random.chance(0.9)) return;
    const error = new Boom();
    thrown.add(error);
    throw error;
  }
  function* tree(depth: number): Script {
    const children: Task[] = [];
    const body = co(function* (group: TaskGroup) {
      for (let count = random.int(1, 3); count > 0; count--) {
        children.push(
          group.createTask(co(() => (depth > 0 && random.chance(0.6) ? tree(depth - 1) : leaf()))),
        );
      }
      yield* depth > 0 && random.chance(0.3) ? tree(depth - 1) : leaf();
      if (random.chance(0.2)) group.cancel();
    });
    try {
      yield* ignoring(
        TimeoutError,
        (function* () {
          yield timeout(random.pick([null, 0, 1, 2]), () => taskGroup(body));
        })(),
      );
    } finally {
      assert.ok(children.every((child) => child.done()));
    }
  }
  const root = createTask(co(() => tree(2)));
  if (random.chance(0.7)) yield* cancelSome(random, [root]);
  let reported: unknown[] = [];
  try {
    yield root;
  } catch (error) {
    if (!isCancellation(error)) reported = leaves(error);
  }
  assert.ok(reported.length === thrown.size && reported.every((error) => thrown.has(error)));
});
