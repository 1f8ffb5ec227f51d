// System calls in threads that are stopped or interrupted from outside.
import assert from 'node:assert/strict';
import { EAGAIN } from '../../src/sys/errno.js';
import { test } from '../support/harness.js';
import { needsSelector } from '../sys/support.js';
import { program } from './support.js';

const gated = program('gated');
// Optimised code is inlined, and has fewer places for an interrupt.
const interrupted = program('interrupted', '--max-opt=0');

test('a worker that is binding is terminated only when it has finished', async () => {
  assert.equal(await gated('terminate'), 'finished');
});

test('process.exit() waits for it too', async () => {
  assert.equal(await gated('exit'), 'finished');
});

test('a worker that is being stopped does not begin to bind', async () => {
  assert.equal(await gated('late'), 'never began');
});

test('an interrupt cannot change the error of a system call', needsSelector, async () => {
  assert.equal(await interrupted(), String(EAGAIN));
});
