import assert from 'node:assert/strict';
import { createSecureContext, type SecureContext } from 'node:tls';
import { createTask, openConnection, Queue, sleep, type TlsOptions } from 'asyncio-ts';
import { onEachLoop } from '../contract/loops.js';
import { createAuthority } from '../support/certificates.js';
import { captureReports } from '../support/harness.js';
import {
  authority,
  ca,
  connectedPair,
  host,
  identity,
  listen,
  pass,
  tlsPair,
  writeUntilBlocked,
} from './support.js';

const stranger = await (await createAuthority('Stranger')).issue();
const expired = await authority.issue({ validity: [-2, -1] });
const named = await authority.issue({ names: ['example.test', 'xn--bcher-kva.test'] });
const alice = await authority.issue({ names: ['alice'] });

onEachLoop('a verified connection carries data both ways and describes itself', async () => {
  using pair = await connectedPair();
  const { client, server } = pair;
  assert.equal(await pass(client, server), 'hello\n');
  assert.equal(await pass(server, client), 'hello\n');
  assert.equal(client.writer.canWriteEof(), false);
  client.writer.close();
  await server.reader.read();
  server.writer.close();
  await client.writer.waitClosed();

  const info = (name: string) => client.writer.getExtraInfo(name);
  assert.match(JSON.stringify(info('peercert')), /"CN":"localhost"/);
  assert.deepEqual(info('cipher'), {
    name: 'TLS_AES_256_GCM_SHA384',
    standardName: 'TLS_AES_256_GCM_SHA384',
    version: 'TLSv1.3',
    bits: 256,
  });
  assert.equal(info('compression'), null);
  assert.equal(info('sslcontext')?.constructor.name, 'SecureContext');
  assert.deepEqual(info('peername'), server.writer.getExtraInfo('sockname'));
  assert.equal(server.writer.getExtraInfo('peercert'), null);
});

for (const [fault, presented, options, code, message] of [
  ['an unknown issuer', stranger, {}, 'UNABLE_TO_VERIFY_LEAF_SIGNATURE', /unknown issuer/],
  ['a private issuer under ssl: true', identity, { ssl: true }, /^UNABLE_TO/, /unknown issuer/],
  ['an expired certificate', expired, {}, 'CERT_HAS_EXPIRED', /has expired/],
  ['a wrong address', named, {}, 'ERR_TLS_CERT_ALTNAME_INVALID', /does not match.*127\.0\.0\.1/],
  [
    'a wrong name',
    identity,
    { serverHostname: 'other.test' },
    'ERR_TLS_CERT_ALTNAME_INVALID',
    /other\.test failed: the certificate does not match/,
  ],
  [
    'an unknown issuer when any name will do',
    stranger,
    { serverHostname: '' },
    /^UNABLE/,
    /issuer/,
  ],
] as const) {
  onEachLoop(`a client refuses ${fault}, and says so`, async () => {
    await assert.rejects(tlsPair(presented, {}, options), { code, message });
  });
}

onEachLoop('a name is verified and sent as SNI, and an address is only verified', async () => {
  for (const [presented, serverHostname, sni] of [
    [named, 'example.test', 'example.test'],
    [named, 'example.test.', 'example.test'],
    [named, 'bücher.test', 'xn--bcher-kva.test'],
    [named, '', false],
    [identity, '127.0.0.1', false],
    [identity, '::1', false],
  ] as const) {
    using pair = await tlsPair(presented, {}, { serverHostname });
    assert.equal(pair.server.writer.getExtraInfo('sslObject')?.servername, sni);
  }
  await assert.rejects(tlsPair({}, {}, { serverHostname: '::2' }), /does not match/);
});

onEachLoop('verification can be turned off, or replaced', async () => {
  using unverified = await tlsPair(stranger, { rejectUnauthorized: false });
  assert.equal(unverified.client.writer.getExtraInfo('sslObject')?.authorized, false);
  const checkServerIdentity = () => assert.fail('not the pinned key');
  await assert.rejects(tlsPair({}, { checkServerIdentity }), /not the pinned key/);
});

