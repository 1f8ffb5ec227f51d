import assert from 'node:assert/strict';
import { once } from 'node:events';
import { Agent, createServer, get, type IncomingMessage, request } from 'node:http';
import { connect, type Socket } from 'node:net';
import { type Duplex, PassThrough } from 'node:stream';
import { buffer, text } from 'node:stream/consumers';
import { finished } from 'node:stream/promises';
import {
  createTask,
  fromDuplex,
  fromWebStreams,
  Future,
  gather,
  openConnection,
  sleep,
  type StreamPair,
  timeout,
  TimeoutError,
  toDuplex,
  toWebStreams,
} from 'asyncio-ts';
import { WebSocket, WebSocketServer } from 'ws';
import { onEachLoop } from '../contract/loops.js';
import { test } from '../support/harness.js';
import {
  connectedPair,
  CONNECTION_BROKE,
  host,
  MIB,
  noise,
  overfill,
  serve,
  until,
} from '../streams/support.js';

const real = { needs: 'real' } as const;

const ROUND_TRIPS: Record<string, (pair: StreamPair) => StreamPair> = {
  'a duplex': ({ reader, writer }) => fromDuplex(toDuplex(reader, writer)),
  'web streams': ({ reader, writer }) => fromWebStreams(toWebStreams(reader, writer)),
};

for (const [name, wrap] of Object.entries(ROUND_TRIPS)) {
  for (const first of ['inside', 'outside']) {
    onEachLoop(
      `through ${name}, a half-close from ${first} leaves the other direction open`,
      async () => {
        const { near, far } = await connectedPair();
        const [asker, answerer] = first === 'inside' ? [wrap(near), far] : [far, wrap(near)];
        const data = noise(MIB);
        asker.writer.write(data);
        asker.writer.writeEof();
        answerer.writer.write(await answerer.reader.read());
        answerer.writer.close();
        assert.ok((await asker.reader.read()).equals(data));
        asker.writer.close();
        await gather([near.writer.waitClosed(), far.writer.waitClosed()]);
      },
      real,
    );
  }

  onEachLoop(
    `through ${name}, a side that does not read holds the other back`,
    async () => {
      const { near, far } = await connectedPair();
      const inner = wrap(near);
      const [sentIn, sentOut] = [overfill(far.writer), overfill(inner.writer)];
      const drains = [far, inner].map(({ writer }) => createTask(writer.drain()));
      await until(() => [near, far, inner].every(({ writer }) => !writer.transport.isReading()));
      assert.ok(drains.every((drain) => !drain.done()));
      assert.ok(inner.reader.input.queue.size < MIB);
      await gather([inner.reader.readexactly(sentIn), far.reader.readexactly(sentOut), ...drains]);
      inner.writer.close();
    },
    real,
  );

  onEachLoop(
    `through ${name}, a reset comes after the data, and an abort closes the socket`,
    async () => {
      const accepted = new Future<StreamPair>();
      const { port } = await serve((reader, writer) => accepted.setResult({ reader, writer }));
      const peer = connect(port, host);
      peer.write('last words\n');
      const outer = await accepted;
      await until(() => outer.reader.input.queue.size > 0);
      peer.resetAndDestroy();
      await assert.rejects(outer.writer.waitClosed());
      const { reader } = wrap(outer);
      assert.equal(String(await reader.readline()), 'last words\n');
      await assert.rejects(reader.read(), { code: 'ECONNRESET' });

      const { near } = await connectedPair();
      const { writer } = wrap(near);
      overfill(writer);
      await until(() => near.writer.transport.getWriteBufferSize() > 0);
      writer.transport.abort();
      await near.writer.waitClosed();
    },
    real,
  );
}

onEachLoop(
  'a duplex outlives the timeout in which it was made',
  async () => {
    const { near, far } = await connectedPair();
    let duplex!: Duplex;
    const make = () => {
      duplex = toDuplex(near.reader, near.writer);
      return sleep(60);
    };
    await assert.rejects(timeout(0.002, make), TimeoutError);
    far.writer.write('still here');
    far.writer.close();
    assert.equal(await text(duplex), 'still here');
  },
  real,
);

onEachLoop(
  'writes to a duplex or a web stream fail once the peer has gone',
  async () => {
    const block = Buffer.alloc(16 * MIB);
    const [first, second] = [await connectedPair(), await connectedPair()];
    const duplex = toDuplex(first.near.reader, first.near.writer);
    const { writable } = toWebStreams(second.near.reader, second.near.writer);
    const failures = [finished(duplex.end(block)), writable.getWriter().write(block)].map((each) =>
      assert.rejects(each, CONNECTION_BROKE),
    );
    for (const { far } of [first, second]) {
      await far.reader.read(1);
      far.writer.transport.abort();
    }
    await Promise.all(failures);
  },
  real,
);

