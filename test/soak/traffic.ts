import assert from 'node:assert/strict';
import * as asyncio from 'asyncio-ts';
import type { ConnectionOptions, InetAddress, StreamReader, StreamWriter } from 'asyncio-ts';
import { Random } from '../support/random.js';

const STALL_BYTES = 1 << 20;
/** The last is how a server sees a TLS client that aborts with nothing unread. */
const HANG_UPS = new Set([
  'ECONNRESET',
  'EPIPE',
  'ENOTCONN',
  'ERR_SSL_UNEXPECTED_EOF_WHILE_READING',
]);

const source = new Random(0);
/** Messages are slices of this, so that a byte out of place shows. */
const NOISE = Buffer.from(Array.from({ length: 2 * STALL_BYTES }, () => source.int(0, 255)));

export const counts = {
  messages: 0,
  connections: 0,
  cancels: 0,
  resets: 0,
  halfCloses: 0,
  stalls: 0,
  secureConnections: 0,
  transfers: 0,
};

/** Takes a chunk's memory away, as posting it to a worker does. It must hold nothing else. */
function transferred(chunk: Buffer) {
  const { length, byteOffset } = chunk;
  const memory = chunk.buffer as ArrayBuffer;
  const moved = Buffer.from(structuredClone(memory, { transfer: [memory] }));
  assert.deepEqual([byteOffset, chunk.length], [0, 0], 'A chunk shares its memory.');
  assert.ok(
    moved.subarray(length).every((byte) => byte === 0),
    'A chunk carries other bytes.',
  );
  counts.transfers++;
  return moved.subarray(0, length);
}

const sometimesTransferred = (chunk: Buffer) => (source.chance(0.05) ? transferred(chunk) : chunk);

/** Echoes, and now and then stalls. */
export async function echo(reader: StreamReader, writer: StreamWriter) {
  try {
    for (let chunk; (chunk = await reader.read(65_536)).length > 0;) {
      if (source.chance(0.001)) await asyncio.sleep(0.002);
      writer.write(sometimesTransferred(chunk));
      await writer.drain();
    }
  } catch (error) {
    if (!HANG_UPS.has((error as NodeJS.ErrnoException).code!)) throw error;
  } finally {
    writer.close();
  }
}

function message(random: Random, size = random.int(1, random.chance(0.02) ? 40_000 : 600)) {
  const start = random.int(0, STALL_BYTES);
  return NOISE.subarray(start, start + size);
}

function check(received: Buffer, sent: Buffer) {
  assert.ok(sometimesTransferred(received).equals(sent), 'The echo differs from what was sent.');
  counts.messages++;
}

/** Holds `count` connections open at once, and has a message echoed on each before any closes. */
export async function holdConnections(address: InetAddress, count: number) {
  const random = new Random(1);
  const open = () => asyncio.openConnection(address);
  const connections = await asyncio.map(Array(count).keys(), open, { concurrency: 100 });
  await asyncio.gather(
    connections.map(({ reader, writer }) => async () => {
      const sent = message(random, 100);
      writer.write(sent);
      check(await reader.readexactly(sent.length), sent);
    }),
  );
  for (const { writer } of connections) writer.close();
  await asyncio.gather(connections.map(({ writer }) => writer.waitClosed()));
}

async function exchange(reader: StreamReader, writer: StreamWriter, random: Random) {
  const stalls = random.chance(0.001);
  const sent = stalls ? message(random, STALL_BYTES) : message(random);
  writer.write(sent);
  if (stalls) {
    counts.stalls++;
    await asyncio.sleep(0.005);
  }
  if (random.chance(0.03)) {
    // Whether or not the timeout wins, no byte may go missing.
    try {
      return check(await asyncio.timeout(0, () => reader.readexactly(sent.length)), sent);
    } catch (error) {
      if (!(error instanceof asyncio.TimeoutError)) throw error;
      counts.cancels++;
    }
  }
  check(await reader.readexactly(sent.length), sent);
}

async function session(address: ConnectionOptions, random: Random) {
  const { reader, writer } = await asyncio.openConnection(address);
  counts.connections++;
  if (address.ssl) counts.secureConnections++;
  try {
    for (let left = random.int(1, 150); left > 0; left--) await exchange(reader, writer, random);
    const last = message(random);
    writer.write(last);
    const isOrderly = random.chance(0.5);
    if (isOrderly && !writer.canWriteEof()) {
      check(await reader.readexactly(last.length), last);
    } else if (isOrderly) {
      writer.writeEof();
      check(await reader.read(), last);
      counts.halfCloses++;
    } else {
      // Closing with the echo unread makes the kernel send a reset.
      writer.transport.pauseReading();
      await asyncio.sleep(0.001);
      writer.transport.abort();
      counts.resets++;
    }
  } finally {
    writer.close();
  }
}

/** Runs sessions one after another, cancelling some, until `counts.messages` reaches `goal`. */
export async function client(addresses: ConnectionOptions[], random: Random, goal: number) {
  while (counts.messages < goal) {
    const task = asyncio.createTask(() => session(random.pick(addresses), random));
    if (random.chance(0.3)) {
      await asyncio.sleep(random.pick([0, 0, 0.001, 0.01, 0.05]));
      if (task.cancel()) counts.cancels++;
    }
    await asyncio.wait([task]);
    if (!task.cancelled()) task.result();
  }
}