onEachLoop('secure contexts serve on both sides, and TLS 1.2 works', async () => {
  const ssl = createSecureContext({ ca, maxVersion: 'TLSv1.2' });
  using pair = await connectedPair({ ssl: createSecureContext(identity) }, { ssl });
  assert.equal(await pass(pair.server, pair.client), 'hello\n');
  assert.equal(pair.client.writer.getExtraInfo('sslcontext'), ssl);
  assert.equal(pair.client.writer.getExtraInfo('sslObject')?.getProtocol(), 'TLSv1.2');
});

onEachLoop('ALPN picks the first protocol of the server that the client has', async () => {
  using pair = await tlsPair({ ALPNProtocols: ['c', 'b', 'a'] }, { ALPNProtocols: ['a', 'b'] });
  assert.equal(pair.client.writer.getExtraInfo('sslObject')?.alpnProtocol, 'b');
  assert.equal(pair.server.writer.getExtraInfo('sslObject')?.alpnProtocol, 'b');
  await assert.rejects(
    tlsPair({ ALPNProtocols: ['a'] }, { ALPNProtocols: ['b'] }),
    /no application protocol/,
  );
});

onEachLoop('an SNICallback may answer later, and one that fails costs one connection', async () => {
  type Answer = (error: Error | null, context?: SecureContext) => void;
  const asked = new Queue<Answer>();
  function SNICallback(name: string, answer: Answer) {
    if (name === 'example.test') asked.putNowait(answer);
    else answer(new Error('No such site.'));
  }
  using listener = await listen({ ssl: { SNICallback } });
  await assert.rejects(listener.connect({ ssl: { ca }, serverHostname: 'other.test' }), {
    code: 'ECONNRESET',
  });
  const connecting = createTask(listener.connect({ ssl: { ca }, serverHostname: 'example.test' }));
  (await asked.get())(null, createSecureContext(named));
  const client = await connecting;
  assert.equal(await pass(client, await listener.accepted.get()), 'hello\n');
  client.writer.transport.abort();
});

for (const maxVersion of ['TLSv1.2', 'TLSv1.3'] as const) {
  onEachLoop(`a server admits only trusted client certificates on ${maxVersion}`, async () => {
    using listener = await listen({ ssl: { ...identity, ca, requestCert: true, maxVersion } });
    for (const presented of [{}, stranger, expired]) {
      await assert.rejects(async () => {
        const { reader, writer } = await listener.connect({ ssl: { ca, ...presented } });
        writer.write('let me in\n');
        await reader.read();
      });
    }
    assert.equal(listener.accepted.qsize(), 0);

    const client = await listener.connect({ ssl: { ca, ...alice } });
    const { writer } = await listener.accepted.get();
    assert.equal(writer.getExtraInfo('peercert')?.subject.CN, 'alice');
    assert.equal(writer.getExtraInfo('sslObject')?.authorized, true);
    client.writer.transport.abort();
  });
}

onEachLoop('a client with a certificate can resume its session', async () => {
  const ssl = { ca, maxVersion: 'TLSv1.2' } as const;
  using listener = await listen({ ssl: { ...identity, ...ssl, requestCert: true } });
  const first = await listener.connect({ ssl: { ...ssl, ...alice } });
  const session = first.writer.getExtraInfo('sslObject')?.getSession();
  const second = await listener.connect({ ssl: { ...ssl, ...alice, session } });
  assert.equal(second.writer.getExtraInfo('sslObject')?.isSessionReused(), true);
  for (const { writer } of [first, second]) writer.transport.abort();
});

