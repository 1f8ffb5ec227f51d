import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { connect } from 'node:net';
import { text } from 'node:stream/consumers';
import { test } from 'node:test';
import { fileURLToPath } from 'node:url';
import { selectorUnavailableReason } from '../../src/host/selector-support.js';

const example = fileURLToPath(new URL('../../examples/reuse-port.ts', import.meta.url));
const skip = selectorUnavailableReason() ?? false;

test(
  'the example answers on one port from every thread, and ends on Ctrl-C',
  { skip },
  async (t) => {
    const child = spawn(process.execPath, ['--import=tsx', example, '0', '2']);
    t.after(() => child.kill('SIGKILL'));
    const errors = text(child.stderr);
    const failed = errors.then((message) => [`It ended early: ${message}`]);
    const banner = String((await Promise.race([once(child.stdout, 'data'), failed]))[0]);
    assert.match(banner, /^2 threads serve 127\.0\.0\.1:\d+\n$/);

    const port = Number(banner.split(':')[1]);
    const greetings = new Set<string>();
    // The kernel picks a thread by a hash, so 100 misses in a row do not happen by chance.
    for (let tries = 0; tries < 100 && greetings.size < 2; tries++) {
      greetings.add(await text(connect(port, '127.0.0.1')));
    }
    assert.equal(greetings.size, 2);
    for (const greeting of greetings) assert.match(greeting, /^hello from thread \d+\n$/);

    child.kill('SIGINT');
    assert.equal(await errors, '');
  },
);
