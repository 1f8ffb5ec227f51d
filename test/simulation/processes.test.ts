import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { test } from 'node:test';
import { eventsOf } from './packages.js';

const FIXTURES = join(import.meta.dirname, 'fixtures');
const VITEST = join(import.meta.dirname, '../../node_modules/vitest/vitest.mjs');

interface VitestResult {
  title: string;
  status: string;
  failureMessages: string[];
  meta: { events?: string };
}

function node(...args: string[]) {
  return spawnSync(process.execPath, args, { encoding: 'utf8', timeout: 200_000 });
}

function outputOf(fixture: string, ...args: string[]) {
  const { status, stdout, stderr } = node('--import=tsx', join(FIXTURES, fixture), ...args);
  assert.equal(status, 0, stderr);
  return stdout;
}

test('the same seed gives the same events in two processes, however real time passes', () => {
  const events = outputOf('events.ts', '7');
  assert.ok(events.split('\n').length > 500);
  assert.equal(outputOf('events.ts', '7', 'stall'), events);
  assert.notEqual(outputOf('events.ts', '70'), events);
});

test('with Node simulated, real packages give the same events in another process', async () => {
  assert.equal(outputOf('node-events.ts', '7', 'stall'), `${await eventsOf(7)}\n`);
});

test('explore works under Vitest, and gives the same events there', async () => {
  const { stdout, stderr } = node(VITEST, 'run', '--root', FIXTURES, '--reporter=json');
  assert.match(stdout, /^\{/, stderr);
  const files: { assertionResults: VitestResult[] }[] = JSON.parse(stdout).testResults;
  const results = files.flatMap((file) => file.assertionResults);
  assert.equal(results.length, 9, stdout);
  for (const { title, status, failureMessages } of results) {
    const shouldFail = title.startsWith('fails');
    assert.equal(status, shouldFail ? 'failed' : 'passed', `${title}: ${failureMessages}`);
    if (shouldFail) assert.match(failureMessages[0], /Replay it with explore\(work, \{ seed: \d+/);
  }
  assert.equal(results.find(({ meta }) => meta.events)?.meta.events, await eventsOf(7));
});
