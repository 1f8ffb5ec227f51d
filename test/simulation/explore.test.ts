import assert from 'node:assert/strict';
import {
  createTask,
  currentTask,
  Event,
  gather,
  getRunningLoop,
  Lock,
  openConnection,
  Queue,
  Semaphore,
  sleep,
  startServer,
  taskGroup,
  timeout,
  TimeoutError,
} from 'asyncio-ts';
import { DeadlockError, explore, ExploreError, getNetwork, random } from 'asyncio-ts/testing';
import { scenario } from '../../examples/retrying-client.js';
import { test } from '../support/harness.js';
import { PORT, simulate } from './support.js';

async function failureOf(exploring: Promise<void>) {
  const error = await exploring.then(
    () => assert.fail('No run failed.'),
    (error: unknown) => error,
  );
  assert.ok(error instanceof ExploreError, String(error));
  return error;
}

/** The order in which two tasks take `steps` steps each. */
async function interleave(steps: number) {
  let order = '';
  const take = (name: string) =>
    function* () {
      for (let i = 0; i < steps; i++) {
        order += name;
        yield* sleep(0);
      }
    };
  await gather([take('a'), take('b')]);
  return order;
}

test('tasks keep their order by default, whatever the seed', async () => {
  assert.equal(await simulate(() => interleave(3), { seed: 5 }), 'ababab');
});

test('explore reaches every interleaving of two short tasks', async () => {
  const orders = new Set<string>();
  await explore(async () => orders.add(await interleave(3)), { runs: 400 });
  assert.equal(orders.size, 20);
});

test('callbacks keep their order, and no task overtakes one', () =>
  explore(async () => {
    const check = async () => {
      const calls: number[] = [];
      for (const i of [1, 2, 3]) getRunningLoop().callSoon(() => calls.push(i));
      await sleep(0);
      assert.deepEqual(calls, [1, 2, 3]);
    };
    await gather([check, check, check]);
  }));

test('a race that the default order hides is found, and replayed by its seed', async () => {
  const work = async () => assert.notEqual(await interleave(3), 'bbbaaa');
  await simulate(work);
  const { seed, cause, message } = await failureOf(explore(work, { runs: 500 }));
  assert.ok(cause instanceof assert.AssertionError);
  assert.match(message, new RegExp(`explore\\(work, { seed: ${seed}, runs: 1 }\\)`));
  assert.equal((await failureOf(explore(work, { seed, runs: 1 }))).seed, seed);
  assert.equal(await simulate(() => interleave(3), { seed, shuffle: true }), 'bbbaaa');
});

test('an error that nobody sees fails the run', async () => {
  const error = new Error('lost');
  const fail = () => Promise.reject(error);
  const starts = [
    () => createTask(fail),
    () => getRunningLoop().callSoon(fail),
    () => createTask(() => sleep(100).finally(fail)),
  ];
  for (const start of starts) {
    const work = async () => {
      start();
      await sleep(1);
    };
    assert.equal((await failureOf(explore(work))).cause, error);
  }
});

test('a stuck run fails: as a deadlock, or at its time limit while other timers go on', async () => {
  const stuck = () => new Event().wait();
  assert.ok((await failureOf(explore(stuck))).cause instanceof DeadlockError);
  const { cause } = await failureOf(
    explore(() => {
      createTask(async () => {
        for (;;) await sleep({ minutes: 10 });
      });
      return stuck();
    }),
  );
  assert.ok(cause instanceof TimeoutError);
  assert.match(cause.message, /86400 virtual seconds.\n {2}main {2}waiting on /);
});

test('random() depends on the seed alone', async () => {
  const draw = (seed: number, shuffle = false) =>
    simulate(() => interleave(5).then(() => [random(), random()]), { seed, shuffle });
  assert.deepEqual(await draw(1), await draw(1, true));
  assert.notDeepEqual(await draw(1), await draw(2));
  assert.notDeepEqual(await draw(1), await draw(2 ** 32 + 1));
});

