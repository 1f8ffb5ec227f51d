import assert from 'node:assert/strict';
import { SelectorEventLoop } from 'asyncio-ts';
import { SendQueue } from '../../src/loops/selector/send-queue.js';
import { endpoint, MIB, pattern, Recorder } from '../contract/support.js';
import { captureReports, test } from '../support/harness.js';
import { needsSelector } from '../sys/support.js';
import { bothWays, onRing, onSelector, program, receive, withRawPeer } from './support.js';

const lifetime = program('lifetime');
const workers = program('workers');
const sharedStdin = program('shared-stdin');

type Resizable = ArrayBuffer & { resize(size: number): void };

function detach(view: Uint8Array) {
  structuredClone(view.buffer, { transfer: [view.buffer as ArrayBuffer] });
  return view;
}

/** A view of `size` bytes that claims far more. */
function boasting(size: number) {
  const claim = { value: 64 * MIB };
  return Object.defineProperties(new Uint8Array(size), { length: claim, byteLength: claim });
}

/** A view whose memory has shrunk from under it. */
function stranded() {
  const memory = Reflect.construct(ArrayBuffer, [MIB, { maxByteLength: MIB }]) as Resizable;
  const view = new Uint8Array(memory, 0, MIB);
  memory.resize(0);
  return Object.defineProperty(view, 'length', { value: MIB });
}

test(
  'a stopped loop lets the process end, and open I/O keeps it going',
  needsSelector,
  async () => {
    assert.equal(await lifetime(), 'stopped\nwoken');
  },
);

test('a worker that is terminated, waiting or busy, leaves nothing', needsSelector, async () => {
  assert.equal(await workers(), 'waiting\nbusy\ndescriptors left: 0');
});

bothWays('only the bytes that a view really has are written', async (loop) => {
  const { protocol, transport, peer } = await withRawPeer(loop);
  protocol.dataReceived = () => {
    const views = [boasting(3), stranded(), detach(new Uint8Array(MIB))];
    for (const view of views) transport.write(view);
    transport.writelines(views);
    // The same again behind a backlog.
    transport.write(Buffer.alloc(16 * MIB));
    transport.writelines(views);
    transport.close();
  };
  peer.send('go');
  assert.equal((await receive(loop, peer)).length, 16 * MIB + 9);
  peer.close();
});

bothWays('a buffer may be detached as soon as it is written', async (loop) => {
  const { transport, peer } = await withRawPeer(loop);
  const data = new Uint8Array(pattern(16 * MIB));
  transport.write(data);
  detach(data);
  transport.close();
  assert.ok((await receive(loop, peer)).equals(pattern(16 * MIB)));
  peer.close();
});

onSelector('a datagram has only the bytes that its view really has', async (loop) => {
  const receiver = await endpoint(loop);
  for (const view of [boasting(3), stranded(), detach(new Uint8Array(100))]) {
    receiver.transport.sendto(view, receiver.address);
  }
  await receiver.untilCount(3);
  assert.deepEqual(receiver.texts, ['\0\0\0', '', '']);
});

bothWays('a read stays inside the real memory of a lent buffer', async (loop) => {
  const counts: number[] = [];
  const buffers = [boasting(4), stranded()];
  const protocol = Object.assign(new Recorder(), {
    getBuffer: () => buffers.shift()!,
    bufferUpdated: (count: number) => void counts.push(count),
  });
  const { peer } = await withRawPeer(loop, protocol);
  captureReports();
  peer.send(pattern(10_000));
  await protocol.until('lost');
  assert.deepEqual(counts, [4]);
  assert.match(protocol.error!.message, /getBuffer/);
  peer.close();
});

bothWays('a chunk shares its memory with nothing, whatever came before it', async (loop) => {
  const pairs = [await withRawPeer(loop), await withRawPeer(loop)];
  const totals = [0, 0];
  for (const [index, { protocol }] of pairs.entries()) {
    const record = protocol.dataReceived.bind(protocol);
    protocol.dataReceived = (chunk) => {
      const memory = Buffer.from(
        structuredClone(chunk.buffer, { transfer: [chunk.buffer as never] }),
      );
      const length = memory.includes(0) ? memory.indexOf(0) : memory.length;
      assert.ok(memory.length < 2 * length);
      assert.ok(memory.equals(Buffer.alloc(memory.length).fill(index + 1, 0, length)));
      record(memory.subarray(0, length));
    };
  }
  for (const size of [1, 100, 20_000, 50_000, 45_000, 300_000, 40_000, 33_000, 70]) {
    for (const [index, { peer }] of pairs.entries()) {
      totals[index] += size - index * (size >> 3);
      await loop.sockSendall(peer, Buffer.alloc(size - index * (size >> 3), index + 1));
    }
    for (const [index, { protocol }] of pairs.entries()) await protocol.untilSize(totals[index]);
  }
  assert.deepEqual(
    pairs.map(({ protocol }) => protocol.size),
    totals,
  );
  for (const { peer } of pairs) peer.close();
});

onRing(
  'bytes read ahead for a lent buffer reach a plain protocol in their own memory',
  async (loop) => {
    const { protocol, transport, peer } = await withRawPeer(loop);
    const bufferUpdated = () => transport.setProtocol(protocol);
    transport.setProtocol({ getBuffer: () => Buffer.alloc(2), bufferUpdated });
    peer.send('hello');
    await protocol.untilSize(3);
    assert.equal(String(Buffer.from(protocol.chunks[0].buffer)), 'llo');
    peer.close();
  },
);

bothWays('a getBuffer that hands over to a plain protocol loses nothing', async (loop) => {
  const { protocol, transport, peer } = await withRawPeer(loop);
  transport.setProtocol({ getBuffer: () => (transport.setProtocol(protocol), Buffer.alloc(100)) });
  peer.send('hello');
  peer.close();
  await protocol.until('lost');
  assert.equal(protocol.text, 'hello');
});

test('standard input that a child made blocking stalls nothing', needsSelector, async () => {
  assert.equal(await sharedStdin(), 'still running');
});

test('a backlog gives back what it took, however that is cut up', () => {
  const source = pattern(400_000);
  const queue = new SendQueue();
  let [added, taken] = [0, 0];
  for (let step = 1; taken < source.length; step++) {
    const size = Math.min((step * 7919) % (step % 5 === 0 ? 30_000 : 300), source.length - added);
    const skipped = Math.min(added, 2);
    queue.append(source.subarray(added - skipped, (added += size)), skipped);
    const waiting = Buffer.concat(queue.blocks.slice(queue.first));
    assert.ok(waiting.equals(source.subarray(taken, added)));
    const count = Math.min((step * 104_729) % 5000, queue.size);
    queue.consume(count);
    taken += count;
  }
  assert.equal(queue.size, 0);
});

onSelector('two loops of one thread keep their descriptors apart', async (loop) => {
  const other = new SelectorEventLoop();
  const { protocol, peer } = await other.runUntilComplete(() => withRawPeer(other));
  await loop.sockSendall(peer, 'for the other loop');
  assert.equal(protocol.size, 0);
  await other.runUntilComplete(() => protocol.untilSize(18));
  other.close();
  assert.equal((await receive(loop, peer)).length, 0);
  peer.close();
});