onEachLoop('a resumed session is no substitute for a client certificate', async () => {
  const secureContext = createSecureContext({ ...identity, ca, sessionIdContext: 'shared' });
  using open = await listen({ ssl: { secureContext } });
  using strict = await listen({ ssl: { secureContext, requestCert: true } });
  using lenient = await listen({
    ssl: { secureContext, requestCert: true, rejectUnauthorized: false },
  });
  const first = await open.connect();
  // In TLS 1.3 the ticket comes after the handshake.
  await pass(await open.accepted.get(), first);
  const session = first.writer.getExtraInfo('sslObject')?.getSession();

  const second = await lenient.connect({ ssl: { ca, session } });
  const admitted = (await lenient.accepted.get()).writer.getExtraInfo('sslObject');
  assert.equal(admitted?.isSessionReused(), true);
  assert.equal(admitted?.authorized, false);

  const third = await strict.connect({ ssl: { ca, session } });
  await assert.rejects(third.reader.read());
  assert.equal(strict.accepted.qsize(), 0);
  for (const { writer } of [first, second]) writer.transport.abort();
});

onEachLoop("a server's callback that throws costs one connection", async () => {
  const fail = () => assert.fail('No such thing.');
  for (const callbacks of [
    { SNICallback: fail },
    { SNICallback: async () => fail() },
    { ALPNCallback: fail },
    { ALPNCallback: () => 'not offered' },
  ]) {
    using listener = await listen({ ssl: { ...identity, ...callbacks } });
    await assert.rejects(
      listener.connect({ ssl: { ca, ALPNProtocols: ['a'] }, serverHostname: 'localhost' }),
    );
    const client = await listener.connect();
    assert.equal(await pass(client, await listener.accepted.get()), 'hello\n');
    client.writer.transport.abort();
  }
});

onEachLoop('a client gives up on a server that stalls in the handshake', async () => {
  using listener = await listen({});
  await assert.rejects(listener.connect({ ssl: { ca }, sslHandshakeTimeout: 0.02 }), {
    code: 'ECONNABORTED',
    message: /timed out after 0.02 seconds/,
  });
  await (await listener.accepted.get()).reader.read();
});

onEachLoop('a server drops a client that stalls in the handshake', async () => {
  using listener = await listen({ ssl: identity, sslHandshakeTimeout: { milliseconds: 20 } });
  const { reader, writer } = await listener.connect({});
  await reader.read();
  writer.close();
  assert.equal(listener.accepted.qsize(), 0);
});

onEachLoop('stalls, garbage and hang-ups each cost a server one connection', async () => {
  using listener = await listen();
  const stalled = await listener.connect({});
  stalled.writer.write(Buffer.from([22, 3, 1, 2, 0, 1]));
  for (const garbage of ['GET / HTTP/1.1\r\n\r\n', Buffer.alloc(100_000, 0xff)]) {
    const { reader, writer } = await listener.connect({});
    writer.write(garbage);
    await reader.read().catch(() => {});
    writer.transport.abort();
  }
  (await listener.connect({})).writer.close();

  const client = await listener.connect();
  assert.equal(await pass(client, await listener.accepted.get()), 'hello\n');
  for (const { writer } of [client, stalled]) writer.transport.abort();
});

onEachLoop('in debug mode a server reports why a handshake failed', async (loop) => {
  const reports = captureReports();
  loop.slowCallbackDuration = Infinity;
  loop.setDebug(true);
  using listener = await listen();
  const { reader, writer } = await listener.connect({});
  writer.write('GET / HTTP/1.1\r\n\r\n');
  await reader.read();
  writer.close();
  assert.match(String(reports[0].exception), /something other than TLS/);
});

onEachLoop('a client says that the server is not speaking TLS, or has hung up', async () => {
  using listener = await listen({});
  for (const [reply, message] of [
    ['220 mail ready\r\n', /something other than TLS/],
    ['', /the peer closed the connection/],
  ] as const) {
    const connecting = createTask(listener.connect());
    const { reader, writer } = await listener.accepted.get();
    await reader.read(65536);
    writer.write(reply);
    writer.writeEof();
    await assert.rejects(async () => await connecting, { message });
  }
});

