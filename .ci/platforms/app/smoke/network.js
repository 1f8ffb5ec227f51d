import assert from 'node:assert/strict';
import { createServer, request } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import * as aio from 'asyncio-ts';

const LOOPBACK = { host: '127.0.0.1', port: 0 };
/** Its period is prime, so that a lost or repeated block shows. */
const BULK = Buffer.alloc(3_000_000, Buffer.from(Array.from({ length: 251 }, (_, i) => i)));

async function echo(reader, writer) {
  for (let chunk; (chunk = await reader.read(65_536)).length > 0; await writer.drain()) {
    writer.write(chunk);
  }
  writer.close();
}

async function serve(handler, options) {
  const server = await aio.startServer(handler, { ...LOOPBACK, ...options });
  return server.sockets[0].getsockname();
}

async function expectEcho({ reader, writer }, data = Buffer.from('there and back')) {
  writer.write(data);
  assert.ok((await reader.readexactly(data.length)).equals(data));
  writer.close();
  await writer.waitClosed();
}

function localName(length) {
  const name = `aio-${process.pid}-`.padEnd(length, 'x');
  return process.platform === 'win32' ? `\\\\.\\pipe\\${name}` : join(tmpdir(), name);
}

export const checks = {
  async 'TCP runs on the expected loop'({ loop }) {
    await expectEcho(await aio.openConnection(await serve(echo)));
    assert.ok(aio.getRunningLoop() instanceof aio[loop]);
  },

  async 'TCP carries megabytes both ways'() {
    await expectEcho(await aio.openConnection(await serve(echo)), BULK);
  },

  async 'TCP replies after a half-close'() {
    const address = await serve(async (reader, writer) => {
      writer.write(String((await reader.read()).length));
      writer.close();
    });
    const { reader, writer } = await aio.openConnection(address);
    writer.write(BULK);
    writer.writeEof();
    assert.equal(Number(await reader.read()), BULK.length);
  },

  async 'TCP holds back a writer whose peer does not read'() {
    const { writer } = await aio.openConnection(await serve(() => aio.sleep(60)));
    const flood = async () => {
      for (let count = 0; count < 40; count++) {
        writer.write(BULK);
        await aio.timeout(0.2, () => writer.drain());
      }
    };
    await assert.rejects(flood, aio.TimeoutError);
    writer.transport.abort();
  },

  async 'a read that timed out loses nothing'() {
    const connection = await aio.openConnection(await serve(echo));
    const reading = aio.timeout(0.01, () => connection.reader.readline());
    await assert.rejects(async () => reading, aio.TimeoutError);
    await expectEcho(connection);
  },

  async 'a taken port and a closed one give their codes'() {
    const server = await aio.startServer(echo, LOOPBACK);
    const address = server.sockets[0].getsockname();
    await assert.rejects(serve(echo, address), { code: 'EADDRINUSE' });
    server.close();
    await server.waitClosed();
    await assert.rejects(async () => aio.openConnection(address), { code: 'ECONNREFUSED' });
  },

  async 'a name is looked up'() {
    const { port } = await serve(echo);
    await expectEcho(await aio.openConnection({ host: 'localhost', port }));
  },

  async 'a local socket or a named pipe echoes'() {
    // A pipe's name may be longer than any socket's path.
    const path = localName(process.platform === 'win32' ? 150 : 20);
    await aio.startUnixServer(echo, path);
    await expectEcho(await aio.openUnixConnection(path));
  },

  async 'reusePort shares a port'() {
    const address = await serve(echo, { reusePort: true });
    assert.deepEqual(await serve(echo, { ...address, reusePort: true }), address);
  },

  async 'TLS carries megabytes both ways'({ tls: { ca, key, cert } }) {
    const address = await serve(echo, { ssl: { key, cert } });
    await expectEcho(await aio.openConnection({ ...address, ssl: { ca } }), BULK);
  },

  async 'TLS refuses an unknown issuer and a wrong name'({ tls: { ca, key, cert } }) {
    aio.getRunningLoop().setExceptionHandler(() => {});
    const address = await serve(echo, { ssl: { key, cert } });
    const connect = async (options) => aio.openConnection({ ...address, ...options });
    await assert.rejects(connect({ ssl: true }), { code: /UNABLE_TO/ });
    await assert.rejects(connect({ ssl: { ca }, serverHostname: 'other.test' }), {
      code: 'ERR_TLS_CERT_ALTNAME_INVALID',
    });
  },

  async 'TLS admits only a client that has a certificate'({ tls: { ca, key, cert } }) {
    aio.getRunningLoop().setExceptionHandler(() => {});
    const address = await serve(echo, { ssl: { key, cert, ca, requestCert: true } });
    const visit = async (ssl) => expectEcho(await aio.openConnection({ ...address, ssl }));
    await assert.rejects(visit({ ca }));
    await visit({ ca, key, cert });
  },

  async 'UDP goes both ways'() {
    const server = await aio.openDatagramEndpoint({ localAddr: LOOPBACK });
    const client = await aio.openDatagramEndpoint({ remoteAddr: server.getExtraInfo('sockname') });
    await client.send('ping');
    const { data, addr } = await server.receive();
    await server.send(`${data} pong`, addr);
    assert.equal((await client.receive()).data.toString(), 'ping pong');
  },

  async 'UDP sends what is queued at close, and reports a taken port'() {
    const server = await aio.openDatagramEndpoint({ localAddr: LOOPBACK });
    const address = server.getExtraInfo('sockname');
    const client = await aio.openDatagramEndpoint({ localAddr: LOOPBACK });
    for (const text of 'abc') await client.send(text, address);
    client.close();
    await client.waitClosed();
    for (const text of 'abc') assert.equal((await server.receive()).data.toString(), text);
    await assert.rejects(async () => aio.openDatagramEndpoint({ localAddr: address }), {
      code: 'EADDRINUSE',
    });
  },

  async 'node:http makes a request over toDuplex'() {
    const server = createServer((_request, response) => response.end('served'));
    await new Promise((resolve) => server.listen(LOOPBACK, resolve));
    try {
      const address = { ...LOOPBACK, port: server.address().port };
      const { reader, writer } = await aio.openConnection(address);
      const socket = aio.toDuplex(reader, writer);
      const response = await new Promise((resolve, reject) => {
        request({ ...address, createConnection: () => socket }, resolve)
          .on('error', reject)
          .end();
      });
      assert.equal((await response.toArray()).join(''), 'served');
    } finally {
      server.close();
    }
  },

  async 'raw sockets wait for data'() {
    const [left, right] = aio.socketpair();
    try {
      aio.getRunningLoop().callLater(0.001, () => right.send('raw'));
      assert.equal(String(await aio.getRunningLoop().sockRecv(left, 10)), 'raw');
    } finally {
      left.close();
      right.close();
    }
  },
};
