import assert from 'node:assert/strict';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import {
  CancelledError,
  createTask,
  type DatagramEndpoint,
  openDatagramEndpoint,
  RuntimeError,
  sleep,
} from 'asyncio-ts';
import { onEachLoop } from '../contract/loops.js';
import { captureReports } from '../support/harness.js';
import { host, until } from './support.js';

async function endpoints(limit?: number) {
  const server = await openDatagramEndpoint({ localAddr: { host, port: 0 }, limit });
  const client = await openDatagramEndpoint({ remoteAddr: server.getExtraInfo('sockname')! });
  return { server, client };
}

async function receiveAll(endpoint: DatagramEndpoint) {
  const texts = [];
  for await (const { data } of endpoint) texts.push(String(data));
  return texts;
}

const numbers = (count: number) => Array.from({ length: count }, (_, index) => String(index));

onEachLoop('datagrams go both ways with their sender, empty ones too', async () => {
  const { server, client } = await endpoints();
  createTask(async () => {
    for await (const { data, addr } of server) await server.send(data, addr);
  });
  for (const text of ['hello', '']) {
    await client.send(text);
    const addr = server.getExtraInfo('sockname');
    assert.deepEqual(await client.receive(), { data: Buffer.from(text), addr });
  }
});

onEachLoop('a full endpoint stops reading, and close loses nothing that has arrived', async () => {
  const { server, client } = await endpoints(1000);
  for (const text of numbers(50)) await client.send(text);
  await client[Symbol.asyncDispose]();
  await until(() => !server.transport.isReading());
  server.close();
  await server.waitClosed();
  assert.deepEqual(await receiveAll(server), numbers(50));
  await assert.rejects(server.receive(), RuntimeError);
  await assert.rejects(client.send('late'), /was not sent/);
});

onEachLoop('a cancelled receive leaves its datagram to the next', async () => {
  const { server } = await endpoints();
  const [first, second] = [createTask(server.receive()), createTask(server.receive())];
  await sleep(0);
  const inbox = server.transport.getProtocol() as { datagramReceived(data: Buffer): void };
  inbox.datagramReceived(Buffer.from('only one'));
  first.cancel();
  await assert.rejects(first, CancelledError);
  assert.equal(String((await second).data), 'only one');
});

onEachLoop(
  'a connected endpoint throws a refusal once, and an unconnected one reports its errors',
  async () => {
    const reports = captureReports();
    const { server, client } = await endpoints();
    await server.send(Buffer.alloc(70_000), client.getExtraInfo('sockname'));
    await until(() => reports.length > 0);
    assert.equal((reports[0].exception as NodeJS.ErrnoException).code, 'EMSGSIZE');
    await server[Symbol.asyncDispose]();
    await client.send('anyone?');
    await assert.rejects(client.receive(), { code: 'ECONNREFUSED' });
    await client[Symbol.asyncDispose]();
  },
  { needs: 'real' },
);

onEachLoop(
  'a slow Unix receiver holds the sender back, and gets all 1,000 datagrams',
  async (_loop, t) => {
    const folder = mkdtempSync(join(tmpdir(), 'streams-'));
    t.after(() => rmSync(folder, { recursive: true }));
    const path = join(folder, 'socket');
    const server = await openDatagramEndpoint({ localAddr: path, limit: 1000 });
    const client = await openDatagramEndpoint({ remoteAddr: path });
    client.transport.setWriteBufferLimits({ high: 100 });
    let mostBuffered = 0;
    createTask(async () => {
      for (const text of numbers(1000)) {
        await client.send(text);
        mostBuffered = Math.max(mostBuffered, client.transport.getWriteBufferSize());
      }
      await client[Symbol.asyncDispose]();
      server.close();
    });
    await until(() => mostBuffered > 100);
    assert.deepEqual(await receiveAll(server), numbers(1000));
    assert.ok(mostBuffered < 120, `${mostBuffered} bytes were buffered`);
  },
  { needs: 'unixDatagram' },
);

onEachLoop('an iterator that is closed in the middle of a pull takes no datagram', async () => {
  const server = await openDatagramEndpoint({ localAddr: { host: '127.0.0.1', port: 0 } });
  const iterator = server[Symbol.asyncIterator]();
  const pull = iterator.next().then((result) => result.done);
  await iterator.return!();
  await server.send('kept', server.getExtraInfo('sockname'));
  assert.equal(await pull, true);
  assert.equal(String((await server.receive()).data), 'kept');
});
