import assert from 'node:assert/strict';
import { once } from 'node:events';
import { Duplex, PassThrough } from 'node:stream';
import { fromDuplex, fromWebStreams, Queue, sleep, toDuplex, toWebStreams } from 'asyncio-ts';
import { onEachLoop } from '../contract/loops.js';
import { simulate, test } from '../support/harness.js';
import { connectedPair, plainPair } from '../tls/support.js';

function assertOwn(chunk: Uint8Array, text: string) {
  assert.equal(Buffer.from(structuredClone(chunk).buffer).toString(), text);
  structuredClone(chunk, { transfer: [chunk.buffer as ArrayBuffer] });
}

for (const [name, connect] of Object.entries({ TCP: plainPair, TLS: connectedPair })) {
  onEachLoop(
    `chunks from ${name} have memory of their own, in either adapter too`,
    async () => {
      using pair = await connect();
      const { client, server } = pair;
      server.writer.write('first');
      assertOwn(await client.reader.read(100), 'first');
      const duplex = toDuplex(client.reader, client.writer);
      const web = toWebStreams(server.reader, server.writer).readable.getReader();
      server.writer.write('second');
      duplex.write('third');
      assertOwn((await web.read()).value!, 'third');
      assertOwn((await once(duplex, 'data'))[0], 'second');
      duplex.destroy();
    },
    { needs: 'real' },
  );
}

test('chunks that a duplex joins or splits have memory of their own', () =>
  simulate(async () => {
    using pair = await plainPair();
    const duplex = toDuplex(pair.client.reader, pair.client.writer);
    for (const word of ['split', 'join', 'ed']) {
      pair.server.writer.write(word);
      await sleep(1);
      await new Promise((resolve) => process.nextTick(resolve));
    }
    assertOwn(duplex.read(3), 'spl');
    assertOwn(duplex.read(8), 'itjoined');
    duplex.destroy();
  }));

test("a producer's chunks are only read, whoever takes the bytes", async () => {
  for (const lendsBuffers of [false, true]) {
    const stream = new PassThrough();
    const { writer } = fromDuplex(stream);
    await sleep(0);
    const sizes = new Queue<number>();
    const room = Buffer.alloc(65536);
    writer.transport.setProtocol(
      lendsBuffers
        ? { getBuffer: () => room, bufferUpdated: (count: number) => sizes.putNowait(count) }
        : { dataReceived: (data: Buffer) => sizes.putNowait(data.fill(0).length) },
    );
    const cached = Buffer.alloc(16384, 'x');
    stream.write(cached);
    assert.equal(await sizes.get(), 16384);
    assert.equal(String(cached), 'x'.repeat(16384));
    writer.close();
  }
});

test("neither a foreign stream nor its reader is given a part of Node's pool", async () => {
  const written = new Queue<Uint8Array>();
  const duplex = new Duplex({
    read() {},
    write: (chunk, _, done) => done(void written.putNowait(chunk)),
  });
  duplex.push('pooled');
  const pairs = [
    fromDuplex(duplex),
    fromWebStreams({
      readable: new ReadableStream({
        start: (controller) => controller.enqueue(Buffer.from('pooled')),
      }),
      writable: new WritableStream({ write: (chunk) => written.putNowait(chunk) }),
    }),
  ];
  for (const { reader, writer } of pairs) {
    assertOwn(await reader.read(100), 'pooled');
    writer.write('small');
    assertOwn(await written.get(), 'small');
    writer.close();
    await writer.waitClosed();
  }
});
