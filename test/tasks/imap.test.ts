import assert from 'node:assert/strict';
import { AsyncLocalStorage } from 'node:async_hooks';
import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { PassThrough, Readable } from 'node:stream';
import { setImmediate } from 'node:timers/promises';
import { promisify } from 'node:util';
import {
  allTasks,
  CancelledError,
  ContextVar,
  createTask,
  currentTask,
  eagerTaskFactory,
  formatTaskTree,
  gather,
  getRunningLoop,
  imap,
  type ImapResults,
  map,
  Queue,
  run,
  sleep,
  timeout,
  TimeoutError,
} from 'asyncio-ts';
import { explore } from 'asyncio-ts/testing';
import {
  Boom,
  collectUntil,
  failAfter,
  fails,
  forever,
  gate,
  inBothStyles,
  now,
  type Script,
} from '../core/support.js';
import { bundle } from '../support/bundle.js';
import { captureReports, simulate, test } from '../support/harness.js';

const ENDLESS_IMAP = await bundle(new URL('programs/endless-imap.ts', import.meta.url));
const DONE = { done: true, value: undefined };

/** Adds each result to `seen`, with the time at which it came. */
function* drain<T>(results: ImapResults<T>, seen: unknown[] = []): Script<unknown[]> {
  for (let step; !(step = yield results.next()).done;) seen.push([step.value, now()]);
  return seen;
}

/** An endless input whose first call returns at once, while the others are slow to stop. */
function endlessJob(concurrency = 3) {
  const log: string[] = [];
  function* input() {
    try {
      for (let item = 0; ; item++) yield item;
    } finally {
      log.push('closed');
    }
  }
  const job = { log, running: 0, results: imap(input(), call, { concurrency }) };
  async function call(item: number) {
    if (item === 0) return item;
    job.running++;
    try {
      return await forever();
    } finally {
      await sleep(2).finally(() => job.running--);
    }
  }
  return job;
}

function assertEnded(job: ReturnType<typeof endlessJob>) {
  assert.deepEqual([job.log, job.running], [['closed'], 0]);
}

inBothStyles('imap gives results in order, or as they come', function* (co) {
  const call = co(function* (seconds: number, index: number) {
    return yield sleep(seconds, index);
  });
  assert.deepEqual(yield* drain(imap([3, 1, 1], call, { concurrency: 2 })), [
    [0, 3],
    [1, 3],
    [2, 4],
  ]);
  const unordered = imap([3, 1, 1], call, { concurrency: 2, ordered: false });
  assert.deepEqual(yield* drain(unordered), [
    [1, 5],
    [2, 6],
    [0, 7],
  ]);
  assert.deepEqual(yield unordered.next(), DONE);
  assert.deepEqual(yield* drain(imap([], forever)), []);
  getRunningLoop().setTaskFactory(eagerTaskFactory);
  assert.deepEqual(yield* drain(imap([0], () => undefined)), [[undefined, 7]]);
});

inBothStyles('a slow consumer or a slow first call holds the input back', function* () {
  let pulled = 0;
  function* endless() {
    for (;;) yield pulled++;
  }
  for (const ordered of [true, false]) {
    pulled = 0;
    const results = imap(endless(), (item) => item, { ordered });
    yield results.next();
    yield sleep(100);
    assert.equal(pulled, 17);
    yield results.return();
  }
  pulled = 0;
  const results = imap(endless(), (item) => sleep(item === 0 ? 100 : 1), { concurrency: 4 });
  yield results.next();
  assert.equal(pulled, 4);
  yield results.return();
});

inBothStyles('a result comes while the input has no further item', function* () {
  const queue = new Queue<number>();
  const results = imap(queue, (item) => sleep(1, item));
  queue.putNowait(1);
  assert.deepEqual(yield results.next(), { done: false, value: 1 });
  yield results.return();
  queue.putNowait(2);
  yield sleep(1);
  assert.equal(queue.qsize(), 1);
});

inBothStyles('an imap that is never pulled starts nothing', function* () {
  const untouched = { [Symbol.iterator]: () => assert.fail('The input was opened.') };
  const results = imap(untouched, forever);
  yield sleep(1);
  assert.deepEqual(
    [yield results.return(), yield results.next(), allTasks().size],
    [DONE, DONE, 1],
  );
});

inBothStyles('several pulls at once get one result each', function* () {
  const results = imap([2, 1, 3], (seconds) => sleep(seconds, seconds));
  const steps: IteratorResult<number>[] = yield gather([1, 2, 3, 4].map(() => results.next()));
  assert.deepEqual(
    steps.map(({ value }) => value),
    [2, 1, 3, undefined],
  );
});

