import assert from 'node:assert/strict';
import { createServer, type RequestListener } from 'node:http';
import { setTimeout as delay } from 'node:timers/promises';
import { CancelledError, sleep, timeout, TimeoutError } from 'asyncio-ts';
import { fetch, serve } from 'asyncio-ts/node';
import { explore, getNetwork } from 'asyncio-ts/testing';
import { test } from '../support/harness.js';
import { now } from './support.js';

function search(work: () => Promise<void>) {
  return explore(work, { runs: 3, simulateNode: true });
}

/** Answers with the name of its host after 5 s, and notes when it ended. */
function slowHandler(ends: number[] = []): RequestListener {
  return async (_request, response) => {
    await sleep(5).finally(() => ends.push(now()));
    response.end(getNetwork().currentHost().name);
  };
}

async function serveOnWeb(handler: RequestListener, options: Parameters<typeof serve>[1] = {}) {
  const host = getNetwork().host('web');
  host.start(() => serve(createServer(handler), { port: 80, ...options }));
  await sleep(1);
  return host;
}

test("a timeout around our fetch cancels serve's handler on the other host", () =>
  search(async () => {
    const ends: number[] = [];
    await serveOnWeb(slowHandler(ends), { cancelOnDisconnect: true });
    await assert.rejects(async () => timeout(2, () => fetch('http://web/')), TimeoutError);
    assert.equal(await (await fetch('http://web/')).text(), 'web');
    assert.deepEqual(ends, [3, 8]);
  }));

test('serve comes back after a crash, which gives its requests no time to drain', () =>
  search(async () => {
    const ends: number[] = [];
    const web = await serveOnWeb(slowHandler(ends), { drainTimeout: 30 });
    setTimeout(() => web.restart(), 1000);
    await assert.rejects(async () => fetch('http://web/'), /fetch failed/);
    await sleep(1);
    assert.equal(await (await fetch('http://web/')).text(), 'web');
    assert.deepEqual(ends, [2, 8]);
  }));

test('serve drains in virtual time', () =>
  search(async () => {
    const options = { port: 80, drainTimeout: 2 };
    const web = getNetwork().host('web');
    const task = web.createTask(() => serve(createServer(slowHandler()), options));
    await sleep(1);
    setTimeout(() => task.cancel(), 1000);
    assert.deepEqual([(await fetch('http://web/')).status, now()], [503, 4]);
    await assert.rejects(async () => task, CancelledError);
  }));

test('a request that is still under way at the end does not fail the run', () =>
  search(async () => {
    const failures: unknown[] = [];
    await serveOnWeb((_request, response) => delay(3_600_000).then(() => response.end()));
    void fetch('http://web/').catch((error) => failures.push(error));
    await sleep(1);
    assert.deepEqual(failures, []);
  }));
