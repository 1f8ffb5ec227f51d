import assert from 'node:assert/strict';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import {
  AbstractServer,
  AF_INET6,
  CancelledError,
  ContextVar,
  createTask,
  Protocol,
  RuntimeError,
  SO_ACCEPTCONN,
  SO_KEEPALIVE,
  Socket,
  SOL_SOCKET,
  type Transport,
} from 'asyncio-ts';
import { captureReports } from '../support/harness.js';
import { onEachLoop } from './loops.js';
import * as net from './support.js';

const { connect, fill, HOST, listen, MIB, pattern, Recorder, scratchPath, turns } = net;
const onWindows = process.platform === 'win32' && 'Windows has no socket files';
const offLinux = process.platform !== 'linux' && 'needs Linux';

onEachLoop('a closed server refuses new clients and keeps its old ones', async (loop) => {
  const { server, address, accept } = await listen(loop);
  assert.ok(server instanceof AbstractServer && server.isServing());
  assert.equal(server.getLoop(), loop);
  const client = await connect(loop, address);
  const peer = await accept();
  const closed = createTask(server.waitClosed());
  await turns(3);
  server.close();
  server.close();
  assert.deepEqual([server.isServing(), server.sockets], [false, []]);
  await assert.rejects(connect(loop, address), { code: 'ECONNREFUSED' });
  client.transport.write('still here');
  await peer.untilSize(10);
  assert.ok(!closed.done());
  client.transport.close();
  await closed;
  assert.equal(peer.error, null);
  await server.waitClosed();
  await assert.rejects(server.startServing(), RuntimeError);
  await assert.rejects(server.serveForever(), RuntimeError);
});

onEachLoop('waitClosed outlasts the clients of a server that is still open', async (loop) => {
  const { server, address, accept } = await listen(loop);
  const closed = createTask(server.waitClosed());
  (await connect(loop, address)).transport.close();
  await (await accept()).until('lost');
  await turns(3);
  assert.ok(!closed.done());
  server.close();
  await closed;
});

onEachLoop('startServing: false accepts nothing until it is asked to', async (loop) => {
  const { server, address, accept } = await listen(loop, { startServing: false });
  assert.ok(!server.isServing());
  await assert.rejects(connect(loop, address), { code: 'ECONNREFUSED' });
  await server.startServing();
  await server.startServing();
  await connect(loop, address);
  await accept();
  assert.ok(server.isServing());
});

onEachLoop("cancelling serveForever ends without an idle client's help", async (loop) => {
  const { server, address, accept } = await listen(loop, { startServing: false });
  const serving = createTask(server.serveForever());
  await turns(2);
  await assert.rejects(server.serveForever(), /already running/);
  const client = await connect(loop, address);
  const peer = await accept();
  peer.transport.write(pattern(8 * MIB));
  serving.cancel();
  await assert.rejects(serving, CancelledError);
  assert.deepEqual([server.isServing(), peer.error], [false, null]);
  await client.until('lost');
  assert.equal(client.size, 8 * MIB);
});

onEachLoop('a second cancel of serveForever cuts off a client that does not read', async (loop) => {
  const { server, address, accept } = await listen(loop);
  const serving = createTask(server.serveForever());
  (await connect(loop, address)).transport.pauseReading();
  const peer = await accept();
  fill(peer);
  serving.cancel();
  await turns(5);
  assert.ok(!serving.done());
  serving.cancel();
  await assert.rejects(serving, CancelledError);
  await server.waitClosed();
});

onEachLoop(
  'a cancelled serveForever waits 5 seconds for a client that does not read',
  async (loop) => {
    const { server, address, accept } = await listen(loop);
    const serving = createTask(server.serveForever());
    (await connect(loop, address)).transport.pauseReading();
    const peer = await accept();
    fill(peer);
    const start = loop.time();
    serving.cancel();
    await assert.rejects(serving, CancelledError);
    assert.deepEqual([Math.round(loop.time() - start), peer.error?.code], [5, 'ECONNABORTED']);
  },
  { lacks: 'real' },
);

onEachLoop('close wakes serveForever, and leaves the clients alone', async (loop) => {
  const { server, address, accept } = await listen(loop);
  const serving = createTask(server.serveForever());
  await connect(loop, address);
  const peer = await accept();
  server.close();
  await assert.rejects(serving, CancelledError);
  assert.ok(!peer.transport.isClosing());
});