inBothStyles('a failure stops the rest at once, and comes after the ready results', function* () {
  const reports = captureReports();
  const works = [
    () => 'a',
    () => sleep(1, 'b'),
    forever,
    failAfter(2, 'first'),
    failAfter(2, 'second'),
  ];
  const results = imap(works, (work) => work() as never);
  yield results.next();
  yield sleep(5);
  assert.equal(allTasks().size, 1);
  assert.equal((yield results.next()).value, 'b');
  assert.equal((yield* fails(results.next(), Boom)).message, 'first');
  assert.deepEqual(yield results.next(), DONE);
  assert.deepEqual(
    reports.map(({ exception }) => (exception as Error).message),
    ['second'],
  );
});

inBothStyles("the input's error is thrown, and so is a cancel of one call", function* () {
  function* broken() {
    yield 1;
    throw new Boom();
  }
  yield* fails(imap(broken(), forever).next(), Boom);
  const cancelsItself = () => (currentTask()!.cancel(), forever());
  yield* fails(imap([1], cancelsItself).next(), CancelledError);
  assert.equal(allTasks().size, 1);
});

test('break and throw wait for the clean-up of the calls, and close the input', () =>
  simulate(async () => {
    const broken = endlessJob();
    for await (const item of broken.results) if (item === 0) break;
    assertEnded(broken);
    const thrown = endlessJob();
    await assert.rejects(async () => {
      for await (const item of thrown.results) throw new Boom(String(item));
    }, Boom);
    assertEnded(thrown);
    const disposed = endlessJob();
    await disposed.results.next();
    await disposed.results[Symbol.asyncDispose]();
    assertEnded(disposed);
    assert.deepEqual([now(), allTasks().size], [6, 1]);
  }));

test('an error that the consumer has left behind goes to the exception handler', () =>
  simulate(async () => {
    const reports = captureReports();
    const failsToStop = () => forever().finally(() => Promise.reject(new Boom('clean-up')));
    for (const second of [failAfter(1, 'unseen'), failsToStop]) {
      for await (const seconds of imap([() => 2, second], (work) => work() as never)) {
        await sleep(seconds);
        break;
      }
    }
    assert.deepEqual(
      reports.map(({ exception }) => (exception as Error).message),
      ['unseen', 'clean-up'],
    );
  }));

test('a cancel ends everything, in a pull or in the body of the loop', () =>
  simulate(async () => {
    for (const body of [() => {}, forever]) {
      const job = endlessJob();
      const consume = async () => {
        for await (const item of job.results) if (item === 0) await body();
      };
      await assert.rejects(timeout(1, consume), TimeoutError);
      assertEnded(job);
    }
    assert.equal(now(), 6);
  }));

test('a cancel that finds the body in a foreign promise ends everything too', () =>
  simulate(async () => {
    for (const leaves of [false, true]) {
      const job = endlessJob();
      const task = createTask(async () => {
        for await (const item of job.results) {
          await setImmediate(item).then(() => task.cancel());
          await setImmediate();
          if (leaves) break;
        }
        await forever();
      });
      await assert.rejects(task, CancelledError);
      assertEnded(job);
    }
  }));

test('a cancel during the clean-up neither cuts it short nor gets lost', () =>
  simulate(async () => {
    const job = endlessJob();
    const consume = async () => {
      await assert.rejects(async () => {
        for await (const item of job.results) throw new Boom(String(item));
      }, Boom);
      assertEnded(job);
      await forever();
    };
    await assert.rejects(timeout(1, consume), TimeoutError);
    assert.equal(now(), 2);
  }));

test('the clean-up of an async generator is awaited, even in the middle of a pull', () =>
  simulate(async () => {
    let closed = 0;
    async function* input() {
      try {
        yield 1;
        await forever();
      } finally {
        await sleep(1);
        await sleep(1);
        closed++;
      }
    }
    for (const concurrency of [1, 2])
      for await (const item of imap(input(), (item) => sleep(1, item), { concurrency }))
        if (item) break;
    assert.equal(closed, 2);
    await assert.rejects(map(input(), failAfter(1)), Boom);
    assert.deepEqual([closed, now()], [3, 9]);
  }));

test('leaving the loop after a failure lets the input finish closing', () =>
  simulate(async () => {
    const reports = captureReports();
    async function* input() {
      try {
        for (;;) yield* [() => 2, failAfter(1)];
      } finally {
        await sleep(5);
      }
    }
    for await (const seconds of imap(input(), (work) => work() as never, { concurrency: 2 })) {
      await sleep(seconds);
      break;
    }
    assert.deepEqual([now(), reports.length], [6, 1]);
  }));

test('abandonAfter leaves calls behind, as an option and from a timeout around the loop', () =>
  run(async () => {
    const reports = captureReports();
    const stuck = gate<number>();
    const call = (item: number) =>
      item === 1 ? stuck.promise : item === 2 ? failAfter(0)() : item;
    for await (const item of imap([0, 1], call, { abandonAfter: 0 })) if (item === 0) break;
    for (const items of [
      [0, 1],
      [1, 2],
    ]) {
      const consume = async () => {
        for await (const item of imap(items, call)) assert.equal(item, 0);
      };
      await assert.rejects(timeout(0.01, consume, { abandonAfter: 0 }), TimeoutError);
    }
    await assert.rejects(map([1, 2], call, { abandonAfter: 0 }), Boom);
    stuck.fail(new RangeError());
    while (allTasks().size > 1) await sleep(0);
    const names = reports.map(({ exception }) => (exception as Error).constructor.name);
    assert.deepEqual(names.sort(), [
      'Boom',
      'RangeError',
      'RangeError',
      'RangeError',
      'RangeError',
    ]);
  }));

