import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createTask, getRunningLoop, openConnection, run, sleep } from 'asyncio-ts';
import { onEachLoop } from '../contract/loops.js';
import { bundle } from '../support/bundle.js';
import { simulate, test } from '../support/harness.js';
import {
  ca,
  connectedPair,
  host,
  identity,
  listen,
  pass,
  pattern,
  type Stream,
} from './support.js';

const MIB = 1024 * 1024;
const program = await bundle(new URL('programs/write-and-exit.ts', import.meta.url));
const lines = (count: number) => Array.from({ length: count }, (_, line) => `${line}\n`).join('');

for (const [count, ending, loopName, through, tail] of [
  [50, 'exit', 'default', 'writer', 'last\n'],
  [50, 'exit', 'proactor', 'writer', 'last\n'],
  [50, 'exit', 'default', 'duplex', 'last\n'],
  [3, 'kill', 'default', 'writer', ''],
] as const) {
  test(`${count} writes to a ${through} survive the process's ${ending} on the ${loopName} loop`, () =>
    run(async () => {
      using listener = await listen({ ssl: { ...identity, allowTruncation: true } });
      const args = [program, `${listener.port}`, `${count}`, ending, loopName, through];
      const closed = once(spawn(process.execPath, args, { stdio: 'inherit' }), 'close');
      const { reader, writer } = await listener.accepted.get();
      writer.write('go\n');
      assert.equal(String(await reader.read()), lines(count) + tail);
      await closed;
    }));
}

onEachLoop(
  'small writes before an abort are sent, as on a plain connection',
  async () => {
    using pair = await connectedPair({ ssl: { ...identity, allowTruncation: true } });
    const { client, server } = pair;
    await pass(server, client);
    for (let line = 0; line < 50; line++) client.writer.write(`${line}\n`);
    client.writer.transport.abort();
    assert.equal(String(await server.reader.readexactly(lines(50).length)), lines(50));
  },
  { needs: 'real' },
);

test('a reader can answer a request that came together with close_notify', () =>
  simulate(async () => {
    using pair = await connectedPair();
    const { client, server } = pair;
    server.writer.transport.pauseReading();
    client.writer.write('request\n');
    client.writer.close();
    await sleep(1);
    server.writer.transport.resumeReading();
    assert.equal(String(await server.reader.readline()), 'request\n');
    assert.equal(server.writer.isClosing(), false);
    await server.writer.waitClosed();
  }));

/** Sends without looking at its input until the connection breaks, and gives the count. */
async function sendUntilBroken({ writer }: Stream, size: number, pause: number) {
  writer.transport.pauseReading();
  for (let sent = 0; sent < 64 * MIB; sent += size) {
    writer.write(Buffer.alloc(size));
    if (
      await writer.drain().then(
        () => false,
        () => true,
      )
    )
      return sent;
    await sleep(pause);
  }
  return Infinity;
}

onEachLoop('a close stops a download', async () => {
  using pair = await connectedPair();
  const sending = createTask(() => sendUntilBroken(pair.server, MIB / 4, 0));
  await pair.client.reader.read(1);
  pair.client.writer.close();
  await pair.client.writer.waitClosed();
  assert.ok((await sending) < 32 * MIB);
});

test('a close stops a trickle long before its timeout', () =>
  simulate(async () => {
    using pair = await connectedPair();
    const start = getRunningLoop().time();
    const sending = createTask(() => sendUntilBroken(pair.server, 10, 0.1));
    pair.client.writer.close();
    await pair.client.writer.waitClosed();
    await sending;
    assert.ok(getRunningLoop().time() - start < 2);
  }));

onEachLoop('a close loses nothing to a peer that answers all that it reads', async () => {
  using pair = await connectedPair();
  const { client, server } = pair;
  const data = pattern(12 * MIB);
  client.writer.write(data);
  client.writer.close();
  const chunks = [];
  while (!server.reader.atEof()) {
    chunks.push(await server.reader.read(MIB));
    server.writer.write(chunks.at(-1)!);
    await server.writer.drain().catch(() => {});
  }
  assert.ok(Buffer.concat(chunks).equals(data));
  await client.writer.waitClosed();
});

test('a name is refused if its conversion to ASCII would make it another', () => {
  const connect = (serverHostname: string) =>
    openConnection({ host, port: 1, ssl: { ca }, serverHostname });
  const tails = ['/', '?', '#', '\\', ':', '@', '%2e', '\t', '\n', '／'].map(
    (each) => `localhost${each}.ä`,
  );
  return simulate(async () => {
    for (const name of [...tails, '０x7f.1', 'localhost:1%.example', 'localhost..']) {
      await assert.rejects(async () => await connect(name), /must be a name or an address/, name);
    }
    for (const name of ['bänk.example', 'bänk。example.', 'fe80::1%eth0']) {
      await assert.rejects(async () => await connect(name), { code: 'ECONNREFUSED' }, name);
    }
  });
});
