import assert from 'node:assert/strict';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { type AddressInfo, createServer, type Socket as NetSocket } from 'node:net';
import { setImmediate, setTimeout } from 'node:timers/promises';
import * as asyncio from 'asyncio-ts';
import { openConnection, ProactorEventLoop, run, type TransportSocket } from 'asyncio-ts';
import { test } from '../support/harness.js';

const host = '127.0.0.1';
const localAddr = { host, port: 0 };
const refusal = { name: 'NotImplementedError', message: /ProactorEventLoop.*SelectorEventLoop/ };
const noProtocol = () => ({});

function onProactor(title: string, body: (loop: ProactorEventLoop) => Promise<void>) {
  test(title, () => {
    const loop = new ProactorEventLoop();
    return run(() => body(loop), { loopFactory: () => loop });
  });
}

/** A node:net server for one connection. */
async function nodePeer() {
  const server = createServer().listen(0, host);
  await once(server, 'listening');
  const accepted = once(server, 'connection').then(([socket]: NetSocket[]) => {
    server.close();
    return socket.on('error', () => {});
  });
  return { address: { host, port: (server.address() as AddressInfo).port }, accepted };
}

onProactor('what Node cannot do is refused, naming the loop that can', async (loop) => {
  const attempts: (() => unknown)[] = [
    () => loop.addReader(0, () => {}),
    () => loop.addWriter(1, () => {}),
    () => loop.createDatagramEndpoint(noProtocol, { family: asyncio.AF_UNIX }),
  ];
  if (process.platform === 'win32')
    await loop.createServer(noProtocol, { ...localAddr, reuseAddress: false });
  else attempts.push(() => loop.createServer(noProtocol, { ...localAddr, reuseAddress: false }));
  for (const attempt of attempts) await assert.rejects(async () => await attempt(), refusal);
});

onProactor('reusePort works where Node has it, and is refused elsewhere', async (loop) => {
  const serve = (port: number) => loop.createServer(noProtocol, { host, port, reusePort: true });
  if (['win32', 'darwin'].includes(process.platform)) {
    return assert.rejects(serve(0), { name: 'NotImplementedError', message: /node:cluster/ });
  }
  if (process.version.startsWith('v20.')) return assert.rejects(serve(0), refusal);
  const first = await serve(0);
  const second = await serve(first.sockets[0].getsockname().port);
  assert.deepEqual(second.sockets[0].getsockname(), first.sockets[0].getsockname());
  for (const server of [first, second]) server.close();
});

onProactor('socket options that Node has can be set, and the others are refused', async (loop) => {
  const { transport } = await loop.createDatagramEndpoint(noProtocol, { localAddr });
  const socket = transport.getExtraInfo('socket') as TransportSocket;
  const { SOL_SOCKET, SO_RCVBUF, SO_LINGER, IPPROTO_IP, IP_TTL } = asyncio;
  const before = socket.getsockopt(SOL_SOCKET, SO_RCVBUF);
  socket.setsockopt(SOL_SOCKET, SO_RCVBUF, 8192);
  assert.ok(socket.getsockopt(SOL_SOCKET, SO_RCVBUF) < before);
  socket.setsockopt(IPPROTO_IP, IP_TTL, 7);
  assert.equal(socket.getsockopt(IPPROTO_IP, IP_TTL), 7);
  assert.throws(() => socket.setsockopt(SOL_SOCKET, SO_LINGER, Buffer.alloc(8)), refusal);
  assert.throws(() => socket.getsockopt(SOL_SOCKET, SO_LINGER), refusal);
  transport.abort();
  assert.throws(() => socket.getsockname(), { code: 'EBADF' });
});

for (const writesFirst of [false, true]) {
  const title = `data and a reset that arrive together both come${writesFirst ? ', after a write too' : ''}`;
  onProactor(title, async () => {
    const peer = await nodePeer();
    const { reader, writer } = await openConnection(peer.address);
    const socket = await peer.accepted;
    // Both calls reach the kernel at once, before Node polls again.
    socket.write('last line\n');
    socket.resetAndDestroy();
    if (writesFirst) writer.write('too late');
    assert.equal(String(await reader.readline()), 'last line\n');
    await assert.rejects(reader.read(), { code: /^(ECONNRESET|EPIPE)$/ });
  });
}

test('stream data waits for a stopped loop, and holds its sender back', async () => {
  const loop = new ProactorEventLoop();
  const peer = await nodePeer();
  const total = 48 * 1024 * 1024;
  const ended = loop.createFuture<void>();
  let received = 0;
  const protocol = {
    dataReceived: (data: Buffer) => void (received += data.length),
    connectionLost: () => ended.setResult(),
  };
  await loop.runUntilComplete(() => loop.createConnection(() => protocol, peer.address));
  const socket = await peer.accepted;
  socket.end(Buffer.alloc(total));
  // Waiting longer could only let more through.
  await setTimeout(100);
  assert.equal(received, 0);
  assert.ok(socket.writableLength > 0);
  await loop.runUntilComplete(ended);
  assert.equal(received, total);
  loop.close();
});

test('datagrams wait for a stopped loop, up to a bound', async () => {
  const loop = new ProactorEventLoop();
  const lost = loop.createFuture<void>();
  const numbers: number[] = [];
  const protocol = {
    datagramReceived: (data: Buffer) => void numbers.push(data.readUInt8()),
    connectionLost: () => lost.setResult(),
  };
  const { transport } = await loop.runUntilComplete(() =>
    loop.createDatagramEndpoint(() => protocol, { localAddr }),
  );
  const { port } = transport.getExtraInfo('sockname') as asyncio.InetAddress;
  const sender = createSocket('udp4');
  for (let number = 0; number < 250; number++) {
    await new Promise((resolve) => sender.send(Buffer.alloc(60_000, number), port, host, resolve));
    await setImmediate();
  }
  sender.close();
  assert.equal(numbers.length, 0);
  transport.close();
  await loop.runUntilComplete(lost);
  loop.close();
  assert.ok(numbers.length >= 60 && numbers.length < 80, `${numbers.length} were kept.`);
  assert.deepEqual(numbers.slice(0, 60), [...Array(60).keys()]);
});

onProactor('a paused connection that was reset can still be half-closed and closed', async () => {
  const peer = await nodePeer();
  const { writer } = await openConnection(peer.address);
  writer.transport.pauseReading();
  await once((await peer.accepted).resetAndDestroy(), 'close');
  await setImmediate();
  writer.writeEof();
  writer.close();
  await writer.waitClosed();
});
