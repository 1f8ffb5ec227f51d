import assert from 'node:assert/strict';
import { once } from 'node:events';
import { PassThrough, Readable } from 'node:stream';
import { setImmediate } from 'node:timers/promises';
import { runInNewContext } from 'node:vm';
import {
  asCompleted,
  createTask,
  eagerTaskFactory,
  Future,
  getRunningLoop,
  map,
  Queue,
  race,
  run,
  sleep,
  timeout,
  TimeoutError,
  uninterrupted,
  wait,
  waitFor,
  wrapFuture,
} from 'asyncio-ts';
import { captureReports, simulate, test } from '../support/harness.js';
import {
  Boom,
  collectUntil,
  fails,
  forever,
  gate,
  inBothStyles,
  inBothStylesForReal,
  iterations,
} from './support.js';

inBothStylesForReal('a put in finally that need not wait goes before the cancel', function* (co) {
  const pools = [new Queue<string>(), new Queue<string>(1)];
  const driver = gate();
  const task = createTask(
    co(function* () {
      try {
        yield driver.promise;
      } finally {
        yield pools[0].put('first');
        yield pools[0].put('second');
        yield pools[1].put('third');
      }
      yield sleep(0);
    }),
  );
  yield sleep(0);
  task.cancel();
  driver.open();
  yield wait([task]);
  assert.deepEqual([task.cancelled(), ...pools.map((pool) => pool.qsize())], [true, 2, 1]);
});

for (const [kind, foreign] of [
  ['a real wait', () => setImmediate()],
  ['a settled promise', () => Promise.resolve()],
] as const) {
  inBothStylesForReal(`a producer that alternates ${kind} and put stops`, function* (co) {
    const rows = new Queue();
    const driver = gate();
    const task = createTask(
      co(function* () {
        yield driver.promise;
        while (rows.qsize() < 10_000) yield rows.put(yield foreign());
      }),
    );
    yield sleep(0);
    task.cancel();
    driver.open();
    yield wait([task]);
    assert.ok(task.cancelled());
    assert.ok(rows.qsize() <= (kind === 'a real wait' ? 1 : 256), `It put ${rows.qsize()}.`);
  });
}

test('uninterrupted gives its value to a branch whose sibling has thrown the cancel', () =>
  simulate(async () => {
    const inbox = new Queue<string>();
    const log: string[] = [];
    const take = async () => {
      log.push(await uninterrupted(() => inbox.get()));
      await sleep(1).catch((error) => log.push((error as Error).name));
    };
    const task = createTask(() => Promise.all([take(), forever()]));
    await sleep(1);
    task.cancel();
    await wait([task]);
    inbox.putNowait('letter');
    await sleep(5);
    assert.deepEqual(log, ['letter', 'CancelledError']);
  }));

inBothStyles('an eager task that never waits keeps its value', function* (co) {
  getRunningLoop().setTaskFactory(eagerTaskFactory);
  const take = co(function* () {
    return 'letter';
  });
  assert.equal(yield waitFor(take, 0), 'letter');
});

test('a stream over a queue that is destroyed in the middle of a pull takes nothing', () =>
  run(async () => {
    const queue = new Queue();
    const stream = Readable.from(queue).resume();
    await setImmediate();
    await once(stream.destroy(), 'close');
    queue.putNowait('job');
    await setImmediate();
    assert.equal(queue.qsize(), 1);
  }));

test('an iterator of asCompleted that is closed in the middle of a pull takes nothing', () =>
  simulate(async () => {
    const future = new Future<string>();
    const completions = asCompleted([future]);
    const iterator = completions[Symbol.asyncIterator]();
    const pull = createTask(() => iterator.next());
    await sleep(1);
    await iterator.return!();
    assert.equal((await pull).done, true);
    future.setResult('done');
    for await (const each of completions) assert.equal(each, future);
  }));

test('map closes a quiet Node stream when a call fails', () =>
  run(async () => {
    const jobs = new PassThrough({ objectMode: true });
    jobs.write('first');
    const fail = async () => {
      await sleep(0);
      throw new Boom();
    };
    await assert.rejects(map(jobs, fail, { concurrency: 4 }), Boom);
    assert.ok(jobs.destroyed);
  }));

inBothStylesForReal('onLate gets a value that comes after the cancel', function* () {
  const connect = gate<string>();
  const late: string[] = [];
  const onLate = (client: string) => late.push(client);
  yield* fails(
    timeout(0, () => wrapFuture(connect.promise, { onLate })),
    TimeoutError,
  );
  connect.open('client');
  yield setImmediate();
  assert.deepEqual(late, ['client']);
});

test('whenever a cancel and a value meet, the caller or onLate gets it, and not both', () =>
  run(async () => {
    for (let gap = -6; gap <= 6; gap++) {
      for (const pause of [() => null, () => sleep(0)]) {
        const connect = gate<string>();
        const got: string[] = [];
        const task = createTask(async () => {
          got.push(await wrapFuture(connect.promise, { onLate: (late) => got.push(late) }));
        });
        await sleep(0);
        const steps = [() => task.cancel(), () => connect.open('client')];
        if (gap < 0) steps.reverse();
        steps[0]();
        for (let count = Math.abs(gap); count > 0; count--) await pause();
        steps[1]();
        for (const step of iterations()) await step;
        assert.deepEqual(got, ['client'], `with a gap of ${gap}`);
      }
    }
  }));

inBothStylesForReal('an error of onLate goes to the exception handler', function* () {
  const reports = captureReports();
  const connect = gate();
  wrapFuture(connect.promise, { onLate: () => Promise.reject(new Boom()) }).cancel();
  connect.open();
  yield setImmediate();
  assert.deepEqual(
    reports.map((report) => report.exception),
    [new Boom()],
  );
});

for (const [holder, make] of Object.entries({
  promise: () => {
    const { promise } = gate();
    return () => wrapFuture(promise);
  },
  'promise of another realm': () => {
    const promise = runInNewContext('new Promise(() => {})');
    return () => wrapFuture(promise);
  },
  future: () => {
    const future = new Future();
    return () => wait([future]);
  },
  'then chain': () => {
    const chain = sleep(3600).then(() => {});
    return () => wrapFuture(chain);
  },
  iterator: () => {
    const iterator = new Queue()[Symbol.asyncIterator]();
    return () => iterator.next();
  },
})) {
  test(`a long-lived ${holder} keeps nothing of the tasks that have waited for it`, () =>
    run(async () => {
      const waitOnIt = make();
      const results: WeakRef<object>[] = [];
      const request = async () => {
        await race([waitOnIt, sleep(0)]);
        const result = {};
        results.push(new WeakRef(result));
        return result;
      };
      for (let count = 0; count < 10; count++) await wait([createTask(request)]);
      await collectUntil(() => results.slice(0, -1).every((each) => each.deref() === undefined));
      assert.ok(waitOnIt);
    }));
}