onEachLoop('closeClients flushes, and abortClients does not', async (loop) => {
  const { server, address, accept } = await listen(loop);
  const [reader, idler] = [await connect(loop, address), await connect(loop, address)];
  const peers = [await accept(), await accept()];
  idler.transport.pauseReading();
  for (const peer of peers) peer.transport.write(pattern(16 * MIB));
  server.close();
  server.closeClients();
  await reader.until('lost');
  assert.equal(reader.size, 16 * MIB);
  server.abortClients();
  await server.waitClosed();
  idler.transport.resumeReading();
  await idler.until('lost');
  assert.ok(idler.size < 16 * MIB);
});

onEachLoop('with() and asyncDispose close the server', async (loop) => {
  const first = await listen(loop);
  assert.equal(await first.server.with((server) => server.isServing()), true);
  const second = await listen(loop);
  await connect(loop, second.address);
  const peer = await second.accept();
  await assert.rejects(
    second.server.with(() => Promise.reject(new Error('boom'))),
    /boom/,
  );
  assert.equal(peer.error, null);
  const third = await listen(loop);
  await third.server[Symbol.asyncDispose]();
  assert.ok([first, second, third].every(({ server }) => !server.isServing()));
});

onEachLoop('a client that arrives as the server closes is served or closed', async (loop) => {
  for (let delay = 0; delay <= 8; delay++) {
    const connectionMade = (transport: Transport) => transport.close();
    const server = await loop.createServer(() => ({ connectionMade }), { host: HOST, port: 0 });
    const address = server.sockets[0].getsockname();
    const client = createTask(async () => (await connect(loop, address)).until('lost'));
    await turns(delay);
    server.close();
    await server.waitClosed();
    await client.catch((error) => assert.match(String(error), /ECONN(REFUSED|RESET)/));
  }
});

onEachLoop('a protocol factory that fails costs one connection', async (loop) => {
  const reports = captureReports();
  const factories = [
    () => assert.fail('boom'),
    () => undefined as never,
    () => ({ connectionMade: (transport: Transport) => transport.write('served') }),
  ];
  const server = await loop.createServer(() => factories.shift()!(), { host: HOST, port: 0 });
  const address = server.sockets[0].getsockname();
  await (await connect(loop, address)).until('lost');
  await (await connect(loop, address)).until('lost');
  await (await connect(loop, address)).untilSize(6);
  assert.equal(reports.length, 2);
  assert.match(String(reports[1].exception), /must be an object with callbacks/);
});

onEachLoop("each connection has its own copy of the server's variables", async (loop) => {
  const count = new ContextVar<number>('count');
  count.set(10);
  const connectionMade = (transport: Transport) => transport.write(String(count.get()));
  const factory = () => (count.set(count.get() + 1), { connectionMade });
  const server = await loop.createServer(factory, { host: HOST, port: 0 });
  count.set(50);
  for (let round = 0; round < 2; round++) {
    const client = await connect(loop, server.sockets[0].getsockname());
    await client.untilSize(2);
    assert.equal(client.text, '11');
  }
});

onEachLoop('a server listens once on each of several hosts', async (loop, t) => {
  const probe = await listen(loop, { host: '::1' }).catch(() => null);
  if (probe === null) return t.skip('this machine has no IPv6');
  assert.equal(probe.server.sockets[0].family, AF_INET6);
  const { server, accept } = await listen(loop, { host: [HOST, '::1', HOST] });
  const addresses = server.sockets.map((socket) => socket.getsockname());
  assert.deepEqual(
    addresses.map(({ host }) => host),
    [HOST, '::1'],
  );
  for (const address of addresses) {
    await connect(loop, address);
    assert.deepEqual((await accept()).transport.getExtraInfo('sockname'), address);
  }
});

onEachLoop(
  'a port in use fails the whole server, and frees its other sockets',
  async (loop) => {
    const { port } = (await listen(loop)).address;
    await assert.rejects(listen(loop, { host: ['127.0.0.2', HOST], port }), { code: 'EADDRINUSE' });
    await listen(loop, { host: '127.0.0.2', port });
  },
  { skip: offLinux },
);

