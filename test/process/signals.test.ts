import assert from 'node:assert/strict';
import { once } from 'node:events';
import { constants } from 'node:os';
import { Worker } from 'node:worker_threads';
import {
  ContextVar,
  createTask,
  currentTask,
  Event,
  getRunningLoop,
  newEventLoop,
  Queue,
  run,
  RuntimeError,
  sleep,
} from 'asyncio-ts';
import { captureReports, test } from '../support/harness.js';
import { needsPosix, onPosixLoops, forPosixLoops, follow, bundleFixture } from './support.js';

const FIXTURE = await bundleFixture('parent');

/** Harmless if a test leaves it unhandled. */
const SIGNAL = 'SIGWINCH';
const raise = (signal: NodeJS.Signals = SIGNAL) => process.kill(process.pid, signal);

onPosixLoops('a handler runs for each signal, with its arguments and variables', async (loop) => {
  const variable = new ContextVar<string>('variable');
  const calls = new Queue<unknown[]>();
  variable.set('kept');
  const handler = (n: number) =>
    calls.putNowait([n, variable.get(), currentTask(), getRunningLoop()]);
  loop.addSignalHandler(SIGNAL, handler, 1);
  for (let round = 0; round < 3; round++) {
    raise();
    assert.deepEqual(await calls.get(), [1, 'kept', null, loop]);
  }
});

onPosixLoops('a generator function can be a handler', async (loop) => {
  const calls = new Queue<string>();
  loop.addSignalHandler(SIGNAL, function* () {
    yield* calls.put('ran');
  });
  raise();
  assert.equal(await calls.get(), 'ran');
});

onPosixLoops('a name, an alias and a number mean one handler, and the last wins', async (loop) => {
  const calls = new Queue<string>();
  loop.addSignalHandler('SIGIOT', () => calls.putNowait('first'));
  loop.addSignalHandler(constants.signals.SIGABRT, () => calls.putNowait('second'));
  raise('SIGABRT');
  assert.deepEqual([await calls.get(), calls.qsize()], ['second', 0]);
  assert.equal(loop.removeSignalHandler('SIGABRT'), true);
  assert.equal(loop.removeSignalHandler('SIGIOT'), false);
  assert.equal(process.listenerCount('SIGABRT'), 0);
});

onPosixLoops('a handler that throws is reported, and stays', async (loop) => {
  const reports = captureReports();
  const calls = new Queue<null>();
  loop.addSignalHandler(SIGNAL, () => {
    calls.putNowait(null);
    throw new Error('broken');
  });
  for (const count of [1, 2]) {
    raise();
    await calls.get();
    assert.equal(reports.length, count);
  }
});

onPosixLoops('signals that cannot be caught, and bad callbacks, are refused', (loop) => {
  const add = (signal: unknown, callback: unknown = () => {}) => {
    return () => loop.addSignalHandler(signal as number, callback as () => void);
  };
  for (const signal of ['SIGKILL', 'SIGSTOP', 9, 'SIGSEGV']) {
    assert.throws(add(signal), { name: 'RangeError', message: /cannot be caught/ });
  }
  for (const signal of ['TERM', 'exit', 'toString', 0, -1, 40, 65, NaN]) {
    assert.throws(add(signal), RangeError);
  }
  assert.throws(add(null), TypeError);
  assert.throws(add(SIGNAL, 'callback'), TypeError);
  assert.throws(() => loop.removeSignalHandler(0), RangeError);
  assert.equal(loop.removeSignalHandler('SIGKILL'), false);
});

onPosixLoops('a failure to listen is a RuntimeError, and leaves no handler', (loop, t) => {
  const on = t.mock.method(process, 'on', () => assert.fail('refused'));
  assert.throws(() => loop.addSignalHandler(SIGNAL, () => {}), RuntimeError);
  on.mock.restore();
  assert.equal(loop.removeSignalHandler(SIGNAL), false);
});

onPosixLoops('SIGPIPE is harmless again after its handler is removed', async (loop) => {
  loop.addSignalHandler('SIGPIPE', () => {});
  loop.removeSignalHandler('SIGPIPE');
  assert.equal(raise('SIGPIPE'), true);
  await sleep(0);
});

onPosixLoops('a handler runs in a busy loop that another thread floods', async (loop) => {
  const heard = new Event();
  loop.addSignalHandler(SIGNAL, () => heard.set());
  const flood = `const { parentPort } = require('node:worker_threads');
    for (let i = 0; i < 2000; i++) parentPort.postMessage(i);
    parentPort.on('message', (i) => parentPort.postMessage(i));`;
  const worker = new Worker(flood, { eval: true, execArgv: [] });
  worker.on('message', (i) => loop.isClosed() || loop.callSoon(() => worker.postMessage(i)));
  await once(worker, 'message');
  createTask(async () => {
    for (;;) await sleep(0);
  });
  raise();
  await heard.wait();
  await worker.terminate();
});

test('every loop with a handler hears the signal, and close removes it', needsPosix, async () => {
  const before = process.listenerCount(SIGNAL);
  const loops = [newEventLoop(), newEventLoop()];
  for (const loop of loops) loop.addSignalHandler(SIGNAL, () => loop.stop());
  raise();
  await Promise.all(loops.map((loop) => loop.runForever()));
  for (const loop of loops) loop.close();
  await run(() => getRunningLoop().addSignalHandler(SIGNAL, () => {}));
  assert.equal(process.listenerCount(SIGNAL), before);
  assert.throws(() => loops[0].addSignalHandler(SIGNAL, () => {}), RuntimeError);
});

forPosixLoops(
  'a program that waits only for SIGTERM stays alive until it comes',
  async ({ name }, t) => {
    const env = { ...process.env, ASYNCIO_LOOP: name };
    const { child, printed, ended } = follow(t, process.execPath, [FIXTURE, 'signalled'], { env });
    await printed('ready');
    child.kill('SIGTERM');
    assert.deepEqual(await ended, {
      code: 0,
      signal: null,
      stderr: '',
      lines: ['ready', 'stopped'],
    });
  },
);
