import assert from 'node:assert/strict';
import { test } from 'node:test';
import { checkLocalName, checkReusePort } from '../../src/loops/proactor/platform-checks.js';

const refusal = { name: 'NotImplementedError' };

test('reusePort is refused where libuv or Node lacks it', () => {
  for (const platform of ['darwin', 'win32'] as const) {
    assert.throws(() => checkReusePort(platform, '24.0.0'), { ...refusal, message: /cluster/ });
  }
  assert.throws(() => checkReusePort('linux', '22.11.0'), refusal);
  checkReusePort('linux', '22.12.0');
});

test('macOS takes a path of 103 bytes, and no abstract name', () => {
  checkLocalName('x'.repeat(103), 'darwin');
  assert.throws(() => checkLocalName('é'.repeat(52), 'darwin'), /104 bytes, and the limit is 103/);
  assert.throws(() => checkLocalName('\0name', 'darwin'), refusal);
  checkLocalName('\0name', 'linux');
});

test('Windows takes the name of a pipe, of up to 256 characters', () => {
  checkLocalName('\\\\.\\pipe\\'.padEnd(256, 'x'), 'win32');
  checkLocalName('\\\\?\\pipe\\C:\\app', 'win32');
  for (const path of ['\\\\.\\pipe\\'.padEnd(257, 'x'), 'C:\\app.sock']) {
    assert.throws(() => checkLocalName(path, 'win32'), { name: 'RangeError', message: /my-app/ });
  }
});
