// What the selector loop borrows from its host, and what it does when that is taken away.
import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { once } from 'node:events';
import net from 'node:net';
import type { TestContext } from 'node:test';
import { promisify } from 'node:util';
import { MessagePort } from 'node:worker_threads';
import { EpollWatcher } from '../../src/host/epoll-watcher.js';
import { BulkDetector, tuneAllocator } from '../../src/host/fresh-memory.js';
import { newDroppingPort } from '../../src/host/release.js';
import { MIB } from '../contract/support.js';
import { bundle } from '../support/bundle.js';
import { test } from '../support/harness.js';
import { needsSelector } from '../sys/support.js';
import { onSelector, withRawPeer } from './support.js';

const probe = () => new Promise((resolve) => EpollWatcher.probe(resolve));

/** Has `change` alter the handle of each new `net.Socket`. */
function alterHandles(t: TestContext, change: (handle: object) => void) {
  const { Socket } = net;
  return t.mock.method(net, 'Socket', function (options: net.SocketConstructorOpts) {
    const socket = new Socket(options);
    change(Reflect.get(socket, '_handle'));
    return socket;
  } as never);
}

onSelector('where a handle never calls onread, the loop warns and polls', async (loop, t) => {
  const altered = alterHandles(t, (handle) => Object.assign(handle, { readStart: () => 0 }));
  t.mock.method(process, 'emitWarning', (_: string, { code }: { code: string }) =>
    warnings.push(code),
  );
  const warnings: string[] = [];
  const { protocol, peer } = await withRawPeer(loop);
  assert.equal(await probe(), false);
  setImmediate(() => setImmediate(() => peer.send('hello')));
  await protocol.untilSize(5);
  assert.deepEqual(warnings, ['ASYNCIO_POLLING']);
  peer.close();
  altered.mock.restore();
  assert.equal(await probe(), true);
});

test('a handle that lacks a method is a clear error', needsSelector, (t) => {
  alterHandles(t, (handle) => Object.assign(handle, { useUserBuffer: undefined }));
  assert.throws(() => EpollWatcher.probe(), /cannot watch an epoll descriptor/);
});

test('a closed port is used to free memory only if it does', async (t) => {
  const port = newDroppingPort();
  assert.notEqual(port, null);
  await once(port!, 'close');
  t.mock.method(MessagePort.prototype, 'postMessage', () => {});
  assert.equal(newDroppingPort(), null);
});

test('the allocator is tuned for a bulk rate only, and not if that is switched off', (t) => {
  let now = 0;
  const onBulk = t.mock.fn();
  const detector = new BulkDetector(onBulk, () => now);
  for (let i = 0; i < 1000; i++, now += 100) detector.note(MIB);
  assert.equal(onBulk.mock.callCount(), 0);
  for (let i = 0; i < 1000; i++, now += 1) detector.note(MIB);
  assert.equal(onBulk.mock.callCount(), 1);

  assert.equal(tuneAllocator(), process.platform === 'linux');
  process.env.ASYNCIO_TUNE_MALLOC = '0';
  t.after(() => delete process.env.ASYNCIO_TUNE_MALLOC);
  assert.equal(tuneAllocator(), false);
});

const program = bundle(new URL('programs/first-io.ts', import.meta.url));

async function firstIo(flags: string[], ...args: string[]) {
  const command = ['--no-warnings', ...flags, await program, ...args];
  const env = { ...process.env, ASYNCIO_LOOP: '' };
  return JSON.parse((await promisify(execFile)(process.execPath, command, { env })).stdout);
}

test('koffi is loaded at the first I/O', needsSelector, async () => {
  const expected = { loads: [0, 1], loop: 'SelectorEventLoop', reply: 'echo', warnings: [] };
  assert.deepEqual(await firstIo([]), expected);
});

for (const first of ['socket', 'child']) {
  test(
    `if it cannot load for a ${first}, the loop falls back and says why`,
    needsSelector,
    async () => {
      const { loop, reply, warnings } = await firstIo([], 'broken', first);
      assert.deepEqual([loop, reply, warnings.length], ['ProactorEventLoop', 'echo', 1]);
      assert.match(warnings[0], /because koffi could not be loaded/);
    },
  );
}

const hasNetPermission = process.allowedNodeEnvironmentFlags.has('--allow-net');
const permission = process.versions.node.startsWith('20.')
  ? '--experimental-permission'
  : '--permission';

test('sockets obey the permission model as those of Node do', needsSelector, async () => {
  const flags = [permission, '--allow-fs-read=*', '--allow-addons'];
  const allowed = await firstIo(hasNetPermission ? [...flags, '--allow-net'] : flags);
  assert.deepEqual([allowed.loop, allowed.reply], ['SelectorEventLoop', 'echo']);
  if (!hasNetPermission) return;
  assert.equal((await firstIo(flags)).reply, 'ERR_ACCESS_DENIED');
  // A raw socket goes through nothing of Node's, whichever loop runs.
  assert.equal((await firstIo(flags, 'raw')).reply, 'ERR_ACCESS_DENIED');
});
