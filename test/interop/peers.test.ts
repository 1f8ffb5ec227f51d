import assert from 'node:assert/strict';
import { execFile, spawnSync } from 'node:child_process';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { connect, type Socket } from 'node:net';
import { Readable } from 'node:stream';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { createTask, openDatagramEndpoint, type StreamWriter } from 'asyncio-ts';
import { onEachLoop } from '../contract/loops.js';
import { host, MIB, noise, noiseSource, serve, until } from '../streams/support.js';

const HUGE = 100_000_000;
const STREAM_SIZES = [0, 1, 65_535, 65_537, MIB + 1];
/** macOS allows less than the 65,507 bytes of the protocol. */
const DATAGRAM_SIZES = [0, 1, 1472, process.platform === 'linux' ? 65_507 : 8192];
const LIMIT = 64 * 1024;
/** The most that a back end reads at once. */
const CHUNK = 256 * 1024;

const hasPython = spawnSync('python3', ['-c', 'import random; random.randbytes']).status === 0;
const real = { needs: 'real' } as const;

async function startEcho() {
  const peak = { unread: 0, unsent: 0 };
  const writers: StreamWriter[] = [];
  const { port } = await serve(async (reader, writer) => {
    writers.push(writer);
    for (let chunk; (chunk = await reader.read(LIMIT)).length > 0;) {
      writer.write(chunk);
      peak.unsent = Math.max(peak.unsent, writer.transport.getWriteBufferSize());
      await writer.drain();
      peak.unread = Math.max(peak.unread, reader.input.queue.size);
    }
    writer.close();
  });
  const assertBounded = () => {
    assert.ok(peak.unread <= 2 * LIMIT + CHUNK, `${peak.unread} bytes were waiting to be read`);
    assert.ok(peak.unsent <= 2 * LIMIT, `${peak.unsent} bytes were waiting to be sent`);
  };
  return { port, writers, assertBounded };
}

async function startDatagramEcho() {
  const endpoint = await openDatagramEndpoint({ localAddr: { host, port: 0 } });
  createTask(async () => {
    for await (const { data, addr } of endpoint) await endpoint.send(data, addr);
  });
  return (endpoint.getExtraInfo('sockname') as { port: number }).port;
}

function sendNoise(port: number, size: number) {
  const next = noiseSource();
  function* blocks() {
    for (let left = size; left > 0; left -= MIB) yield next(Math.min(left, MIB));
  }
  return Readable.from(blocks(), { objectMode: false }).pipe(connect(port, host));
}

async function expectNoise(socket: Socket, size: number) {
  const next = noiseSource();
  let count = 0;
  for await (const chunk of socket) {
    assert.ok(next(chunk.length).equals(chunk), `The bytes after ${count} differ.`);
    count += chunk.length;
  }
  assert.equal(count, size);
}

onEachLoop(
  'node:net gets back every byte that it sends, from none upwards',
  async () => {
    const { port } = await startEcho();
    for (const size of STREAM_SIZES) await expectNoise(sendNoise(port, size), size);
  },
  real,
);

onEachLoop(
  'node:net gets back 100 MB, and our buffers stay small while it does not read',
  async () => {
    const { port, writers, assertBounded } = await startEcho();
    const socket = sendNoise(port, HUGE);
    const isStalled = ({ transport }: StreamWriter) =>
      !transport.isReading() && transport.getWriteBufferSize() > LIMIT;
    await until(() => writers.some(isStalled));
    await expectNoise(socket, HUGE);
    assertBounded();
  },
  real,
);

onEachLoop(
  'node:dgram gets back datagrams of every size',
  async () => {
    const port = await startDatagramEcho();
    const socket = createSocket('udp4').bind(0, host);
    for (const size of DATAGRAM_SIZES) {
      socket.send(noise(size), port, host);
      assert.deepEqual((await once(socket, 'message'))[0], noise(size));
    }
    socket.close();
  },
  real,
);

async function checkWithPython(kind: string, port: number, sizes: number[]) {
  const client = fileURLToPath(new URL('client.py', import.meta.url));
  const args = [client, kind, port, ...sizes].map(String);
  const { stdout } = await promisify(execFile)('python3', args, { timeout: 100_000 });
  assert.deepEqual(
    stdout.trim().split(/\r?\n/),
    sizes.map((size) => `${kind} ${size} True`),
  );
}

onEachLoop(
  'Python gets back streams, small and large, and datagrams of every size',
  async (_loop, _t, kind) => {
    const { port, assertBounded } = await startEcho();
    // The largest stream is slow, and node:net has already sent one to every loop.
    const largest = kind.name === 'selector' ? HUGE : 10 * MIB;
    await checkWithPython('tcp', port, [...STREAM_SIZES, largest]);
    assertBounded();
    await checkWithPython('udp', await startDatagramEcho(), DATAGRAM_SIZES);
  },
  { ...real, skip: !hasPython && 'Python 3.9 or later is not installed as python3.' },
);