onEachLoop('a port can be used again while old connections linger', async (loop) => {
  const { server, address, accept } = await listen(loop);
  const client = await connect(loop, address);
  (await accept()).transport.close();
  await client.until('lost');
  server.close();
  await listen(loop, address);
});

onEachLoop(
  'reusePort shares a port, and keepAlive reaches the connections',
  async (loop) => {
    const first = await listen(loop, { reusePort: true });
    const second = await listen(loop, { ...first.address, reusePort: true, keepAlive: true });
    first.server.close();
    await connect(loop, second.address);
    const socket = (await second.accept()).transport.getExtraInfo('socket')!;
    assert.equal(socket.getsockopt(SOL_SOCKET, SO_KEEPALIVE), 1);
  },
  { needs: 'rawSockets' },
);

onEachLoop(
  'a server takes over a bound socket',
  async (loop) => {
    const sock = new Socket();
    sock.bind({ host: HOST, port: 0 });
    const { server, address, accept } = await listen(loop, { sock, host: null, port: undefined });
    assert.equal(server.sockets[0].getsockopt(SOL_SOCKET, SO_ACCEPTCONN), 1);
    await connect(loop, address);
    await accept();
    server.close();
    assert.equal(sock.fileno(), -1);
  },
  { needs: 'rawSockets' },
);

for (const abstract of [false, true]) {
  onEachLoop(
    `a Unix server serves at ${abstract ? 'an abstract name' : 'a path'}`,
    async (loop, t) => {
      const path = (abstract ? '\0' : '') + scratchPath(t, 's');
      const peer = new Recorder();
      const server = await loop.createUnixServer(() => peer, { path });
      assert.equal(server.sockets[0].getsockname(), path);
      const { transport } = await loop.createUnixConnection(() => ({}), { path });
      assert.equal(transport.getExtraInfo('peername'), path);
      transport.write(pattern(MIB));
      transport.close();
      await peer.until('lost');
      assert.ok(peer.bytes.equals(pattern(MIB)));
      server.close();
      const code = abstract ? 'ECONNREFUSED' : 'ENOENT';
      await assert.rejects(
        loop.createUnixConnection(() => ({}), { path }),
        { code },
      );
    },
    { skip: abstract ? offLinux : onWindows },
  );
}

onEachLoop(
  'a Unix server replaces a socket file, removes only its own, and spares other files',
  async (loop, t) => {
    const path = scratchPath(t, 's');
    const serve = (options = {}) => loop.createUnixServer(() => ({}), { path, ...options });
    (await serve({ cleanupSocket: false })).close();
    assert.ok(existsSync(path));
    const [older, newer] = [await serve(), await serve()];
    older.close();
    assert.ok(existsSync(path));
    newer.close();
    assert.ok(!existsSync(path));
    writeFileSync(path, 'precious');
    await assert.rejects(serve(), { code: 'EADDRINUSE' });
    assert.equal(readFileSync(path, 'utf8'), 'precious');
  },
  { needs: 'real', skip: onWindows },
);

onEachLoop('bad server arguments throw at the call', (loop) => {
  const serve = (options: unknown) => () => loop.createServer(() => ({}), options as never);
  for (const port of [-1, 65_536, 1.5, NaN, '70000', '']) {
    assert.throws(serve({ host: HOST, port }), RangeError);
  }
  assert.throws(serve(HOST), /one object, such as \{ host, port \}/);
  assert.throws(serve({}), /needs \{ host, port \} or \{ sock \}/);
  assert.throws(serve({ host: [], port: 0 }), /empty list/);
  assert.throws(serve({ host: 5, port: 0 }), TypeError);
  assert.throws(serve({ host: HOST, backlog: -1 }), /backlog/);
  assert.throws(serve({ host: HOST, family: 4 }), /AF_INET/);
  assert.throws(serve({ host: HOST, ssl: true }), /cert/);
  assert.throws(serve({ sock: {} }), /needs a Socket/);
  assert.throws(serve({ sock: {}, port: 0 }), /sock cannot be combined with port/);
  assert.throws(() => loop.createServer(Protocol as never, { host: HOST }), /new Protocol\(\)/);
  assert.throws(() => loop.createServer({} as never, { host: HOST }), /\(\) => protocol/);
  assert.throws(() => loop.createUnixServer(() => ({}), { path: 'x'.repeat(200) }), /too long/);
});
