import assert from 'node:assert/strict';
import { AsyncLocalStorage } from 'node:async_hooks';
import { setImmediate, setTimeout } from 'node:timers/promises';
import {
  abortable,
  CancelledError,
  createTask,
  currentSignal,
  currentTask,
  Future,
  isCancellation,
  Queue,
  run,
  Semaphore,
  sleep,
  type Task,
  taskGroup,
  timeout,
  TimeoutError,
  uninterrupted,
} from 'asyncio-ts';
import { simulate, test } from '../support/harness.js';
import { Random } from '../support/random.js';
import { Boom, gate, now } from './support.js';

const SEEDS = Number(process.env.PROPERTY_SEEDS ?? 200);

/** Long enough to tell on a virtual clock that a wait was not cancelled. */
const LONG = 1000;

async function microtasks(count: number) {
  while (count-- > 0) await Promise.resolve();
}

/** One iteration of the loop, and all the microtasks that it sets off. */
async function letOthersRun() {
  await sleep(0);
  await setImmediate();
}

/** Runs the branches in parallel, and gives for each whether it was cancelled. */
async function whichCancelled(...branches: PromiseLike<unknown>[]) {
  const outcomes = await Promise.allSettled(branches);
  return outcomes.map((each) => each.status === 'rejected' && isCancellation(each.reason));
}

test('a cancel reaches a branch that is between two waits', () =>
  simulate(async () => {
    for (let gap = 0; gap < 12; gap++) {
      const late = (next: () => PromiseLike<unknown>) => microtasks(gap).then(next);
      const task = createTask(() =>
        whichCancelled(
          sleep(LONG),
          late(() => sleep(LONG)),
          late(() => uninterrupted(sleep(1)).then(() => sleep(LONG))),
        ),
      );
      createTask(() => task.cancel());
      assert.deepEqual(await task, [true, true, true]);
    }
  }));

test('a pending cancel reaches all the branches that start together', () =>
  run(async () => {
    const done = new Future();
    done.setResult(null);
    for (const fromWithin of [false, true]) {
      const foreign = gate();
      const task = createTask(async () => {
        await foreign.promise;
        if (fromWithin) currentTask()!.cancel();
        const late = microtasks(9).then(() => sleep(0));
        return whichCancelled(done, sleep(0), sleep(0), late);
      });
      await letOthersRun();
      if (!fromWithin) task.cancel();
      foreign.open();
      assert.deepEqual(await task, [!fromWithin, true, true, true]);
    }
  }));

test('a cancel from within is not used up by a loser of Promise.race', () =>
  simulate(async () => {
    const leaveLoser = () => Promise.race([sleep(0), sleep(LONG)]);
    for (const next of [() => sleep(LONG), () => {}]) {
      const task = createTask(async () => {
        await leaveLoser();
        currentTask()!.cancel();
        await next();
      });
      await assert.rejects(task, CancelledError);
    }
    await taskGroup(async (group) => {
      await leaveLoser();
      group.cancel();
      await sleep(LONG);
    });
    assert.equal(now(), 0);
  }));

test('a cancel reaches each of two timeouts that are in foreign promises', () =>
  run(async () => {
    const foreign = gate();
    const branch = () => timeout(LONG, () => foreign.promise.then(() => sleep(0)));
    const task = createTask(() => whichCancelled(branch(), branch()));
    await letOthersRun();
    task.cancel();
    foreign.open();
    assert.deepEqual(await task, [true, true]);
  }));

test('a scope that ends in a foreign promise throws a cancel that another branch took', () =>
  run(async () => {
    const foreign = gate();
    const body = () => foreign.promise;
    const task = createTask(() =>
      whichCancelled(sleep(LONG), timeout(LONG, body), taskGroup(body)),
    );
    await letOthersRun();
    task.cancel();
    await letOthersRun();
    foreign.open();
    assert.deepEqual(await task, [true, true, true]);
  }));

