import assert from 'node:assert/strict';
import { createTask, gather, openConnection, sleep, timeout } from 'asyncio-ts';
import { onEachLoop } from '../contract/loops.js';
import {
  ca,
  connectedPair,
  host,
  identity,
  listen,
  pass,
  pattern,
  plainPair,
  type Stream,
  tlsPair,
  writeUntilBlocked,
} from './support.js';

const MIB = 1024 * 1024;
const TRUNCATED = 'ERR_SSL_UNEXPECTED_EOF_WHILE_READING';

async function untilSent({ writer }: Stream) {
  writer.transport.setWriteBufferLimits({ high: 0 });
  await writer.drain();
}

async function readToEndAndClose({ reader, writer }: Stream) {
  const data = await reader.read();
  writer.close();
  await writer.waitClosed();
  return data;
}

onEachLoop('writes of any size arrive in order, though their memory is reused', async () => {
  using pair = await connectedPair();
  const { writer } = pair.client;
  const data = pattern(6 * MIB);
  const received = createTask(() => readToEndAndClose(pair.server));
  let offset = 0;
  for (const size of [1, 100, 70_000, 3 * MIB, 5, 16_384, 0, MIB, 2 * MIB]) {
    const piece = Buffer.from(data.subarray(offset, (offset += size)));
    if (size % 10 === 0) writer.writelines([piece.subarray(0, 7), piece.subarray(7)]);
    else writer.write(piece);
    piece.fill(0xee);
    if (size > 50_000) await writer.drain();
  }
  writer.close();
  await writer.waitClosed();
  assert.ok((await received).equals(data));
});

onEachLoop('ciphertext that waits for a slow reader stays whole, among small writes', async () => {
  using pair = await connectedPair();
  const { writer } = pair.client;
  const sizes = Array.from({ length: 12 }, () => [MIB + 1, 9, 20_000, 50_000, 3]).flat();
  const data = pattern(sizes.reduce((sum, size) => sum + size));
  let written = 0;
  let read = 0;
  for (const size of sizes) {
    writer.write(data.subarray(written, (written += size)));
    // The reader falls behind, so that writes find the backlog at many different stages.
    const part = await pair.server.reader.readexactly(size >> 2);
    assert.ok(part.equals(data.subarray(read, (read += part.length))));
  }
  writer.close();
  assert.ok((await readToEndAndClose(pair.server)).equals(data.subarray(read)));
  await writer.waitClosed();
});

onEachLoop('a large write is encrypted at once, and a long burst counts as buffered', async () => {
  using pair = await connectedPair();
  const { writer } = pair.client;
  writer.write(Buffer.alloc(4 * MIB));
  assert.equal(writer.getExtraInfo('sslObject')!.writableLength, 0, 'Node queued it.');
  assert.ok(writer.transport.getWriteBufferSize() >= 4 * MIB);
  await pair.server.reader.readexactly(4 * MIB);
  await untilSent(pair.client);
  assert.equal(writer.transport.getWriteBufferSize(), 0);
});

onEachLoop(
  "the records of a read come as one chunk, which is the protocol's to keep",
  async (loop) => {
    using listener = await listen();
    const data = pattern(MIB);
    const receive = async () => {
      const chunks: Buffer[] = [];
      const lost = loop.createFuture();
      const protocol = {
        dataReceived: (chunk: Buffer) => void chunks.push(chunk),
        connectionLost: (error: Error | null) => lost.setResult(error),
      };
      await loop.createConnection(() => protocol, { host, port: listener.port, ssl: { ca } });
      const { writer } = await listener.accepted.get();
      writer.write(data);
      writer.close();
      assert.equal(await lost, null);
      return chunks;
    };
    for (const chunks of await gather([receive, receive])) {
      assert.ok(Buffer.concat(chunks).equals(data));
      assert.ok(
        chunks.some((chunk) => chunk.length > 16_384),
        'No records were joined.',
      );
    }
  },
  { needs: 'real' },
);

onEachLoop('a reader that does not read holds the writer back, and loses nothing', async () => {
  using pair = await connectedPair();
  const total = await writeUntilBlocked(pair.client);
  assert.ok(pair.client.writer.transport.getWriteBufferSize() < MIB);
  await pair.server.reader.readexactly(total);
  await pair.client.writer.drain();
  assert.equal(await pass(pair.client, pair.server), 'hello\n');
});

