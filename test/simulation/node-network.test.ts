import assert from 'node:assert/strict';
import dns from 'node:dns';
import { lookup } from 'node:dns/promises';
import { once } from 'node:events';
import http from 'node:http';
import http2 from 'node:http2';
import https from 'node:https';
import net from 'node:net';
import { buffer, text } from 'node:stream/consumers';
import { setTimeout as delay } from 'node:timers/promises';
import tls from 'node:tls';
import { promisify } from 'node:util';
import { CancelledError, openConnection, startServer } from 'asyncio-ts';
import { explore, getNetwork } from 'asyncio-ts/testing';
import { createAuthority } from '../support/certificates.js';
import { test } from '../support/harness.js';
import { fetchText, getText, listenOn, now, simulateNode } from './support.js';

const authority = await createAuthority();
const { ca } = authority;
const identity = await authority.issue({ names: ['web'] });
const capturedLookup = promisify(dns.lookup);

const echoServer = () => net.createServer((socket) => socket.on('error', () => {}).pipe(socket));
const causeIs = (code: string) => (error: Error) => {
  assert.equal((error.cause as NodeJS.ErrnoException).code, code);
  return true;
};

test("node:net meets our streams in both directions, with a link's latency", () =>
  simulateNode(async () => {
    getNetwork().setFaults({ latency: 0.5, fragment: true });
    await listenOn('theirs', echoServer());
    const { reader, writer } = await openConnection({ host: 'theirs', port: 80 });
    writer.write('to Node');
    writer.writeEof();
    assert.equal(String(await reader.read()), 'to Node');
    assert.equal(now(), 2);

    await getNetwork()
      .host('ours')
      .createTask(() =>
        startServer(
          async (reader, writer) => {
            writer.write(await reader.read());
            writer.close();
          },
          { port: 80 },
        ),
      );
    assert.equal(await text(net.connect(80, 'ours').end('from Node')), 'from Node');
    assert.equal(now(), 4);
  }));

test('sockets and servers have the addresses of their hosts', () =>
  simulateNode(async () => {
    const server = net.createServer((socket) => socket.end(socket.remoteAddress!));
    await listenOn('web', server, 0);
    const { port, ...rest } = server.address() as net.AddressInfo;
    assert.deepEqual(rest, { address: '::', family: 'IPv6' });
    const socket = net.connect({ host: 'web', port, localPort: 4000 });
    await once(socket, 'connect');
    assert.deepEqual(
      [socket.remoteAddress, socket.remotePort, socket.localAddress, socket.localPort],
      ['10.0.0.2', port, '10.0.0.1', 4000],
    );
    assert.equal(await text(socket), '::ffff:10.0.0.1');
    assert.equal(await text(net.connect({ host: 'web', port, family: 6 })), 'fd00::1');
    await assert.rejects(text(net.connect(port, 'localhost')), { code: 'ECONNREFUSED' });
    await assert.rejects(async () => listenOn('web', net.createServer(), port), {
      code: 'EADDRINUSE',
    });

    const unix = echoServer().listen('/run/simulated.sock');
    assert.equal(unix.address(), '/run/simulated.sock');
    assert.equal(await text(net.connect('/run/simulated.sock').end('unix')), 'unix');
  }));

test('dns.lookup knows the hosts, in all its forms, and no other name', () =>
  simulateNode(async () => {
    const { address } = getNetwork().host('db');
    assert.deepEqual(await capturedLookup('db'), { address, family: 4 });
    assert.deepEqual(await lookup('DB', 6), { address: 'fd00::2', family: 6 });
    assert.equal((await lookup('db', { all: true })).length, 2);
    assert.equal((await dns.promises.lookupService(address, 80)).hostname, 'db');
    const unknown = { code: 'ENOTFOUND', message: /simulated network has no such host/ };
    await assert.rejects(lookup('nobody.invalid'), unknown);
    await assert.rejects(getText('http://nobody.invalid/'), unknown);
  }));

test('a socket has back-pressure, half-close, resets, timeouts and a second life', () =>
  simulateNode(async () => {
    const server = net.createServer({ allowHalfOpen: true, pauseOnConnect: true });
    await listenOn('web', server);
    const client = new net.Socket();
    const pair = async () => {
      const accepted = once(server, 'connection');
      await once(client.connect(80, 'web'), 'connect');
      return (await accepted)[0] as net.Socket;
    };

    let peer = await pair();
    const data = Buffer.alloc(3_000_000, 'abc');
    client.end(data);
    await delay(60_000);
    assert.equal(client.writableFinished, false);
    const chunks: Buffer[] = [];
    await once(peer.on('data', (chunk) => chunks.push(chunk)).resume(), 'end');
    assert.ok(Buffer.concat(chunks).equals(data));
    for (const word of ['one ', 'two']) peer.write(word);
    peer.destroy();
    assert.equal(String(await buffer(client)), 'one two');

    await delay(1);
    peer = await pair();
    for (const seconds of [5, 2]) {
      const start = Date.now();
      await once(client.setTimeout(seconds * 1000), 'timeout');
      assert.equal(Date.now() - start, seconds * 1000);
    }
    peer.resetAndDestroy();
    await assert.rejects(buffer(client), { code: 'ECONNRESET', message: 'read ECONNRESET' });
  }));

