import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import type { TestContext } from 'node:test';
import { Event, run, Runner } from 'asyncio-ts';
import { test } from '../support/harness.js';
import { bundleFixture, follow, needsPosix } from './support.js';

const FIXTURE = await bundleFixture('interrupted');

/** Sends SIGINT after each of the given lines. */
async function interrupt(t: TestContext, program: string, cues = ['ready']) {
  const { child, printed, ended } = follow(t, process.execPath, [FIXTURE, program]);
  for (const cue of cues) {
    await printed(cue);
    child.kill('SIGINT');
  }
  child.stdin.end();
  return ended;
}

function interrupted(...lines: string[]) {
  return { code: null, signal: 'SIGINT', stderr: '', lines };
}

test('Ctrl-C cancels main, shuts down, and exits quietly as interrupted', needsPosix, async (t) => {
  assert.deepEqual(
    await interrupt(t, 'plain'),
    interrupted('started', 'ready', 'main cleaned', 'background cleaned', 'exit hook'),
  );
});

for (const signal of ['SIGINT', 'SIGTERM'] as const) {
  test(`with signals, ${signal} cancels main beside other listeners`, needsPosix, async (t) => {
    const { child, printed, ended } = follow(t, process.execPath, [FIXTURE, 'insisting']);
    await printed('ready');
    child.kill(signal);
    assert.deepEqual(await ended, { ...interrupted('ready', 'heard', 'cleaned'), signal });
  });
}

test('signals must be a list of signals that can be caught', async () => {
  await assert.rejects(
    run(() => {}, { signals: 'SIGTERM' as never }),
    /must be a list/,
  );
  await assert.rejects(
    run(() => {}, { signals: ['SIGKILL'] }),
    /SIGKILL/,
  );
});

test('Ctrl-C closes a Runner before the exit', needsPosix, async (t) => {
  const expected = interrupted('started', 'ready', 'background cleaned');
  assert.deepEqual(await interrupt(t, 'runner'), expected);
});

test('output that clean-up wrote is flushed before the exit', needsPosix, async (t) => {
  const { signal, lines } = await interrupt(t, 'loud');
  assert.deepEqual([signal, lines[1].length], ['SIGINT', 2_000_000]);
});

for (const [program, state] of [
  ['slow', 'waits'],
  ['stuck', 'blocks the thread'],
]) {
  test(`a second Ctrl-C exits while clean-up ${state}`, needsPosix, async (t) => {
    const cues = ['ready', 'cleaning'];
    assert.deepEqual(await interrupt(t, program, cues), interrupted(...cues));
  });
}

test('a main task that catches the cancel returns as usual', needsPosix, async (t) => {
  const { code, lines } = await interrupt(t, 'refusing');
  assert.deepEqual([code, lines], [0, ['ready', 'caught', 'after run']]);
});

test('an error in clean-up is not hidden by the interrupt', needsPosix, async (t) => {
  const { code, stderr } = await interrupt(t, 'failing');
  assert.equal(code, 1);
  assert.match(stderr, /clean-up broke/);
});

test('the exit waits for the clean-up of every concurrent run', needsPosix, async (t) => {
  const { signal, lines } = await interrupt(t, 'concurrent');
  assert.equal(signal, 'SIGINT');
  assert.deepEqual(lines.slice(2).sort(), ['quick cleaned', 'slow cleaned']);
});

test('a first Ctrl-C during the shutdown lets it finish', needsPosix, async (t) => {
  const { signal, lines } = await interrupt(t, 'shutdown');
  assert.deepEqual([signal, lines.slice(0, 3)], ['SIGINT', ['started', 'ready', 'cleaned']]);
});

test('a Ctrl-C in the last step of a run is not lost', needsPosix, async (t) => {
  const { signal, lines } = await interrupt(t, 'lastStep', []);
  assert.deepEqual([signal, lines.slice(0, 2)], ['SIGINT', ['started', 'background cleaned']]);
});

test('Ctrl-C is left to the program while it has a listener', needsPosix, async (t) => {
  const cues = ['listening once', 'listening on the loop', 'ready'];
  assert.deepEqual(await interrupt(t, 'ownHandlers', cues), interrupted(...cues, 'cleaned'));
});

test('an exit hook that acts only as the sole listener still acts', needsPosix, async (t) => {
  assert.deepEqual(await interrupt(t, 'exitHook'), interrupted('ready', 'hook ran'));
});

const hasTerminals = spawnSync('python3', ['-c', 'import pty']).status === 0;
const IN_TERMINAL = `
import os, pty, sys
sys.exit(-os.waitstatus_to_exitcode(pty.spawn(sys.argv[1:])))
`;

test(
  'at a terminal, a copy of the signal from a launcher is not a second Ctrl-C',
  { skip: !hasTerminals && 'needs python3 for a pseudo-terminal' },
  async (t) => {
    const program = [process.execPath, FIXTURE, 'echoed'];
    const { code, lines } = await follow(t, 'python3', ['-c', IN_TERMINAL, ...program]).ended;
    assert.deepEqual([code, lines], [2, ['ready', 'cleaned']]);
  },
);

test('concurrent runs share one listener, which goes with the last of them', async () => {
  const before = process.listenerCount('SIGINT');
  const release = new Event();
  const runs = Array.from({ length: 20 }, () => run(() => release.wait()));
  await assert.rejects(run(() => Promise.reject(new Error('failed'))));
  assert.equal(process.listenerCount('SIGINT'), before + 1);
  release.set();
  await Promise.all(runs);
  assert.equal(process.listenerCount('SIGINT'), before);
});

test('a Runner does not listen between its runs', async () => {
  const before = process.listenerCount('SIGINT');
  const runner = new Runner();
  assert.equal(await runner.run(() => process.listenerCount('SIGINT')), before + 1);
  assert.equal(process.listenerCount('SIGINT'), before);
  await runner.close();
  assert.equal(process.listenerCount('SIGINT'), before);
});