onEachLoop(
  'node:http serves our connections, keeps them alive, and times them out',
  async () => {
    const sockets: Socket[] = [];
    const http = createServer((incoming, response) => {
      sockets.push(incoming.socket);
      incoming.pipe(response);
    });
    const { port } = await serve((reader, writer) => {
      http.emit('connection', toDuplex(reader, writer));
    });
    const agent = new Agent({ keepAlive: true, maxSockets: 1 });
    for (const body of [noise(3 * MIB), noise(10)]) {
      const sent = request({ host, port, agent, method: 'POST' }).end(body);
      const [response] = await once(sent, 'response');
      assert.ok((await buffer(response)).equals(body));
    }
    assert.equal(sockets[0], sockets[1]);
    assert.equal(sockets[0].remoteAddress, host);
    await once(sockets[0].setTimeout(1), 'close');
    agent.destroy();

    const { reader, writer } = await openConnection({ host, port });
    writer.write('GET / HTTP/1.1\r\nHost: test\r\nConnection: close\r\n\r\n');
    assert.match(String(await reader.read()), /^HTTP\/1.1 200 OK/);
    await finished(sockets[2]).catch(() => {});
  },
  real,
);

onEachLoop(
  'the ws package and the node:http client run over our connections',
  async () => {
    const http = createServer((_incoming, response) => response.end('plain'));
    new WebSocketServer({ server: http }).on('connection', (socket) =>
      socket.on('message', (message) => socket.send(message)),
    );
    const { server, port } = await serve((reader, writer) => {
      http.emit('connection', toDuplex(reader, writer));
    });
    const dial = async () => {
      const { reader, writer } = await openConnection({ host, port });
      return { createConnection: () => toDuplex(reader, writer) as Socket };
    };
    const [response] = await once(get({ host, port, ...(await dial()) }), 'response');
    assert.equal(await text(response as IncomingMessage), 'plain');

    const client = new WebSocket(`ws://${host}:${port}`, await dial());
    await once(client, 'open');
    const message = noise(MIB);
    client.send(message);
    assert.ok(message.equals((await once(client, 'message'))[0]));
    client.close(1000);
    assert.equal((await once(client, 'close'))[0], 1000);
    server.close();
    await server.waitClosed();
  },
  real,
);

onEachLoop(
  'fromDuplex reads a net.Socket, and gives its addresses',
  async () => {
    const { port } = await serve(async (reader, writer) => {
      writer.write('greeting');
      writer.writeEof();
      heard.setResult(String(await reader.read()));
    });
    const heard = new Future<string>();
    const { reader, writer } = fromDuplex(connect(port, host));
    assert.equal(String(await reader.read()), 'greeting');
    assert.deepEqual(writer.getExtraInfo('peername'), { host, port });
    writer.write('late reply');
    writer.close();
    assert.equal(await heard, 'late reply');
  },
  real,
);

test('a transform gets a copy of what is written, and closes though nobody reads it', async () => {
  for (const { reader, writer } of [
    fromDuplex(new PassThrough()),
    fromWebStreams(new TransformStream()),
  ]) {
    const data = Buffer.from('abc');
    writer.write(data);
    data.fill(0);
    assert.equal(String(await reader.readexactly(3)), 'abc');
    for (let count = 0; count < 4; count++) writer.write(Buffer.alloc(MIB));
    writer.close();
    await writer.waitClosed();
  }
});

test('a duplex that is destroyed, early or late, never looks like a clean end', async () => {
  const error = new Error('broken');
  const [failed, dropped] = [new PassThrough(), new PassThrough()];
  const readers = [failed, dropped, new PassThrough().destroy()].map((each) => fromDuplex(each));
  failed.write('data');
  failed.destroy(error);
  dropped.destroy();
  await assert.rejects(readers[0].reader.read(), error);
  assert.equal(String(await readers[0].reader.read(9)), 'data');
  await assert.rejects(readers[1].reader.read(), { code: 'ECONNRESET' });
  await assert.rejects(readers[2].reader.read(), { code: 'ECONNRESET' });
});

test('the adapters refuse what is not a stream of bytes', async () => {
  assert.throws(() => fromDuplex({} as never), TypeError);
  assert.throws(() => fromDuplex(new PassThrough().setEncoding('utf8')), /setEncoding/);
  assert.throws(() => toDuplex({} as never, {} as never), /StreamReader and a StreamWriter/);
  const locked = new TransformStream();
  locked.writable.getWriter();
  assert.throws(() => fromWebStreams(locked), /locked/);
  assert.equal(locked.readable.locked, false);
  const objects = new PassThrough({ objectMode: true }).end({});
  await assert.rejects(fromDuplex(objects).reader.read(), /in place of bytes/);
});
