// Each test takes away something that the proactor loop uses of Node beyond its docs.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import dgram from 'node:dgram';
import { closeSync, constants, openSync, readFileSync } from 'node:fs';
import net from 'node:net';
import { Readable } from 'node:stream';
import type { TestContext } from 'node:test';
import { ProactorEventLoop, run, SOCK_DGRAM, AF_INET, Socket } from 'asyncio-ts';
import { selectorUnavailableReason } from '../../src/host/selector-support.js';
import { endRaw, readRaw, writeRaw } from '../../src/host/raw-stream.js';
import { descriptorOf, listenOnDescriptor, setBlocking } from '../../src/host/net-handles.js';
import {
  connectedPair,
  endpoint,
  failureOf,
  HOST,
  listen,
  MIB,
  pattern,
  Recorder,
  scratchPath,
} from '../contract/support.js';
import { test } from '../support/harness.js';

function onProactor(
  title: string,
  body: (loop: ProactorEventLoop, t: TestContext) => Promise<void>,
  skip: string | false = false,
) {
  test(title, { skip }, (t) => {
    const loop = new ProactorEventLoop();
    return run(() => body(loop, t), { loopFactory: () => loop });
  });
}

function replace(t: TestContext, owner: object, name: string, descriptor: PropertyDescriptor) {
  const original = Object.getOwnPropertyDescriptor(owner, name);
  Object.defineProperty(owner, name, { configurable: true, ...descriptor });
  t.after(() => {
    if (original) Object.defineProperty(owner, name, original);
    else Reflect.deleteProperty(owner, name);
  });
}

async function expectExchange(loop: ProactorEventLoop) {
  const { client, peer } = await connectedPair(loop);
  peer.keepOpen = true;
  client.transport.write(pattern(2 * MIB));
  client.transport.writeEof();
  await peer.until('eof');
  peer.transport.write('reply');
  peer.transport.close();
  await client.until('lost');
  assert.ok(peer.bytes.equals(pattern(2 * MIB)));
  assert.deepEqual([client.text, client.error], ['reply', null]);
}

onProactor('a socket that reads past its push is read through its events', (loop, t) => {
  replace(t, net.Socket.prototype, 'push', { get: () => Readable.prototype.push, set() {} });
  return expectExchange(loop);
});

test('a stream without _read, _write and _final is driven by its public calls', async () => {
  const calls: string[] = [];
  const stream = Object.assign(new net.Socket({ allowHalfOpen: true }), {
    _read: undefined,
    _write: undefined,
    resume: () => calls.push('resume'),
    write: (data: Buffer) => calls.push(`write ${data}`),
    end: () => calls.push('end'),
  }) as unknown as net.Socket;
  const resume = readRaw(stream, (chunk) => calls.push(`took ${chunk}`) < 0);
  resume();
  stream.emit('data', Buffer.from('in'));
  stream.emit('end');
  writeRaw(stream, Buffer.from('out'), () => {});
  endRaw(stream, () => {});
  assert.deepEqual(calls, ['resume', 'took in', 'took null', 'write out', 'end']);
});

const strangeHandles = { 'is missing': undefined, 'gives something else': () => ({}) };
for (const [how, value] of Object.entries(strangeHandles)) {
  onProactor(`a server listens when _createServerHandle ${how}`, async (loop, t) => {
    replace(t, net, '_createServerHandle', { value });
    const { address } = await listen(loop);
    assert.equal((await failureOf(listen(loop, address))).code, 'EADDRINUSE');
    await expectExchange(loop);
  });
}

test('without _handle there is no descriptor, and no mode to set', () => {
  assert.deepEqual([descriptorOf({}), descriptorOf({ _handle: {} })], [-1, -1]);
  assert.deepEqual([setBlocking({}, false), setBlocking({ _handle: {} }, false)], [false, false]);
});

test('without _listen2 a descriptor goes to listen()', (t) => {
  const listen = t.mock.fn();
  listenOnDescriptor({ listen } as unknown as net.Server, 7, 100);
  assert.deepEqual(listen.mock.calls[0].arguments, [{ fd: 7, exclusive: true }, 100]);
});

onProactor(
  "without dgram's state, UDP works, and a connected Socket is refused and kept",
  async (loop, t) => {
    t.mock.method(Object, 'getOwnPropertySymbols', () => []);
    const server = await endpoint(loop);
    const client = await endpoint(loop, { remoteAddr: server.address });
    client.transport.sendto('sent');
    await server.untilCount(1);
    const sock = new Socket(AF_INET, SOCK_DGRAM);
    sock.connect(server.address);
    assert.equal((await failureOf(endpoint(loop, { sock }))).name, 'NotImplementedError');
    assert.ok(sock.fileno() >= 0);
    sock.close();
  },
  selectorUnavailableReason() ?? false,
);

onProactor('UDP works where bind is late and the send queue is hidden', async (loop, t) => {
  const { bind } = dgram.Socket.prototype;
  t.mock.method(dgram.Socket.prototype, 'bind', function (this: dgram.Socket, ...args: unknown[]) {
    setImmediate(() => Reflect.apply(bind, this, args));
  });
  replace(t, dgram.Socket.prototype, 'getSendQueueSize', { value: undefined });
  const server = await endpoint(loop);
  const client = await endpoint(loop, { remoteAddr: server.address });
  client.transport.sendto('sent');
  assert.equal(client.transport.getWriteBufferSize(), 12);
  await server.untilCount(1);
  const taken = endpoint(loop, { localAddr: { ...server.address, host: HOST } });
  assert.equal((await failureOf(taken)).code, 'EADDRINUSE');
});

onProactor('without a send queue, datagrams keep their order', async (loop, t) => {
  const { send } = dgram.Socket.prototype;
  const overtaking: (() => void)[] = [];
  t.mock.method(dgram.Socket.prototype, 'send', function (this: dgram.Socket, ...args: unknown[]) {
    overtaking.push(() => Reflect.apply(send, this, args));
    setImmediate(() => overtaking.pop()?.());
  });
  replace(t, dgram.Socket.prototype, 'getSendQueueSize', { value: undefined });
  const server = await endpoint(loop);
  const client = await endpoint(loop, { remoteAddr: server.address });
  for (const text of 'abc') client.transport.sendto(text);
  client.transport.close();
  await server.untilCount(3);
  assert.deepEqual(server.texts, ['a', 'b', 'c']);
});

onProactor(
  'where sockets take no descriptor, a pipe is written by node:fs, and reading is refused',
  async (loop, t) => {
    replace(t, process.versions, 'bun', { value: '1.5.0' });
    const path = scratchPath(t, 'fifo');
    execFileSync('mkfifo', [path]);
    const readFd = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK);
    const refusal = await failureOf(loop.connectReadPipe(() => new Recorder(), readFd));
    assert.equal(refusal.name, 'NotImplementedError');
    const writer = await loop.connectWritePipe(() => new Recorder(), openSync(path, 'w'));
    writer.transport.write('through');
    writer.transport.close();
    await writer.protocol.until('lost');
    assert.equal(readFileSync(readFd, 'utf8'), 'through');
    closeSync(readFd);
  },
  process.platform === 'win32' && 'needs FIFOs',
);
