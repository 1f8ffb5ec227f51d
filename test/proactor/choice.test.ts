import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { connect } from 'node:net';
import { text } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { test } from '../support/harness.js';

const program = fileURLToPath(new URL('program.ts', import.meta.url));

function runProgram(name: string, choice: string, flags: string[] = []) {
  return promisify(execFile)(process.execPath, [...flags, '--import=tsx', program, name], {
    env: { ...process.env, ASYNCIO_LOOP: choice },
    timeout: 100_000,
  });
}

test('it is the default where koffi cannot load', async () => {
  const { stdout } = await runProgram('echo', '', ['--no-addons']);
  const { loop, reply } = JSON.parse(stdout);
  assert.deepEqual([loop, reply], ['ProactorEventLoop', 'echo']);
});

test('ASYNCIO_LOOP=proactor chooses it, and koffi is never loaded', async () => {
  const { stdout } = await runProgram('echo', 'proactor');
  const expected = { loop: 'ProactorEventLoop', reply: 'echo', hasKoffi: false };
  assert.deepEqual(JSON.parse(stdout), expected);
});

test('open sockets of a stopped loop let the process end', async () => {
  assert.equal((await runProgram('leaveOpen', 'proactor')).stdout, 'stopped\n');
});

test('a server on the default loop keeps the process alive until it closes', async () => {
  const running = runProgram('serveOnce', 'proactor');
  const port = parseInt(String(await once(running.child.stdout!, 'data')));
  assert.equal(await text(connect(port, '127.0.0.1')), 'served');
  await running;
});
