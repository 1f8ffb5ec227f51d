import assert from 'node:assert/strict';
// Some builds of Node open /dev/urandom for good when this loads, which no test should be blamed for.
import 'node:dns';
import { existsSync, readdirSync, readlinkSync } from 'node:fs';
import { test as nodeTest, type TestContext, type TestOptions } from 'node:test';
import { setImmediate } from 'node:timers/promises';
import { inspect } from 'node:util';
import { type ExceptionContext, getRunningLoop, run, type RunOptions, type Work } from 'asyncio-ts';
import { SimulatedEventLoop } from 'asyncio-ts/testing';
import { CoreEventLoop } from '../../src/core/event-loop.js';
import { closeDefaultLoop } from '../../src/runner/default-loop.js';

/** Node closes some descriptors on other threads, so a leak is one that outlasts this. */
const CLOSE_PATIENCE_MS = 3000;
const TEST_TIMEOUT_MS = 120_000;

/**
 * libuv keeps a spare /dev/null once it has needed one. tsx sweeps its cache folder in each new
 * thread, and leaves it open if the thread ends first.
 */
const KEPT_BY_TOOLS = /^\/dev\/null$|^\/proc\/|\/tsx(-\w+)?$/;

function openDescriptors() {
  if (!existsSync('/proc/self/fd')) return [];
  return readdirSync('/proc/self/fd').flatMap((fd) => {
    try {
      const target = readlinkSync(`/proc/self/fd/${fd}`);
      return KEPT_BY_TOOLS.test(target) ? [] : [`${fd} ${target}`];
    } catch {
      return [];
    }
  });
}

async function leakedSince(before: Set<string>) {
  const deadline = performance.now() + CLOSE_PATIENCE_MS;
  for (;;) {
    const leaked = openDescriptors().filter((each) => !before.has(each));
    if (leaked.length === 0 || performance.now() > deadline) return leaked;
    await setImmediate();
  }
}

type TestBody = (t: TestContext) => unknown;

/** Like node:test's, and fails on a leaked descriptor or an error left to the default handler. */
export function test(title: string, body: TestBody): void;
export function test(title: string, options: TestOptions, body: TestBody): void;
export function test(title: string, ...rest: [TestBody] | [TestOptions, TestBody]) {
  const [options, body] = rest.length === 1 ? [{}, rest[0]] : rest;
  void nodeTest(title, { timeout: TEST_TIMEOUT_MS, ...options }, async (t) => {
    const before = new Set(openDescriptors());
    const unreported: ExceptionContext[] = [];
    t.mock.method(
      CoreEventLoop.prototype,
      'defaultExceptionHandler',
      (context: ExceptionContext) => {
        unreported.push(context);
      },
    );
    await body(t);
    await setImmediate();
    closeDefaultLoop();
    assert.equal(unreported.length, 0, `Unhandled in a loop: ${inspect(unreported, { depth: 2 })}`);
    assert.deepEqual(await leakedSince(before), [], 'Descriptors leaked.');
  });
}

/** `run` on a virtual clock. */
export function simulate<T>(work: Work<T>, options?: RunOptions) {
  return run(work, { loopFactory: () => new SimulatedEventLoop(), ...options });
}

/** Collects what reaches the running loop's exception handler, for a test that expects some. */
export function captureReports() {
  const reports: ExceptionContext[] = [];
  getRunningLoop().setExceptionHandler((_loop, context) => reports.push(context));
  return reports;
}
