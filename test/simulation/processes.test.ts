import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { test } from 'node:test';

const FIXTURES = join(import.meta.dirname, 'fixtures');
const VITEST = join(import.meta.dirname, '../../node_modules/vitest/vitest.mjs');

function node(...args: string[]) {
  return spawnSync(process.execPath, args, { encoding: 'utf8', timeout: 120_000 });
}

test('the same seed gives the same events in two processes, however real time passes', () => {
  const eventsOf = (...args: string[]) => {
    const { status, stdout, stderr } = node('--import=tsx', join(FIXTURES, 'events.ts'), ...args);
    assert.equal(status, 0, stderr);
    return stdout;
  };
  const events = eventsOf('7');
  assert.ok(events.split('\n').length > 500);
  assert.equal(eventsOf('7', 'stall'), events);
  assert.notEqual(eventsOf('70'), events);
});

test('explore works under Vitest', () => {
  const { stdout, stderr } = node(VITEST, 'run', '--root', FIXTURES, '--reporter=json');
  assert.match(stdout, /^\{/, stderr);
  const results: { title: string; status: string; failureMessages: string[] }[] =
    JSON.parse(stdout).testResults[0].assertionResults;
  assert.equal(results.length, 6, stdout);
  for (const { title, status, failureMessages } of results) {
    const shouldFail = title.startsWith('fails');
    assert.equal(status, shouldFail ? 'failed' : 'passed', `${title}: ${failureMessages}`);
    if (shouldFail) assert.match(failureMessages[0], /Replay it with explore\(work, \{ seed: \d+/);
  }
});
