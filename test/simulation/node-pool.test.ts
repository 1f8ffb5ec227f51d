import assert from 'node:assert/strict';
import crypto from 'node:crypto';
import fs from 'node:fs';
import { setImmediate as tick } from 'node:timers/promises';
import { promisify } from 'node:util';
import zlib from 'node:zlib';
import { sleep } from 'asyncio-ts';
import { getNetwork, SimulatedEventLoop } from 'asyncio-ts/testing';
import { test } from '../support/harness.js';
import { simulateNode } from './support.js';

const FILE = import.meta.filename;
const LARGE = crypto.randomBytes(1 << 19);
const stat = promisify(fs.stat);
const readFile = fs.promises.readFile;

/** Each takes the same steps whether it is slow or not. */
const JOBS: Record<string, (isSlow: boolean) => Promise<unknown>> = {
  hash: (isSlow) => promisify(crypto.pbkdf2)('a', 'b', isSlow ? 20_000 : 1, 8, 'sha1'),
  digest: (isSlow) => crypto.subtle.digest('SHA-512', LARGE.subarray(0, isSlow ? undefined : 1)),
  gzip: (isSlow) => promisify(zlib.gzip)(LARGE, { level: isSlow ? 9 : 0, chunkSize: 1 << 20 }),
  badGzip: () => assert.rejects(promisify(zlib.gunzip)('junk'), { code: 'Z_DATA_ERROR' }),
  callbackRead: () => promisify(fs.readFile)(FILE),
  promiseRead: () => readFile(FILE),
  missing: () => assert.rejects(readFile(`${FILE}.missing`), { code: 'ENOENT' }),
};

function orderOfEnds(seed: number, slowJob?: string) {
  const work = async () => {
    const order: string[] = [];
    const jobs = Object.entries(JOBS).map(async ([name, job]) => {
      await job(name === slowJob);
      order.push(name);
    });
    await Promise.all(jobs);
    return order.join();
  };
  return simulateNode(work, { seed, realTimeGrace: Infinity });
}

test('the seed, and not their speed, says in which order jobs of the thread pool end', async () => {
  const orders = new Set<string>();
  for (const seed of [1, 2, 3]) {
    const order = await orderOfEnds(seed);
    for (const slowJob of ['hash', 'digest', 'gzip']) {
      assert.equal(await orderOfEnds(seed, slowJob), order);
    }
    orders.add(order);
  }
  assert.equal(orders.size, 3);
});

test('results that have waited for their turn are their own, and come on their own host', () =>
  simulateNode(async () => {
    const [file, folder] = await Promise.all([stat(FILE), stat(import.meta.dirname)]);
    assert.deepEqual([file.isFile(), folder.isDirectory()], [true, true]);
    const network = getNetwork();
    const hostOfCallback = () =>
      new Promise((resolve) => fs.stat(FILE, () => resolve(network.currentHost().name)));
    const tasks = ['a', 'b'].map((name) => network.host(name).createTask(hostOfCallback));
    assert.deepEqual(await Promise.all(tasks), ['a', 'b']);
  }));

test('code that spins until a result comes gets it', () =>
  simulateNode(async () => {
    for (const pause of [() => tick(), () => sleep(0)]) {
      let size = 0;
      void readFile(FILE).then(({ length }) => (size = length));
      while (size === 0) await pause();
      assert.equal(size, fs.statSync(FILE).size);
    }
  }));

test('a loop that has stopped keeps no result back', async () => {
  const loop = new SimulatedEventLoop({ simulateNode: true });
  const reads = await loop.runUntilComplete(async () => {
    const both = [readFile(FILE, 'utf8'), readFile(FILE, 'utf8')];
    await Promise.race(both);
    return both;
  });
  const [first, second] = await Promise.all(reads);
  assert.equal(first, second);
  loop.close();
});
