import assert from 'node:assert/strict';
import crypto, { pbkdf2, randomUUID } from 'node:crypto';
import { once } from 'node:events';
import fs from 'node:fs';
import { readFile } from 'node:fs/promises';
import { createServer } from 'node:http';
import { performance as namedPerformance } from 'node:perf_hooks';
import { hrtime } from 'node:process';
import { buffer } from 'node:stream/consumers';
import { setTimeout as namedSetTimeout } from 'node:timers';
import { scheduler, setInterval as ticks, setTimeout as delay } from 'node:timers/promises';
import { promisify } from 'node:util';
import { createGzip, gunzip } from 'node:zlib';
import { abortable, getRunningLoop, sleep, timeout, TimeoutError, wrapFuture } from 'asyncio-ts';
import { DeadlockError, outsideSimulation, random } from 'asyncio-ts/testing';
import { test } from '../support/harness.js';
import { listenOn, now, simulate, simulateNode } from './support.js';

const captured = { setTimeout, Date, wait: promisify(setTimeout), hash: promisify(pbkdf2) };

const WAITS: Record<string, (ms: number) => Promise<unknown>> = {
  setTimeout: (ms) => new Promise((resolve) => setTimeout(resolve, ms)),
  'a named import': (ms) => new Promise((resolve) => namedSetTimeout(resolve, ms)),
  'a captured setTimeout': (ms) => new Promise((resolve) => captured.setTimeout(resolve, ms)),
  'a promisified setTimeout': (ms) => captured.wait(ms),
  'timers/promises': (ms) => delay(ms),
  'scheduler.wait': (ms) => scheduler.wait(ms),
  'AbortSignal.timeout': (ms) => once(AbortSignal.timeout(ms), 'abort'),
  abortable: async (ms) => abortable((signal) => delay(ms, null, { signal })),
  wrapFuture: async (ms) => wrapFuture(delay(ms)),
  async 'an async interval'(ms) {
    let count = 0;
    for await (const step of ticks(ms / 4, 1)) if ((count += step) === 4) break;
  },
};

for (const [name, wait] of Object.entries(WAITS)) {
  test(`an hour's wait with ${name} takes a virtual hour`, () =>
    simulateNode(
      async () => {
        await wait(3_600_000);
        assert.equal(now(), 3600);
      },
      { realTimeGrace: Infinity },
    ));
}

test("our timeouts and Node's timers share one clock", () =>
  simulateNode(async () => {
    await assert.rejects(async () => timeout(0.1, () => delay(1000)), TimeoutError);
    assert.equal(await timeout(1.1, () => delay(1000, 'in time')), 'in time');
  }));

test('timers are cleared, refreshed and ordered as in Node', async () => {
  const play = async (unit: number) => {
    const log: unknown[] = [];
    const doomed = setTimeout(() => log.push('cleared by its neighbour'), 2 * unit);
    setTimeout(() => {
      void Promise.resolve().then(() => process.nextTick(() => log.push('late tick')));
      process.nextTick(() => log.push('tick'));
    }, unit);
    setTimeout(() => {
      log.push('second');
      clearTimeout(doomed);
      clearTimeout(third);
    }, unit);
    const third = setTimeout(() => log.push('third'), unit);
    clearTimeout(Number(setTimeout(() => log.push('cleared by number'), unit)));
    await delay(3 * unit);
    await new Promise<void>((resolve) => {
      let count = 0;
      const again = setTimeout(
        function (this: unknown, word: string) {
          log.push(word, this === again, again.hasRef());
          if (++count === 1) again.refresh();
          else if (count === 2) setImmediate(() => again.refresh());
          else resolve();
        },
        1,
        'again',
      );
    });
    await new Promise<void>((resolve) => {
      const interval = setInterval(
        () => log.push('beat') > 14 && resolve(interval.close() && undefined),
        1,
      );
    });
    const cleared = setTimeout(() => log.push('refreshed after a clear'), 1).unref();
    log.push(cleared.hasRef());
    cleared.close().refresh();
    await delay(unit);
    return log;
  };
  assert.deepEqual(await simulateNode(() => play(1000)), await play(5));
});

test('every clock shows virtual time', () =>
  simulateNode(async () => {
    const read = () => [
      Date.now(),
      captured.Date.now(),
      new Date().getTime(),
      new (class extends Date {})().getTime(),
      namedPerformance.timeOrigin + performance.now(),
      Number(hrtime.bigint()) / 1e6,
      process.uptime() * 1000,
    ];
    const [before, start] = [read(), hrtime()];
    assert.equal(new Date().toISOString(), '2025-01-01T00:00:00.000Z');
    for (let i = 0; i < 15; i++) await delay(100);
    assert.deepEqual(
      read(),
      before.map((each) => each + 1500),
    );
    assert.deepEqual(hrtime(start), [1, 500_000_000]);
    assert.equal(Date(), String(new Date()));
    assert.equal(new Date(5).getTime(), 5);
    assert.ok(new Date() instanceof captured.Date && new Date().constructor === Date);
    const { Temporal } = globalThis as {
      Temporal?: { Now: Record<string, (zone: string) => object> };
    };
    if (!Temporal) return;
    assert.equal(String(Temporal.Now.plainDateTimeISO('UTC')), '2025-01-01T00:00:01.5');
  }));