onEachLoop('a protocol that pauses at every chunk, or lends buffers, gets all', async (loop) => {
  using listener = await listen();
  const data = pattern(200_000);
  const room = Buffer.alloc(1000);
  const chunks: Buffer[] = [];
  const lost = loop.createFuture();
  const { transport } = await loop.createConnection(
    () => ({
      getBuffer: () => room,
      bufferUpdated(count: number) {
        assert.ok(transport.isReading());
        chunks.push(Buffer.from(room.subarray(0, count)));
        transport.pauseReading();
        loop.callSoon(() => transport.resumeReading());
      },
      connectionLost: (error: Error | null) => lost.setResult(error),
    }),
    { host, port: listener.port, ssl: { ca } },
  );
  const { writer } = await listener.accepted.get();
  writer.write(data);
  writer.close();
  assert.equal(await lost, null);
  assert.ok(Buffer.concat(chunks).equals(data));
});

onEachLoop('closing against a silent peer ends cleanly at the timeout', async () => {
  using pair = await tlsPair({}, {}, { sslShutdownTimeout: 0.03 });
  const { client, server } = pair;
  server.writer.transport.pauseReading();
  client.writer.write('last words');
  await untilSent(client);
  client.writer.close();
  await client.writer.waitClosed();
  server.writer.transport.resumeReading();
  assert.equal(String(await server.reader.readexactly(10)), 'last words');
});

onEachLoop('closing against a peer that keeps sending discards what it sends', async () => {
  using pair = await tlsPair({}, {}, { sslShutdownTimeout: 0.05 });
  const { client, server } = pair;
  server.writer.transport.pauseReading();
  client.writer.close();
  const flood = createTask(async () => {
    for (;;) {
      server.writer.write('late data');
      await sleep(0.001);
    }
  });
  await client.writer.waitClosed();
  flood.cancel();
  assert.equal((await client.reader.read()).length, 0);
});

onEachLoop('a close that cannot flush in time says that data was lost', async () => {
  using pair = await tlsPair({}, {}, { sslShutdownTimeout: 0.02 });
  const { writer } = pair.client;
  pair.server.writer.transport.pauseReading();
  writer.write(Buffer.alloc(32 * MIB));
  writer.close();
  await assert.rejects(writer.waitClosed(), { name: 'TimeoutError', message: /data unsent/ });
});

onEachLoop('the wait for a close can be cancelled, and an abort ends it', async (loop) => {
  using pair = await connectedPair();
  const { writer } = pair.client;
  pair.server.writer.transport.pauseReading();
  writer.close();
  await assert.rejects(
    timeout(0.01, () => writer.waitClosed()),
    { name: 'TimeoutError' },
  );
  writer.transport.abort();
  await writer.waitClosed();
  assert.equal(loop.scheduler.timerCount, 0);
});

onEachLoop('both sides can close at once', async () => {
  using pair = await connectedPair();
  const writers = [pair.client.writer, pair.server.writer];
  for (const writer of writers) writer.write('bye');
  for (const writer of writers) writer.close();
  await gather(writers.map((writer) => writer.waitClosed()));
});

onEachLoop('an end without close_notify is an error, after the data', async () => {
  for (const allowTruncation of [false, true]) {
    using pair = await tlsPair({}, { allowTruncation });
    const { client, server } = pair;
    await pass(server, client);
    await pass(client, server);
    server.writer.write('partial\n');
    await untilSent(server);
    server.writer.transport.abort();
    assert.equal(String(await client.reader.readline()), 'partial\n');
    if (allowTruncation) assert.equal((await client.reader.read()).length, 0);
    else await assert.rejects(client.reader.read(), { code: TRUNCATED, message: /truncated/ });
  }
});

onEachLoop('a writer whose peer has gone gets an error, also while paused', async () => {
  using pair = await connectedPair();
  const { writer } = pair.client;
  writer.transport.pauseReading();
  pair.server.writer.transport.abort();
  await assert.rejects(
    async () => {
      for (;;) {
        writer.write(Buffer.alloc(100_000));
        await writer.drain();
      }
    },
    { code: /^(EPIPE|ECONNRESET)$/ },
  );
});

