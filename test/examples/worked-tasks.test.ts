// The situations that Python's manual teaches tasks with, as programs for this library.
import assert from 'node:assert/strict';
import * as asyncio from 'asyncio-ts';
import { SimulatedEventLoop } from 'asyncio-ts/testing';
import { simulate, test } from '../support/harness.js';

type Say = (text: string) => void;

/** Runs `program` on virtual time, and compares what it said, and when. */
function example(title: string, program: (say: Say) => unknown, expected: string[]) {
  test(title, async () => {
    const said: string[] = [];
    await simulate(() =>
      program((text) => said.push(`${asyncio.getRunningLoop().time()} ${text}`)),
    );
    assert.deepEqual(said, expected);
  });
}

const brew = asyncio.coroutine(async (say: Say, drink: string, seconds: number) => {
  await asyncio.sleep(seconds);
  say(drink);
  return drink;
});

example(
  'awaited one after another, delays add up',
  async (say) => {
    await brew(say, 'tea', 3);
    await brew(say, 'coffee', 4);
  },
  ['3 tea', '7 coffee'],
);

example(
  'as tasks, delays overlap',
  async (say) => {
    const [tea, coffee] = [
      asyncio.createTask(brew(say, 'tea', 3)),
      asyncio.createTask(brew(say, 'coffee', 4)),
    ];
    await tea;
    await coffee;
  },
  ['3 tea', '4 coffee'],
);

example(
  'a coroutine does nothing until it is awaited',
  async (say) => {
    const order = brew(say, 'cocoa', 0);
    await asyncio.sleep(5);
    say(`got ${await order}`);
  },
  ['5 cocoa', '5 got cocoa'],
);

example(
  'a task waits for a future that a callback resolves',
  async (say) => {
    const loop = asyncio.getRunningLoop();
    const bell = loop.createFuture<string>();
    loop.callLater(2, () => bell.setResult('ding'));
    say(await bell);
  },
  ['2 ding'],
);

example(
  'a clock ticks until its deadline',
  async (say) => {
    const loop = asyncio.getRunningLoop();
    for (const end = loop.time() + 3; loop.time() < end; await asyncio.sleep(1)) say('tick');
  },
  ['0 tick', '1 tick', '2 tick'],
);

example(
  'gather interleaves its works, and keeps their order',
  async (say) => {
    async function sumTo(last: number) {
      let sum = 0;
      for (let term = 1; term <= last; term++) sum += await asyncio.sleep(1, term);
      say(`sum to ${last}`);
      return sum;
    }
    say(String(await asyncio.gather([() => sumTo(4), () => sumTo(2), () => sumTo(3)])));
  },
  ['2 sum to 2', '3 sum to 3', '4 sum to 4', '4 10,3,6'],
);

example(
  'shielded work outlives the cancel of its waiter',
  async (say) => {
    const waiter = asyncio.createTask(async () => {
      await asyncio.shield(brew(say, 'tea', 3)).catch((error) => say((error as Error).name));
    });
    await asyncio.sleep(1);
    waiter.cancel();
    await asyncio.sleep(5);
  },
  ['1 CancelledError', '3 tea'],
);

example(
  'waitFor gives up on slow work',
  async (say) => {
    await assert.rejects(asyncio.waitFor(brew(say, 'mead', 9000), 2), asyncio.TimeoutError);
    say('gave up');
  },
  ['2 gave up'],
);

example(
  'wait sorts tasks into done and pending',
  async (say) => {
    const [quick, slow] = [1, 9].map((seconds) => asyncio.createTask(asyncio.sleep(seconds)));
    const { done, pending } = await asyncio.wait([quick, slow], { timeout: 2 });
    say(`${done.has(quick)} ${pending.has(slow)}`);
  },
  ['2 true true'],
);

example(
  'asCompleted hands over the earliest result first',
  async (say) => {
    for (const next of asyncio.asCompleted([asyncio.sleep(2, 'late'), asyncio.sleep(1, 'early')])) {
      say(await next);
    }
  },
  ['1 early', '2 late'],
);

example(
  'a cancelled task sees the error, cleans up and passes it on',
  async (say) => {
    const kettle = asyncio.createTask(async () => {
      try {
        await asyncio.sleep(600);
      } finally {
        say('switched off');
      }
    });
    await asyncio.sleep(1);
    kettle.cancel();
    await assert.rejects(kettle, asyncio.CancelledError);
    say(`cancelled ${kettle.cancelled()}`);
  },
  ['1 switched off', '1 cancelled true'],
);

example(
  'a generator coroutine can wait for a coroutine made of an async function',
  function* (say) {
    say(`poured ${yield* brew(say, 'tea', 1)}`);
  },
  ['1 tea', '1 poured tea'],
);

example(
  'a lock is taken by hand or around a body, and tells whether it is held',
  async (say) => {
    const lock = new asyncio.Lock();
    await lock.acquire();
    const other = asyncio.createTask(lock.with(() => say('second')));
    await asyncio.sleep(1);
    say(`locked ${lock.locked()}`);
    lock.release();
    await other;
  },
  ['1 locked true', '1 second'],
);

test('callbacks reschedule themselves, and the last one stops the loop', async () => {
  const loop = new SimulatedEventLoop();
  const times: number[] = [];
  function tick(left: number) {
    times.push(loop.time());
    if (left > 0) loop.callLater(2, tick, left - 1);
    else loop.stop();
  }
  loop.callSoon(tick, 2);
  await loop.runForever();
  loop.close();
  assert.deepEqual(times, [0, 2, 4]);
});
