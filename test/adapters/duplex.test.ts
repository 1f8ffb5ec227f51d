import assert from 'node:assert/strict';
import { once } from 'node:events';
import { Duplex } from 'node:stream';
import { text } from 'node:stream/consumers';
import { fromDuplex, getRunningLoop, sleep, toDuplex } from 'asyncio-ts';
import { httpSideOf, informWrapper, isIdleInAgent } from '../../src/host/http-sockets.js';
import { onEachLoop } from '../contract/loops.js';
import { simulate, test } from '../support/harness.js';
import { connectedPair, pass, plainPair } from '../tls/support.js';

test('an idle timeout follows the traffic, and comes once for each silence', () =>
  simulate(async () => {
    using pair = await plainPair();
    const loop = getRunningLoop();
    const start = loop.time();
    const times: number[] = [];
    const duplex = toDuplex(pair.client.reader, pair.client.writer).resume();
    duplex.on('timeout', () => times.push(Math.round(loop.time() - start)));
    duplex.setTimeout(60_000).setTimeout(10_000);
    await sleep(6);
    duplex.write('out');
    await sleep(6);
    pair.server.writer.write('in');
    await sleep(88);
    duplex.write('out');
    await sleep(15);
    duplex.write('out');
    duplex.setTimeout(0);
    await sleep(100);
    assert.deepEqual(times, [22, 110]);
    assert.throws(() => duplex.setTimeout(-1), RangeError);
    duplex.setTimeout(Infinity).destroy();
  }));

test('a flowing duplex follows pause, unshift and setEncoding from its listener', () =>
  simulate(async () => {
    using pair = await plainPair();
    const duplex = toDuplex(pair.client.reader, pair.client.writer);
    const seen: unknown[] = [];
    duplex.on('data', (chunk: Buffer | string) => {
      seen.push(typeof chunk === 'string' ? chunk : [...chunk]);
      if (chunk[0] === 2) duplex.pause().unshift(Buffer.of(3));
      if (chunk[0] === 5) duplex.setEncoding('utf8');
    });
    const send = async (...bytes: number[]) => {
      for (const byte of bytes) {
        pair.server.writer.write(Buffer.of(byte));
        await sleep(1);
      }
    };
    await send(1, 2, 4);
    assert.deepEqual(seen, [[1], [2]]);
    duplex.resume();
    await send(5, ...Buffer.from('é'));
    assert.deepEqual(seen.flat(), [1, 2, 3, 4, 5, 'é']);
    duplex.destroy();
  }));

onEachLoop(
  'outside HTTP, a client may write after the peer has ended',
  async () => {
    using pair = await plainPair();
    const duplex = toDuplex(pair.client.reader, pair.client.writer);
    pair.server.writer.writeEof();
    await sleep(0.001);
    await once(duplex.resume(), 'end');
    duplex.end('late');
    assert.equal(String(await pair.server.reader.read()), 'late');
  },
  { needs: 'real' },
);

onEachLoop(
  'outside HTTP, a TLS stream that is cut short is an error',
  async () => {
    using pair = await connectedPair();
    await pass(pair.server, pair.client);
    const duplex = toDuplex(pair.client.reader, pair.client.writer);
    pair.server.writer.transport.abort();
    await assert.rejects(text(duplex), { code: 'ERR_SSL_UNEXPECTED_EOF_WHILE_READING' });
  },
  { needs: 'real' },
);

onEachLoop(
  "a TLS peer's close is answered, and closes the duplex",
  async () => {
    using pair = await connectedPair();
    const closed = once(toDuplex(pair.client.reader, pair.client.writer), 'close');
    pair.server.writer.close();
    assert.deepEqual(await closed, [false]);
    await pair.server.writer.waitClosed();
  },
  { needs: 'real' },
);

for (const [name, connect] of Object.entries({ TCP: plainPair, TLS: connectedPair })) {
  onEachLoop(
    `small writes before a destroy are sent over ${name}, as by a socket`,
    async () => {
      using pair = await connect();
      await pass(pair.server, pair.client);
      const duplex = toDuplex(pair.client.reader, pair.client.writer);
      for (const digit of '0123456789') duplex.write(digit);
      duplex.destroy();
      assert.equal(String(await pair.server.reader.readexactly(10)), '0123456789');
    },
    { needs: 'real' },
  );
}

onEachLoop(
  'resetAndDestroy resets the connection',
  async () => {
    using pair = await plainPair();
    toDuplex(pair.client.reader, pair.client.writer).resetAndDestroy();
    await assert.rejects(pair.server.reader.read(), { code: 'ECONNRESET' });
  },
  { needs: 'rawSockets' },
);

test('drain throws once a foreign stream has refused a write', async () => {
  const error = new Error('refused');
  const { writer } = fromDuplex(new Duplex({ read() {}, write: (_, __, done) => done(error) }));
  writer.write('lost');
  await new Promise((resolve) => process.nextTick(resolve));
  await assert.rejects(writer.drain(), error);
});

test("without the signs of Node's modules, a stream is taken for nobody's", () => {
  const stream = new Duplex();
  assert.equal(httpSideOf(stream), null);
  assert.equal(isIdleInAgent(stream), false);
  assert.equal(informWrapper(stream, assert.fail), false);
});
