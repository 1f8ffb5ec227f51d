import assert from 'node:assert/strict';
import {
  allTasks,
  asCompleted,
  CancelledError,
  ContextVar,
  createTask,
  eagerTaskFactory,
  FIRST_COMPLETED,
  FIRST_EXCEPTION,
  gather,
  getRunningLoop,
  map,
  PriorityQueue,
  Queue,
  race,
  sleep,
  TaskGroup,
  timeout,
  TimeoutError,
  wait,
} from 'asyncio-ts';
import { Boom, failAfter, fails, forever, inBothStyles, now, slowToStop } from '../core/support.js';
import { captureReports, simulate, test } from '../support/harness.js';

inBothStyles('gather starts at once, and keeps the order of its list', function* () {
  const twice = sleep(2, 'a');
  const gathered = gather([twice, () => sleep(1, 'b'), Promise.resolve('c'), twice]);
  yield sleep(2);
  assert.deepEqual([yield gathered, now()], [['a', 'b', 'c', 'a'], 2]);
  assert.deepEqual(yield gather([]), []);
});

inBothStyles(
  'gather throws the first error and leaves the rest, or lists the errors',
  function* () {
    const survivor = createTask(sleep(5, 'alive'));
    assert.equal(
      (yield* fails(gather([failAfter(2, 'late'), failAfter(1, 'early'), survivor]), Boom)).message,
      'early',
    );
    const cancelled = createTask(forever);
    cancelled.cancel();
    const outcomes = yield gather([survivor, failAfter(1), cancelled], { returnExceptions: true });
    assert.deepEqual(
      outcomes.map((each: object) => each.constructor),
      [String, Boom, CancelledError],
    );
  },
);

inBothStyles('cancelling gather cancels its children', function* (co) {
  const gathered = gather([slowToStop(co, 2), forever], { returnExceptions: true });
  yield* fails(
    timeout(1, () => gathered),
    TimeoutError,
  );
  assert.deepEqual([now(), allTasks().size], [3, 1]);
});

inBothStyles('a bad list is refused before any of it starts', function* () {
  for (const combinator of [gather, wait, asCompleted, race] as ((list: never) => unknown)[]) {
    assert.throws(() => combinator([() => assert.fail(), 5] as never), TypeError);
    assert.throws(() => combinator(sleep(1) as never), /takes one array/);
  }
  assert.throws(() => wait([]), RangeError);
  assert.throws(() => race([]), RangeError);
  assert.throws(() => race([Promise.resolve() as never]), /got a promise/);
  assert.throws(() => wait([forever], { returnWhen: 'first' as never }), RangeError);
  assert.throws(() => map(5 as never, forever), TypeError);
  assert.throws(() => map([], forever, { concurrency: 0 }), RangeError);
  assert.equal(allTasks().size, 1);
});

inBothStyles('a misspelt or positional option is refused, not ignored', function* () {
  const never = () => assert.fail();
  const calls = [
    (bad: never) => gather([never], bad),
    (bad: never) => wait([never], bad),
    (bad: never) => asCompleted([never], bad),
    (bad: never) => map([1], never, bad),
    (bad: never) => createTask(never, bad),
    (bad: never) => new PriorityQueue(1, bad),
    (bad: never) => new ContextVar('variable', bad),
  ];
  for (const call of calls) {
    assert.throws(() => call({ limit: 2 } as never), /has no option "limit"/);
    assert.throws(() => call(2 as never), /as one object/);
  }
  assert.throws(() => new Queue({ maxSize: 2 } as never), /Spell it maxsize/);
  assert.throws(() => sleep({ seconds: 1, ms: 500 } as never), TypeError);
  assert.throws(() => createTask(async function* () {}), /async generator function/);
  assert.throws(() => new TaskGroup(undefined as never), /comes from taskGroup/);
});

inBothStyles('wait returns on its condition or timeout, and cancels nothing', function* () {
  const tasks = [sleep(1), failAfter(3), sleep(9)].map((work) => createTask(work));
  const split = (count: number) => ({
    done: new Set(tasks.slice(0, count)),
    pending: new Set(tasks.slice(count)),
  });
  assert.deepEqual([yield wait(tasks, { returnWhen: FIRST_COMPLETED }), now()], [split(1), 1]);
  assert.deepEqual([yield wait(tasks, { timeout: 1 }), now()], [split(1), 2]);
  assert.deepEqual([yield wait(tasks, { returnWhen: FIRST_EXCEPTION }), now()], [split(2), 3]);
  yield* fails(
    timeout(1, () => wait(tasks)),
    TimeoutError,
  );
  assert.deepEqual([yield wait(tasks), now()], [split(3), 9]);
  assert.ok(tasks[1].exception() instanceof Boom);
});

inBothStyles('asCompleted gives results as they come, and TimeoutError for the rest', function* () {
  const slow = createTask(sleep(9, 'slow'));
  const [first, second, third] = asCompleted([slow, failAfter(2), sleep(1, 'fast')], {
    timeout: 3,
  });
  assert.equal(yield first, 'fast');
  yield* fails(second, Boom);
  yield* fails(third, TimeoutError);
  assert.deepEqual([now(), yield slow], [3, 'slow']);
});