onEachLoop('a cancel at any step of the handshake leaves nothing behind', async (loop) => {
  const timersBefore = loop.scheduler.timerCount;
  let cancels = 0;
  {
    using listener = await listen();
    for (let steps = 0; ; steps++) {
      const connecting = createTask(listener.connect());
      for (let step = 0; step < steps && !connecting.done(); step++) {
        // Lets Node's own loop turn too, since the handshake advances there.
        await (step < 4 ? sleep(0) : new Promise(setImmediate));
      }
      if (!connecting.cancel()) {
        connecting.result().writer.transport.abort();
        break;
      }
      await assert.rejects(async () => await connecting, { name: 'CancelledError' });
      cancels++;
    }
  }
  await sleep(0);
  assert.ok(cancels >= 3);
  assert.equal(loop.scheduler.timerCount, timersBefore);
});

onEachLoop('bad options are refused at the call', async (loop) => {
  const client = (options: object) => () => openConnection({ host, port: 1, ...options });
  const server = (options: TlsOptions) => () =>
    loop.createServer(() => ({}), { host, port: 0, ...options });
  const secureContext = createSecureContext();
  for (const [call, message] of [
    [client({ ssl: 'yes' }), /ssl must be true/],
    [client({ serverHostname: 'a' }), /only meaningful with ssl/],
    [client({ sslHandshakeTimeout: 1 }), /only meaningful with ssl/],
    [client({ ssl: true, sslHandshakeTimeout: 0 }), /must be a positive/],
    [client({ ssl: true, sslShutdownTimeout: NaN }), /NaN/],
    [client({ ssl: true, serverHostname: 'a\0b' }), /must be a name or an address/],
    [client({ ssl: { ca: 'ca.pem' } }), /read the file first/],
    [client({ ssl: { cert: identity.cert } }), /key and cert together/],
    [client({ ssl: { ALPNProtocols: 'h2' } }), /array of names/],
    [client({ ssl: { rejectUnauthorized: 0 } }), /must be a boolean/],
    [client({ ssl: { secureContext, ca } }), /no effect beside/],
    [client({ ssl: { secureContext, ciphers: 'HIGH' } }), /no effect beside/],
    [client({ ssl: { CA: ca } }), /no option .CA.\. Use ca\./],
    [client({ ssl: { cafile: 'ca.pem' } }), /Use ca\./],
    [client({ ssl: { request_cert: true } }), /Use requestCert\./],
    [client({ ssl: { verify_flags: 1 } }), /options of node:tls/],
    [server({ ssl: true }), /needs a certificate/],
    [server({ ssl: { key: named.key, cert: identity.cert } }), /mismatch/],
  ] as const) {
    assert.throws(call, message);
  }
});

onEachLoop('a client that floods a server whose SNICallback is pending is held back', async () => {
  using recorder = await listen({});
  const connecting = createTask(recorder.connect({ ssl: { ca }, serverHostname: 'example.test' }));
  const hello = await (await recorder.accepted.get()).reader.read(65536);
  connecting.cancel();

  using listener = await listen({ ssl: { SNICallback() {} } });
  const client = await listener.connect({});
  client.writer.write(hello);
  await writeUntilBlocked(client);
  client.writer.transport.abort();
});

onEachLoop(
  "the limits are 60 and 30 seconds of the loop's clock, and TLS itself takes none of it",
  async (loop) => {
    using silent = await listen({});
    await assert.rejects(silent.connect(), { code: 'ECONNABORTED' });
    assert.equal(Math.round(loop.time()), 60);
    using pair = await connectedPair();
    pair.server.writer.transport.pauseReading();
    pair.client.writer.close();
    await pair.client.writer.waitClosed();
    assert.equal(Math.round(loop.time()), 90);
  },
  { lacks: 'real' },
);
