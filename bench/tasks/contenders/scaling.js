// Each workload holds `size` things at once, and is repeated until it has handled `count` of them.
import {
  createTask,
  Event,
  getRunningLoop,
  PriorityQueue,
  Queue,
  run,
  Semaphore,
  sleep,
  Lock,
} from 'asyncio-ts';

/** Visits every index once, in a scattered order: the stride is a prime that divides no size. */
function scattered(items, visit) {
  for (let step = 0; step < items.length; step++) visit(items[(step * 7919) % items.length]);
}

const make = (size, one) => Array.from({ length: size }, (_, index) => one(index));

function repeated(batch) {
  return ({ count, size }) =>
    run(function* () {
      let handled = 0;
      for (let turn = 0; turn < count / size; turn++) handled += yield* batch(size);
      return handled;
    });
}

function* passThrough(queue, size) {
  for (let item = 0; item < size; item++) yield* queue.put((item * 7919) % size);
  let taken = 0;
  for (; !queue.empty(); taken++) yield* queue.get();
  return taken;
}

export default {
  wokenWaiters: repeated(function* (size) {
    const lock = new Lock();
    yield* lock.acquire();
    let passed = 0;
    const tasks = make(size, () => createTask(lock.with(() => passed++)));
    yield* sleep(0);
    lock.release();
    yield* tasks.at(-1);
    return passed;
  }),

  cancelledWaiters: repeated(function* (size) {
    const [queue, event, semaphore, lock] = [
      new Queue(),
      new Event(),
      new Semaphore(0),
      new Lock(),
    ];
    yield* lock.acquire();
    const waits = [
      () => queue.get(),
      () => event.wait(),
      () => semaphore.acquire(),
      () => lock.acquire(),
    ];
    const tasks = make(size, (index) => createTask(waits[index % waits.length]));
    yield* sleep(0);
    scattered(tasks, (task) => task.cancel());
    yield* sleep(0);
    return tasks.filter((task) => task.cancelled()).length;
  }),

  queueItems: repeated((size) => passThrough(new Queue(), size)),

  priorityItems: repeated((size) => passThrough(new PriorityQueue(), size)),

  firedTimers: repeated(function* (size) {
    const loop = getRunningLoop();
    const now = loop.time();
    let fired = 0;
    make(size, (index) => loop.callAt(now - ((index * 7919) % size), () => fired++));
    while (fired < size) yield* sleep(0);
    return fired;
  }),

  cancelledTimers: repeated(function* (size) {
    const loop = getRunningLoop();
    const handles = make(size, (index) =>
      loop.callLater(60 + ((index * 104_729) % size), () => {}),
    );
    scattered(handles, (handle) => handle.cancel());
    return handles.filter((handle) => handle.cancelled()).length;
  }),
};