test('for await over asCompleted gives the tasks themselves, also after a cancelled wait', () =>
  simulate(async () => {
    const tasks = [2, 3, 1].map((seconds) => createTask(sleep(seconds), { name: `${seconds}` }));
    const completions = asCompleted(tasks);
    const names: string[] = [];
    const collect = async () => {
      for await (const task of completions) names.push(task.getName());
    };
    await assert.rejects(timeout(1.5, collect), TimeoutError);
    await collect();
    assert.deepEqual(names, ['1', '2', '3']);
  }));

inBothStyles("race settles as the first does, after the losers' clean-up", function* (co) {
  assert.deepEqual([yield race([slowToStop(co, 2), sleep(1, 'won')]), now()], ['won', 3]);
  yield* fails(race([forever, failAfter(1)]), Boom);
  yield* fails(
    timeout(1, () => race([slowToStop(co, 2), forever])),
    TimeoutError,
  );
  assert.deepEqual([now(), allTasks().size], [7, 1]);
});

test("an error in a loser's clean-up is reported", async () => {
  const reports = await simulate(async () => {
    await race([() => forever().finally(() => assert.fail('loser')), sleep(1)]);
    return captureReports();
  });
  assert.deepEqual(
    reports.map(({ exception }) => (exception as Error).message),
    ['loser'],
  );
});

for (const tasks of ['lazy', 'eager']) {
  inBothStyles(
    `a loser takes nothing, though its item was ready too, with ${tasks} tasks`,
    function* (co) {
      if (tasks === 'eager') getRunningLoop().setTaskFactory(eagerTaskFactory);
      const queues = [new Queue(), new Queue()];
      const fill = () => queues.forEach((queue, index) => queue.putNowait(index));
      const either = () =>
        race(
          queues.map((queue) =>
            co(function* () {
              return yield queue.get();
            }),
          ),
        );
      getRunningLoop().callLater(1, fill);
      assert.equal(yield either(), 0);
      fill();
      assert.equal(yield either(), 0);
      assert.deepEqual(
        queues.map((queue) => queue.qsize()),
        [0, 2],
      );
    },
  );
}

inBothStyles(
  'a race that is cancelled after it was won gives the value, then the cancel',
  function* (co) {
    const log: string[] = [];
    const contest = () => race([sleep(1, 'won'), slowToStop(co, 2)]);
    const task = createTask(
      co(function* () {
        log.push(yield contest());
        yield forever();
      }),
    );
    yield sleep(2);
    task.cancel('why');
    assert.equal((yield* fails(task, CancelledError)).message, 'why');
    assert.deepEqual(log, ['won']);
    assert.equal(yield timeout(2, contest), 'won');
    yield sleep(1);
  },
);

inBothStyles('map keeps the order, and pulls an item only when there is room', function* (co) {
  const pulledAt: number[] = [];
  function* source() {
    for (const seconds of [3, 1, 1, 1]) {
      pulledAt.push(now());
      yield seconds;
    }
  }
  const call = co(function* (seconds: number, index: number) {
    return yield sleep(seconds, index);
  });
  assert.deepEqual(yield map(source(), call, { concurrency: 2 }), [0, 1, 2, 3]);
  assert.deepEqual(pulledAt, [0, 0, 1, 2]);
  assert.deepEqual(yield map([], forever), []);
});

inBothStyles('map takes async generators and queues', function* () {
  async function* source() {
    for (const item of [1, 2]) yield await sleep(1, item);
  }
  const queue = new Queue<number>();
  queue.putNowait(3);
  getRunningLoop().callLater(5, () => queue.shutdown());
  assert.deepEqual(yield map(source(), (item) => item * 2), [2, 4]);
  assert.deepEqual(yield map(queue, (item) => item * 2), [6]);
});

inBothStyles(
  "map's first failure cancels the rest, closes the source and is thrown",
  function* (co) {
    const log: string[] = [];
    function* source() {
      try {
        yield slowToStop(co, 2, log);
        yield failAfter(1);
        log.push('pulled on');
      } finally {
        log.push('closed');
      }
    }
    yield* fails(
      map(source(), (work) => work(), { concurrency: 2 }),
      Boom,
    );
    assert.deepEqual([log, now(), allTasks().size], [['closed', 'cleaned up'], 3, 1]);
  },
);

inBothStyles('map stops pulling from an endless source when a call throws at once', function* () {
  let pulled = 0;
  function* endless() {
    for (;;) yield pulled++;
  }
  yield* fails(
    map(endless(), (item) => {
      if (item === 2) throw new Boom();
    }),
    Boom,
  );
  assert.equal(pulled, 3);
});

inBothStyles("map throws its source's error, and reports failures after the first", function* () {
  const reports = captureReports();
  function* broken() {
    yield 1;
    throw new Boom('source');
  }
  assert.equal((yield* fails(map(broken(), forever), Boom)).message, 'source');
  assert.equal(
    (yield* fails(
      map(['a', 'b'], (name) => failAfter(1, name)()),
      Boom,
    )).message,
    'a',
  );
  assert.deepEqual(
    reports.map(({ exception }) => (exception as Error).message),
    ['b'],
  );
});