onEachLoop('a corrupt record fails either side, after the data before it', async () => {
  const forged = Buffer.concat([Buffer.from([23, 3, 3, 0, 32]), Buffer.alloc(32)]);
  for (const side of ['client', 'server'] as const) {
    using listener = await listen();
    using relay = await listen({});
    const connecting = createTask(relay.connect());
    const towards = { client: await relay.accepted.get(), server: await listener.connect({}) };
    let suffix = Buffer.alloc(0);
    const copy = async (from: Stream, to: Stream) => {
      while (!from.reader.atEof()) {
        to.writer.writelines([await from.reader.read(65536), suffix]);
      }
    };
    const { client: near, server: far } = towards;
    const copying = gather([() => copy(near, far), () => copy(far, near)], {
      returnExceptions: true,
    });
    const ends = { client: await connecting, server: await listener.accepted.get() };
    await pass(ends.server, ends.client);
    // The forgery follows a good record in the same read.
    const sender = side === 'client' ? 'server' : 'client';
    await pass(ends.client, ends.server);
    suffix = forged;
    assert.equal(await pass(ends[sender], ends[side]), 'hello\n');
    await assert.rejects(ends[side].reader.read(), /bad record mac/);
    for (const { writer } of [ends.client, near, far]) writer.transport.abort();
    await copying;
  }
});

function upgradeBoth(client: Stream, server: Stream) {
  return gather([
    client.writer.startTls({ ca }, { serverHostname: 'localhost' }),
    server.writer.startTls(identity),
  ]);
}

onEachLoop('startTls upgrades a stream, and again inside TLS', async () => {
  using pair = await plainPair();
  const { client, server } = pair;
  for (let layer = 0; layer < 2; layer++) {
    await pass(client, server, 'STARTTLS\n');
    await upgradeBoth(client, server);
    assert.equal(await pass(server, client), 'hello\n');
    assert.equal(client.writer.getExtraInfo('peercert')?.subject.CN, 'localhost');
  }
  client.writer.close();
  assert.equal((await readToEndAndClose(server)).length, 0);
  await client.writer.waitClosed();
});

onEachLoop('startTls uses a ClientHello that the reader has buffered already', async () => {
  using pair = await plainPair();
  const { client, server } = pair;
  client.writer.write('HEADER\n!');
  const upgraded = createTask(client.writer.startTls({ ca }, { serverHostname: 'localhost' }));
  // Waits for the whole ClientHello, which lands in the reader behind the header.
  const protocol = server.writer.transport.getProtocol() as { dataReceived(data: Buffer): void };
  const sent = await server.reader.readexactly(8 + 5);
  const hello = await server.reader.readexactly(sent.readUInt16BE(8 + 3));
  protocol.dataReceived(Buffer.concat([sent, hello]));
  assert.equal(String(await server.reader.readuntil('!')), 'HEADER\n!');
  await server.writer.startTls(identity);
  await upgraded;
  assert.equal(await pass(client, server), 'hello\n');
});

for (const victim of ['client', 'server'] as const) {
  onEachLoop(`plain text sent behind STARTTLS never reaches the ${victim}`, async () => {
    using pair = await plainPair();
    const { reader, writer } = pair[victim];
    pair[victim === 'client' ? 'server' : 'client'].writer.write('STARTTLS\nINJECTED COMMAND\n');
    await reader.readline();
    await assert.rejects(
      victim === 'client'
        ? writer.startTls({ ca }, { serverHostname: 'localhost' })
        : writer.startTls(identity),
      /something other than TLS/,
    );
    assert.equal(String(await reader.read().catch(() => '')), '');
  });
}

onEachLoop("after startTls the reader's flow control works on the new transport", async () => {
  using pair = await plainPair();
  await upgradeBoth(pair.client, pair.server);
  const total = await writeUntilBlocked(pair.client);
  await pair.server.reader.readexactly(total);
  assert.equal(await pass(pair.client, pair.server), 'hello\n');
});

onEachLoop('startTls needs a name to verify, and a cancel closes the connection', async () => {
  using listener = await listen({});
  const { writer } = await openConnection({ host, port: listener.port });
  assert.throws(() => writer.startTls({ ca }), /needs serverHostname/);
  const upgrading = createTask(writer.startTls({ ca }, { serverHostname: 'localhost' }));
  const server = await listener.accepted.get();
  await server.reader.readexactly(1);
  upgrading.cancel();
  await server.reader.read();
  assert.ok(upgrading.cancelled());
  assert.ok(writer.isClosing());
});

onEachLoop('startTls fails at once on a connection whose peer has finished sending', async () => {
  using pair = await plainPair();
  pair.client.writer.writeEof();
  await pair.server.reader.read();
  await assert.rejects(pair.server.writer.startTls(identity), { code: 'ECONNRESET' });
});