test('explore refuses what it could not run as asked', async () => {
  const work = () => sleep(1);
  await assert.rejects(explore(Promise.resolve() as never), /needs a function/);
  await assert.rejects(explore(work, { runs: 0 }), RangeError);
  await assert.rejects(explore(work, { cancelAt: true as never }), /'each'/);
  await assert.rejects(explore(work, { cancelAt: 3 }), /has 2 points/);
  await assert.rejects(
    simulate(() => explore(work)),
    /not from a task/,
  );
});

test('cancelAt cancels each wait when it has begun and when it is over', async () => {
  const ends: string[] = [];
  const work = async () => {
    let stage = 'first';
    try {
      await sleep(1);
      stage = 'second';
      await timeout(5, () => sleep(1));
      stage = 'none';
    } finally {
      ends.push(`${stage} at ${getRunningLoop().time()}`);
    }
  };
  await explore(work, { cancelAt: 'each' });
  assert.deepEqual(ends, ['none at 2', 'first at 0', 'first at 1', 'second at 1', 'second at 2']);
});

function echoClient(isTidy: boolean) {
  return async () => {
    getNetwork()
      .host('echo')
      .start(() =>
        startServer(
          async (reader, writer) => {
            writer.write(await reader.readline());
            writer.close();
          },
          { port: PORT },
        ),
      );
    await sleep(1);
    const { reader, writer } = await openConnection({ host: 'echo', port: PORT });
    try {
      await sleep(1);
      writer.write('hi\n');
      await reader.readline();
      writer.close();
    } finally {
      if (isTidy) writer.close();
    }
  };
}

test('cancelAt finds a socket that is left open, and replays that point', async () => {
  await explore(echoClient(true), { cancelAt: 'each', runs: 10 });
  const { seed, cancelAt, message } = await failureOf(
    explore(echoClient(false), { cancelAt: 'each' }),
  );
  assert.match(message, /cancelled when .*\n {2}a socket of test to 10.0.0.2:7000/);
  const again = await failureOf(explore(echoClient(false), { seed, cancelAt, runs: 1 }));
  assert.equal(again.cancelAt, cancelAt);
});

test('cancelAt finds a task that is left running', async () => {
  const work = async () => {
    const ticker = createTask(sleep(Infinity), { name: 'ticker' });
    await sleep(1);
    ticker.cancel();
  };
  const { message } = await failureOf(explore(work, { cancelAt: 'each' }));
  assert.match(message, /ticker {2}waiting on sleep\(Infinity\)/);
});

test('cancelAt finds a swallowed cancel, unless it was taken back', async () => {
  const swallows = async () => await sleep(1).catch(() => {});
  assert.match((await failureOf(explore(swallows, { cancelAt: 'each' }))).message, /swallowed/);
  const takesBack = async () => await sleep(1).catch(() => currentTask()!.uncancel());
  await explore(takesBack, { cancelAt: 'each' });
});

test("the library's own locks, queues and groups hold in any order, cancelled anywhere", () =>
  explore(
    async () => {
      const [lock, permits, queue] = [new Lock(), new Semaphore(2), new Queue<number>(1)];
      let inside = 0;
      const work = (item: number) => async () => {
        await permits.with(() => queue.put(item));
        await lock.with(async () => {
          assert.equal(++inside, 1);
          await sleep(0).finally(() => inside--);
        });
      };
      try {
        await taskGroup(async (group) => {
          for (const item of [1, 2, 3]) group.createTask(work(item));
          const items = [await queue.get(), await queue.get(), await queue.get()];
          assert.deepEqual(items.sort(), [1, 2, 3]);
        });
      } finally {
        assert.deepEqual([lock.locked(), permits.locked(), inside], [false, false, 0]);
      }
    },
    { cancelAt: 'each', runs: 10 },
  ));

test('the retrying client survives partitions and a crash over many seeds', () =>
  explore(scenario, { runs: process.env.TEST_LONG ? 1000 : 40 }));

test('the race planted in its server is caught and replayed', async () => {
  const work = () => scenario({ race: true });
  const found = await failureOf(explore(work, { runs: 1000 }));
  const { actual } = found.cause as assert.AssertionError & { actual: string[] };
  assert.ok(new Set(actual).size < actual.length, 'An entry was recorded twice.');
  const replayed = await failureOf(explore(work, { seed: found.seed, runs: 1 }));
  assert.equal(replayed.message, found.message);
});