test("calls get copies of the consumer's variables, and no puller's scope", () =>
  simulate(async () => {
    const user = new ContextVar('user', { default: 'maker' });
    const store = new AsyncLocalStorage<string>();
    const call = async (seconds: number) => {
      const seen = `${user.get()} ${store.getStore()}`;
      user.set('call');
      return sleep(seconds, seen);
    };
    const results = imap([1, 5, 5], call, { concurrency: 2 });
    const first = await createTask(async () => {
      user.set('consumer');
      return store.run('stored', () => timeout(2, () => results.next()));
    });
    const seen = [first.value];
    for await (const result of results) seen.push(result);
    assert.deepEqual(seen, Array(3).fill('consumer stored'));
  }));

test('the task tree shows the calls beneath their map', () =>
  simulate(async () => {
    const call = () => (currentTask()!.setName('call'), sleep(2));
    const both = gather([createTask(map([1], call), { name: 'mapper' }), imap([1], call).next()]);
    await sleep(1);
    assert.match(formatTaskTree(), /^mapper +waiting on map\(\)\n {2}call /m);
    assert.match(formatTaskTree(), /^imap +waiting on imap\(\)\n {2}call /m);
    await both;
  }));

test('Readable.from reads an imap, and destroying it in mid-pull ends the calls', () =>
  run(async () => {
    const doubled = imap(Readable.from([1, 2, 3]), (item: number) => sleep(0, item * 2));
    assert.deepEqual(await Readable.from(doubled).toArray(), [2, 4, 6]);
    const input = new PassThrough({ objectMode: true });
    const started = gate();
    const stream = Readable.from(imap(input, () => (started.open(), forever()))).resume();
    input.write(1);
    await started.promise;
    await once(stream.destroy(), 'close');
    assert.deepEqual([input.destroyed, allTasks().size], [true, 1]);
  }));

test('an imap that is dropped half read is closed when it is collected', () =>
  run(async () => {
    const input = Readable.from([1, 2, 3]);
    await createTask(() =>
      imap(input, (item) => item, { concurrency: 1 })
        .next()
        .then(() => {}),
    );
    await collectUntil(() => allTasks().size === 1);
    assert.ok(input.destroyed);
  }));

test('the end of run closes an imap that is still open', async () => {
  const job = endlessJob();
  await simulate(job.results.next());
  assertEnded(job);
});

test('map and imap can be cancelled at each point', async () => {
  type Consume = (input: AsyncIterable<number>, call: (item: number) => Promise<number>) => unknown;
  const consumers: Consume[] = [
    (input, call) => map(input, call, { concurrency: 2 }),
    ...[true, false].flatMap((ordered) =>
      [2, null].map((last): Consume => async (input, call) => {
        for await (const item of imap(input, call, { concurrency: 2, ordered })) {
          await sleep(0.5);
          if (item === last) break;
        }
        await sleep(1);
      }),
    ),
  ];
  for (const consume of consumers) {
    const work = async () => {
      let open = 0;
      async function* input() {
        open++;
        try {
          for (const item of [3, 1, 2, 1]) yield await sleep(0.25, item);
        } finally {
          open--;
        }
      }
      const call = async (item: number) => {
        open++;
        try {
          return await sleep(item, item);
        } finally {
          await sleep(0.5).finally(() => open--);
        }
      };
      try {
        await consume(input(), call);
      } finally {
        assert.equal(open, 0);
      }
    };
    await explore(work, { cancelAt: 'each', runs: process.env.TEST_LONG ? 4 : 1 });
  }
});

// In a process of its own: the test runner keeps a record of every promise.
test('a long input keeps the heap flat', async () => {
  const args = ['--expose-gc', ENDLESS_IMAP, process.env.TEST_LONG ? '1000000' : '50000'];
  const { stdout } = await promisify(execFile)(process.execPath, args);
  const [inOrder, asTheyCome]: number[] = JSON.parse(stdout);
  assert.ok(inOrder < 1_000_000 && asTheyCome < 1_000_000, `Bytes gained: ${stdout}`);
});

test('imap checks its arguments at the call', () => {
  assert.throws(() => imap(5 as never, forever), /imap\(\) needs an iterable/);
  assert.throws(() => imap([], 5 as never), /imap\(\) needs a function/);
  assert.throws(() => imap([], forever, { concurrency: 0 }), /concurrency must be an integer/);
  assert.throws(() => imap([], forever, { ordered: 0 as never }), /ordered must be true or false/);
  assert.throws(() => imap([], forever, { limit: 2 } as never), /has no option "limit"/);
});