test('clean-up that a signal sets off in one branch is not cancelled again', () =>
  run(async () => {
    const log: string[] = [];
    const work = async (signal: AbortSignal) => {
      try {
        await setTimeout(1e6, null, { signal });
      } finally {
        log.push(await sleep(0, 'cleaned up'));
      }
    };
    for (const start of [() => abortable(work), () => work(currentSignal())]) {
      const task = createTask(() => whichCancelled(sleep(LONG), start()));
      await letOthersRun();
      task.cancel();
      assert.deepEqual(await task, [true, true]);
    }
    assert.equal(log.length, 2);
  }));

test('a timeout does not drop the item that its body is returning beside another branch', () =>
  simulate(async () => {
    for (let gap = 0; gap < 12; gap++) {
      const queue = new Queue();
      queue.putNowait('item');
      const taking = timeout(0, async () => {
        const item = await queue.get();
        await microtasks(12);
        return item;
      });
      const [item] = await Promise.all([taking, microtasks(gap).then(() => sleep(0))]);
      assert.equal(item, 'item');
    }
  }));

test('an error handler beside a resolver never sees the store of another task', () =>
  simulate(async () => {
    const store = new AsyncLocalStorage<string>();
    const [first, second] = [new Future<void>(), new Future()];
    store.run('other', createTask, async () => {
      await first;
      await sleep(0);
    });
    const task = createTask(
      () => new Promise((resolve) => void second.then(resolve, () => resolve(store.getStore()))),
    );
    await sleep(0);
    first.setResult();
    second.setException(new Boom());
    assert.notEqual(await task, 'other');
  }));

/** Random parallel branches in one task, which share a queue and a semaphore and never end. */
class Branches {
  readonly queue = new Queue<number>();
  readonly semaphore = new Semaphore(2);
  put = 0;
  received = 0;
  cutShort = 0;
  readonly #random: Random;

  constructor(random: Random) {
    this.#random = random;
  }

  async fork(depth: number): Promise<never> {
    const branches = Array.from({ length: this.#random.int(1, 3) }, () => this.#branch(depth));
    const outcomes = await Promise.allSettled(branches);
    throw (outcomes[0] as PromiseRejectedResult).reason;
  }

  async #branch(depth: number): Promise<never> {
    const random = this.#random;
    const fork = () => this.fork(depth - 1);
    try {
      for (let count = random.int(0, 4); count > 0; count--) await this.#step();
      if (depth > 0 && random.chance(0.6)) {
        await random.pick([fork, () => timeout(LONG, fork), () => createTask(fork)])();
      }
      await sleep(LONG);
      throw new Boom('This branch was never cancelled.');
    } finally {
      await sleep(0).catch(() => this.cutShort++);
    }
  }

  #step(): PromiseLike<unknown> {
    const random = this.#random;
    const gap = () => microtasks(random.int(0, 8));
    return random.pick<() => PromiseLike<unknown>>([
      gap,
      () => sleep(0),
      () => this.queue.put(0).then(() => this.put++),
      () => this.semaphore.with(random.chance(0.5) ? gap : sleep(0)),
      () => this.#take(gap),
    ])();
  }

  async #take(gap: () => Promise<void>) {
    try {
      await timeout(0, () => this.queue.get().then(gap));
      this.received++;
    } catch (error) {
      if (!(error instanceof TimeoutError)) throw error;
    }
  }
}

test('a cancel at any moment stops all branches once, and loses no item or permit', () =>
  simulate(async () => {
    for (let seed = 0; seed < SEEDS; seed++) {
      const random = new Random(seed);
      const program = new Branches(random);
      const started = now();
      const task: Task = createTask(() => program.fork(2));
      for (let count = random.int(0, 6); count > 0; count--) await sleep(0);
      await microtasks(random.int(0, 3));
      task.cancel();
      await assert.rejects(task, CancelledError, `seed ${seed}`);
      const { queue, semaphore, put, received, cutShort } = program;
      assert.deepEqual(
        { seed, waited: now() - started, lost: put - received - queue.qsize(), cutShort },
        { seed, waited: 0, lost: 0, cutShort: 0 },
      );
      await timeout(1, () => Promise.all([semaphore.acquire(), semaphore.acquire()]));
    }
  }));
