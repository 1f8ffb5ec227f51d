import assert from 'node:assert/strict';
import { once } from 'node:events';
import { Agent, createServer, get } from 'node:http';
import { connect, createServer as createHttp2Server } from 'node:http2';
import type { Socket } from 'node:net';
import { PassThrough } from 'node:stream';
import { text } from 'node:stream/consumers';
import {
  fromDuplex,
  IPPROTO_TCP,
  openConnection,
  openUnixConnection,
  SO_KEEPALIVE,
  SOL_SOCKET,
  startUnixServer,
  TCP_KEEPIDLE,
  TCP_NODELAY,
  toDuplex,
} from 'asyncio-ts';
import { onEachLoop } from '../contract/loops.js';
import { scratchPath } from '../contract/support.js';
import { connectedPair, host, serve } from '../streams/support.js';

const real = { needs: 'real' } as const;

async function dial(server: { emit(event: 'connection', socket: unknown): unknown }) {
  const { port } = await serve((reader, writer) => {
    server.emit('connection', toDuplex(reader, writer));
  });
  const { reader, writer } = await openConnection({ host, port });
  return { port, duplex: toDuplex(reader, writer), socket: writer.getExtraInfo('socket')! };
}

onEachLoop(
  'a keep-alive agent pools a duplex, and its requests set options on the socket',
  async () => {
    const { port, duplex, socket } = await dial(createServer((_, response) => response.end('ok')));
    const agent = new Agent({ keepAlive: true, keepAliveMsecs: 7000 });
    Object.assign(agent, { createConnection: () => duplex });
    for (const isReused of [false, true]) {
      const freed = once(agent, 'free');
      const request = get({ host, port, agent });
      request.setNoDelay(isReused);
      assert.equal(await text((await once(request, 'response'))[0]), 'ok');
      await freed;
      assert.equal(request.reusedSocket, isReused);
      assert.equal(socket.getsockopt(IPPROTO_TCP, TCP_NODELAY) !== 0, isReused);
      assert.notEqual(socket.getsockopt(SOL_SOCKET, SO_KEEPALIVE), 0);
      assert.equal(socket.getsockopt(IPPROTO_TCP, TCP_KEEPIDLE), 7);
    }
    agent.destroy();
  },
  real,
);

onEachLoop(
  'node:http2 runs over a duplex on both sides',
  async () => {
    const { port, duplex } = await dial(createHttp2Server((_, response) => response.end('ok')));
    const session = connect(`http://${host}:${port}`, { createConnection: () => duplex as Socket });
    assert.equal(await text(session.request({ ':path': '/' })), 'ok');
    session.close();
    await once(session, 'close');
  },
  real,
);

onEachLoop('setKeepAlive keeps the delay unless given one, and can be undone', async () => {
  const { near } = await connectedPair();
  const socket = near.writer.getExtraInfo('socket')!;
  const duplex = toDuplex(near.reader, near.writer);
  duplex.setKeepAlive(true, Infinity).setKeepAlive(true);
  assert.equal(socket.getsockopt(IPPROTO_TCP, TCP_KEEPIDLE), 32767);
  duplex.setKeepAlive(false, 5000);
  assert.equal(socket.getsockopt(SOL_SOCKET, SO_KEEPALIVE), 0);
  duplex.destroy();
});

onEachLoop(
  'TCP options are passed over where there is no open TCP socket',
  async (_loop, t) => {
    const path = scratchPath(t, 'socket');
    await startUnixServer((reader) => reader.read(), { path });
    const { near } = await connectedPair();
    near.writer.transport.abort();
    const pairs = [near, await openUnixConnection({ path }), fromDuplex(new PassThrough())];
    for (const { reader, writer } of pairs) {
      const duplex = toDuplex(reader, writer);
      assert.equal(duplex.setNoDelay().setKeepAlive(true, 1000), duplex);
      duplex.destroy();
    }
  },
  real,
);
