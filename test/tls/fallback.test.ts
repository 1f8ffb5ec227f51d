// TLS on a runtime whose insides are not Node's.
import assert from 'node:assert/strict';
import { PassThrough } from 'node:stream';
import type { TestContext } from 'node:test';
import tls from 'node:tls';
import { NotImplementedError } from 'asyncio-ts';
import { canUseTlsInternals, tlsInternals } from '../../src/host/tls-rehearsal.js';
import { onEachLoop } from '../contract/loops.js';
import { createAuthority } from '../support/certificates.js';
import { test } from '../support/harness.js';
import { authority, ca, connectedPair, identity, listen, pass, pattern } from './support.js';

const stranger = await (await createAuthority()).issue();
const member = await authority.issue();

const sample = new tls.TLSSocket(new PassThrough() as never);
const handle = Reflect.get(sample, '_handle');
const tlsHandles = Object.getPrototypeOf(handle);
const streamHandles = Object.getPrototypeOf(handle._parent);
sample.destroy();

/** Replaces a method for one test, and has the probe look again. */
function replace(t: TestContext, owner: object, name: string, value: unknown) {
  const original = Object.getOwnPropertyDescriptor(owner, name);
  Object.defineProperty(owner, name, { value, configurable: true, writable: true });
  tlsInternals.areUsable = undefined;
  t.after(() => {
    if (original) Object.defineProperty(owner, name, original);
    else Reflect.deleteProperty(owner, name);
    tlsInternals.areUsable = undefined;
  });
}

test("the probe accepts Node's own insides", () => assert.ok(canUseTlsInternals()));

const { readBuffer } = streamHandles;
const CHANGES: Record<string, [object, string, unknown]> = {
  'verifyError finds no fault': [tlsHandles, 'verifyError', () => null],
  'useUserBuffer is gone': [tlsHandles, 'useUserBuffer', undefined],
  'readBuffer keeps its chunk for later': [
    streamHandles,
    'readBuffer',
    function (this: object, chunk: Buffer) {
      process.nextTick(() => readBuffer.call(this, chunk));
    },
  ],
};

for (const [change, [owner, name, value]] of Object.entries(CHANGES)) {
  onEachLoop(`where ${change}, writes stay whole and in order`, async (_loop, t) => {
    replace(t, owner, name, value);
    assert.equal(canUseTlsInternals(), false);
    using pair = await connectedPair();
    const { writer } = pair.client;
    const data = pattern(1024 * 1024);
    for (let offset = 0; offset < data.length; offset += data.length / 4) {
      const piece = Buffer.from(data.subarray(offset, offset + data.length / 4));
      writer.write(piece);
      piece.fill(0xee);
    }
    assert.ok(writer.transport.getWriteBufferSize() >= data.length / 2);
    writer.close();
    assert.ok((await pair.server.reader.read()).equals(data));
    await writer.waitClosed();
  });
}

onEachLoop('without the insides, a server still verifies its clients', async (_loop, t) => {
  replace(t, tlsHandles, 'useUserBuffer', undefined);
  using listener = await listen({ ssl: { ...identity, ca, requestCert: true } });
  for (const credentials of [stranger, {}]) {
    const { reader, writer } = await listener.connect({ ssl: { ca, ...credentials } });
    writer.write('let me in\n');
    await assert.rejects(reader.readline());
  }
  assert.ok(listener.accepted.empty());
  const client = await listener.connect({ ssl: { ca, ...member } });
  const server = await listener.accepted.get();
  assert.equal(await pass(client, server), 'hello\n');
  assert.ok(server.writer.getExtraInfo('sslObject')!.authorized);
  client.writer.close();
  await client.writer.waitClosed();
});

onEachLoop('a server that could not verify its clients refuses to start', async (_loop, t) => {
  replace(t, tlsHandles, 'verifyError', () => null);
  const secureContext = tls.createSecureContext({ ...identity, ca });
  await assert.rejects(listen({ ssl: { secureContext, requestCert: true } }), NotImplementedError);
});

onEachLoop('a context is known without tls.SecureContext', async (_loop, t) => {
  replace(t, tls, 'SecureContext', undefined);
  using pair = await connectedPair({ ssl: identity }, { ssl: tls.createSecureContext({ ca }) });
  assert.equal(await pass(pair.client, pair.server), 'hello\n');
});

onEachLoop('where a server hears of no bad record, its connection still fails', async () => {
  using pair = await connectedPair();
  const { client, server } = pair;
  await pass(client, server);
  const socket = server.writer.getExtraInfo('sslObject')!.removeAllListeners('_tlsError');
  const wire = Reflect.get(socket, '_handle')._parent;
  wire.readBuffer(Buffer.concat([Buffer.from([23, 3, 3, 0, 32]), Buffer.alloc(32)]));
  await assert.rejects(client.reader.read());
  await assert.rejects(server.reader.read());
});