test('fetch obeys partitions, with its own timeouts in virtual time', async () => {
  for (let round = 0; round < 2; round++) {
    await simulateNode(async () => {
      const network = getNetwork();
      await listenOn(
        'web',
        http.createServer((request, response) => request.url === '/' && response.end('hi')),
      );
      network.partition('test', 'web');
      await assert.rejects(fetch('http://web/'), causeIs('UND_ERR_CONNECT_TIMEOUT'));
      assert.equal(now(), 10);
      network.heal();
      const response = await fetch('http://web/');
      assert.equal(response.headers.get('date'), 'Wed, 01 Jan 2025 00:00:10 GMT');
      assert.equal(await response.text(), 'hi');
      await assert.rejects(fetch('http://web/silent'), causeIs('UND_ERR_HEADERS_TIMEOUT'));
      assert.equal(now(), 310);
    });
  }
});

test('a crash ends connections, timers and tasks, and the same server can listen again', () =>
  simulateNode(async () => {
    let beats = 0;
    const server = http.createServer((_request, response) => {
      setTimeout(() => response.end(`beat ${beats}`), 1500);
    });
    const web = getNetwork()
      .host('web')
      .start(async () => {
        server.listen(80);
        for (;;) await delay(1000).then(() => beats++);
      });
    const job = web.createTask(() => delay(60_000));
    await delay(1);
    setTimeout(() => web.crash(), 1200);
    await assert.rejects(fetch('http://web/'), causeIs('ECONNRESET'));
    await assert.rejects(async () => job, CancelledError);
    await assert.rejects(fetch('http://web/'), causeIs('ECONNREFUSED'));
    await delay(10_000);
    web.restart();
    await delay(1);
    assert.equal(await fetchText('http://web/'), 'beat 2');
  }));

test('keep-alive connections are reused by their own host alone, and expire', async () => {
  const agent = new http.Agent({ keepAlive: true });
  const clients = [fetchText, getText, (url: string) => getText(url, { agent })];
  for (const get of [...clients, ...clients]) {
    await simulateNode(async () => {
      const server = http.createServer(({ socket }, response) => {
        response.end(`${socket.remoteAddress} ${socket.remotePort}`);
      });
      await listenOn('web', server);
      const from = (host: string) =>
        getNetwork()
          .host(host)
          .createTask(() => delay(100).then(() => get('http://web/')));
      const seen = [await from('a'), await from('b'), await from('a')];
      await delay(60_000);
      assert.equal(await promisify(server.getConnections).call(server), 0);
      seen.push(await from('a'));
      assert.deepEqual(
        seen.map((each) => each.replace('::ffff:10.0.0.', '')),
        ['3 32768', '4 32768', '3 32768', '3 32769'],
      );
    });
    assert.deepEqual(Object.keys({ ...agent.freeSockets, ...http.globalAgent.freeSockets }), []);
  }
});

test('node:https and node:tls work, check certificates, and meet our TLS', () =>
  explore(
    async () => {
      getNetwork().setFaults({ latency: 0.01, jitter: 0.01, fragment: true });
      const body = 'secret'.repeat(20_000);
      await listenOn(
        'web',
        https.createServer(identity, (_request, response) => response.end(body)),
        443,
      );
      assert.equal(await getText('https://web/', { ca }), body);
      await assert.rejects(fetch('https://web/'), causeIs('UNABLE_TO_VERIFY_LEAF_SIGNATURE'));

      const { reader, writer } = await openConnection({ host: 'web', port: 443, ssl: { ca } });
      writer.write('GET / HTTP/1.0\r\n\r\n');
      assert.ok(String(await reader.read()).endsWith(body));
      writer.close();

      const upgraded = tls.connect({ socket: net.connect(443, 'web'), servername: 'web', ca });
      upgraded.write('GET / HTTP/1.0\r\n\r\n');
      assert.ok((await text(upgraded)).endsWith(body));

      const doomed = tls.connect({ host: 'web', port: 443, ca });
      await once(doomed, 'secureConnect');
      getNetwork().host('web').crash();
      await assert.rejects(text(doomed), { code: 'ECONNRESET' });
    },
    { runs: 3, simulateNode: true },
  ));

for (const scheme of ['http', 'https']) {
  test(`node:http2 works over ${scheme}, and the clock does not run ahead of it`, () =>
    simulateNode(async () => {
      const server = scheme === 'http' ? http2.createServer() : http2.createSecureServer(identity);
      server.on('request', (request, response) => request.pipe(response));
      await listenOn('web', server, 8000);
      const ticker = setInterval(() => {}, 1);
      const session = http2.connect(`${scheme}://web:8000`, { ca });
      const body = 'x'.repeat(300_000);
      const post = async () => {
        const stream = session.request({ ':method': 'POST' }).end(body);
        const [headers] = await once(stream, 'response');
        assert.equal(headers.date, 'Wed, 01 Jan 2025 00:00:00 GMT');
        assert.equal(await text(stream), body);
      };
      await Promise.all([post(), post()]);
      assert.equal(now(), 0);
      clearInterval(ticker);
      await once(session.setTimeout(30_000) ?? session, 'timeout');
      assert.equal(now(), 30);
    }));
}