test('the seed fixes all random values', async () => {
  const draw = async () => [
    Math.random(),
    randomUUID(),
    globalThis.crypto.randomUUID(),
    String(globalThis.crypto.getRandomValues(new Uint32Array(2))),
    String(crypto.getRandomValues(new Uint8Array(8))),
    crypto.randomBytes(8).toString('hex'),
    (await promisify(crypto.randomBytes)(8)).toString('hex'),
    String(await promisify(crypto.randomFill)(new Uint8Array(8))),
    crypto.randomInt(2 ** 40),
    await promisify<number, number, number>(crypto.randomInt)(-5, 1e9),
  ];
  const values = await simulateNode(draw, { seed: 1 });
  assert.deepEqual(await simulateNode(draw, { seed: 1 }), values);
  const others = await simulateNode(draw, { seed: 2 });
  assert.ok(others.every((value, index) => value !== values[index]));
  assert.match(
    String(values[1]),
    /^[\da-f]{8}-[\da-f]{4}-4[\da-f]{3}-[89ab][\da-f]{3}-[\da-f]{12}$/,
  );
  await simulateNode(() => {
    assert.throws(() => crypto.randomBytes(-1), { code: 'ERR_OUT_OF_RANGE' });
    const [first, second, third] = crypto.randomFillSync(new Uint32Array(3), 1, 1);
    assert.deepEqual([first, second > 0xff, third], [0, true, 0]);
  });
});

test('a stock of random bytes, which only some runs refill, shifts no other value', async () => {
  const draw = () => [Math.random(), randomUUID(), crypto.randomInt(2 ** 40)];
  const refilling = () => crypto.randomBytes(4096) && draw();
  assert.deepEqual(await simulateNode(refilling), await simulateNode(draw));
});

test("the library's own random numbers follow the seed, and leave random() as it was", async () => {
  const jitter = () => getRunningLoop().random();
  assert.equal(await simulate(jitter, { seed: 3 }), await simulateNode(jitter, { seed: 3 }));
  assert.notEqual(await simulate(jitter, { seed: 3 }), await simulate(jitter, { seed: 4 }));
  assert.equal(await simulate(() => jitter() && random()), await simulate(random));
});

const REAL_WORK: Record<string, () => Promise<unknown>> = {
  'a file read': () => readFile(import.meta.filename),
  'a file stream': () => buffer(fs.createReadStream(import.meta.filename)),
  'a captured hash': () => captured.hash('a', 'b', 20_000, 32, 'sha256'),
  'Web Crypto': () => crypto.subtle.digest('SHA-256', Buffer.alloc(1 << 20)),
  zlib: async () => promisify(gunzip)(await buffer(createGzip().end(Buffer.alloc(1 << 20)))),
  'import()': () => import('p-map'),
  outsideSimulation: () => outsideSimulation(() => delay(20)),
};

for (const [name, work] of Object.entries(REAL_WORK)) {
  test(`the clock waits for ${name}, even in a callback`, () =>
    simulateNode(
      async () => {
        const ticker = setInterval(() => {}, 1);
        await new Promise((resolve) => setTimeout(() => resolve(work()), 5));
        assert.equal(now(), 0.005);
        clearInterval(ticker);
        await sleep(1);
      },
      { realTimeGrace: Infinity },
    ));
}

test('work that is over, or never began, does not hold the clock', () =>
  simulateNode(
    async () => {
      crypto.pbkdf2Sync('a', 'b', 1, 8, 'sha1');
      assert.throws(() => fs.stat('\0', () => {}));
      await assert.rejects(readFile('\0'));
      await assert.rejects(fs.promises.access('.', -1));
      assert.throws(() => fs.fstat(-1, () => {}));
      assert.throws(() => fs.unlink(3 as never, () => {}));
      createGzip();
      await delay(1000);
    },
    { realTimeGrace: Infinity },
  ));

test('a promise that nothing can settle is a deadlock at once, beside an idle server too', async () => {
  const stuck = async () => {
    await listenOn('web', createServer());
    clearTimeout(setTimeout(() => {}, 2 ** 30));
    await new Promise(() => {});
  };
  await assert.rejects(simulateNode(stuck, { realTimeGrace: Infinity }), (error: Error) => {
    assert.ok(error instanceof DeadlockError);
    assert.match(error.message, /\d {2}waiting on a foreign promise/);
    return true;
  });
});

test('real work that outlasts the grace is warned of, and still awaited', async () => {
  const warned = once(process, 'warning');
  const slow = () => outsideSimulation(() => warned.then(() => delay(5, 'done')));
  assert.equal(await simulateNode(slow, { realTimeGrace: 0.01 }), 'done');
  assert.match((await warned)[0].message, /Real work \(outsideSimulation\(\)\)/);
});
