import assert from 'node:assert/strict';
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { type AddressInfo, connect as connectTcp } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { after } from 'node:test';
import { connect, createServer } from 'node:tls';
import { fileURLToPath } from 'node:url';
import { openConnection } from 'asyncio-ts';
import { onEachLoop } from '../contract/loops.js';
import { ca, host, identity, listen, type Stream } from './support.js';

const folder = mkdtempSync(join(tmpdir(), 'tls-peers-'));
for (const [name, pem] of Object.entries({ ca, ...identity })) {
  writeFileSync(join(folder, `${name}.pem`), pem);
}
after(() => rmSync(folder, { recursive: true }));

const caFile = join(folder, 'ca.pem');
const script = fileURLToPath(new URL('peer.py', import.meta.url));

function needing(program: string, ...probe: string[]) {
  const isThere = spawnSync(program, probe).status === 0;
  return { needs: 'real', skip: !isThere && `${program} is not installed` } as const;
}

const python = needing('python3', '-c', 'import ssl');
const real = { needs: 'real' } as const;

function start(program: string, args: string[], input = '') {
  const child = spawn(program, args);
  child.stdin.on('error', () => {}).end(input);
  const exit = Promise.all([once(child, 'close'), text(child.stderr)]);
  async function succeeded() {
    const [[status], errors] = await exit;
    assert.equal(status, 0, errors);
  }
  return { stdout: child.stdout, succeeded };
}

async function answerRequest({ reader, writer }: Stream) {
  assert.match(String(await reader.readuntil('\r\n\r\n')), /^GET \/peer /);
  writer.write('HTTP/1.0 200 OK\r\n\r\nsecret answer');
  writer.close();
  await writer.waitClosed();
}

async function expectShout(port: number) {
  const { reader, writer } = await openConnection({ host, port, ssl: { ca } });
  writer.write('hello\n');
  assert.equal(String(await reader.read()), 'HELLO\n');
  writer.close();
  await writer.waitClosed();
}

const CLIENTS = [
  [
    "Python's ssl",
    python,
    (port: string) => start('python3', [script, 'ssl_client', folder, port]),
  ],
  [
    "Python's asyncio",
    python,
    (port: string) => start('python3', [script, 'asyncio_client', folder, port]),
  ],
  [
    'curl',
    needing('curl', '--version'),
    (port: string) =>
      start('curl', ['-qsS', '--noproxy', '*', '--cacert', caFile, `https://${host}:${port}/peer`]),
  ],
  [
    'openssl s_client',
    needing('openssl', 'version'),
    (port: string) =>
      start(
        'openssl',
        ['s_client', '-quiet', '-verify_return_error', '-CAfile', caFile, `${host}:${port}`],
        'GET /peer HTTP/1.0\r\n\r\n',
      ),
  ],
] as const;

for (const [name, options, request] of CLIENTS) {
  onEachLoop(
    `${name} verifies our server, and gets an answer and a clean end`,
    async () => {
      using listener = await listen();
      const client = request(String(listener.port));
      const output = text(client.stdout);
      await answerRequest(await listener.accepted.get());
      assert.match(await output, /secret answer$/);
      await client.succeeded();
    },
    options,
  );
}

for (const module of ['ssl', 'asyncio']) {
  onEachLoop(
    `our client talks to a server on Python's ${module}`,
    async () => {
      const server = start('python3', ['-u', script, `${module}_server`, folder]);
      await expectShout(Number(await once(server.stdout, 'data')));
      await server.succeeded();
    },
    python,
  );
}

onEachLoop(
  'our client talks to a node:tls server',
  async () => {
    const server = createServer(identity, (socket) => {
      socket.once('data', (line) => socket.end(String(line).toUpperCase()));
    });
    await once(server.listen(0, host), 'listening');
    await expectShout((server.address() as AddressInfo).port);
    await once(server.close(), 'close');
  },
  real,
);

onEachLoop(
  'a node:tls client talks to our server, after a renegotiation too',
  async () => {
    using listener = await listen();
    const socket = connect({ host, port: listener.port, ca, maxVersion: 'TLSv1.2' });
    const output = text(socket);
    await once(socket, 'secureConnect');
    await new Promise((resolve) => socket.renegotiate({}, resolve));
    socket.write('GET /peer HTTP/1.0\r\n\r\n');
    await answerRequest(await listener.accepted.get());
    assert.match(await output, /secret answer$/);
  },
  real,
);

onEachLoop(
  'a reset costs one connection, in the handshake or after data that is still delivered',
  async () => {
    using listener = await listen();
    const early = connectTcp(listener.port, host);
    await new Promise((resolve) => early.write(Buffer.from([22, 3, 1]), resolve));
    early.resetAndDestroy();

    const tcp = connectTcp(listener.port, host);
    const socket = connect({ socket: tcp, host, ca }).on('error', () => {});
    const { reader } = await listener.accepted.get();
    await new Promise((resolve) => socket.write('before the reset\n', resolve));
    tcp.resetAndDestroy();
    assert.equal(String(await reader.readline()), 'before the reset\n');
    await assert.rejects(reader.read(), { code: /^(ECONNRESET|EPIPE)$/ });
  },
  real,
);
