import assert from 'node:assert/strict';
import { SelectorEventLoop } from 'asyncio-ts';
import { copyChunk } from '../../src/loops/selector/chunks.js';
import { SendQueue } from '../../src/loops/selector/send-queue.js';
import { endpoint, MIB, pattern, Recorder } from '../contract/support.js';
import { captureReports, test } from '../support/harness.js';
import { needsSelector } from '../sys/support.js';
import { bothWays, onRing, onSelector, receive, runProgram, withRawPeer } from './support.js';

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
    assert.equal(await runProgram('lifetime'), 'stopped\nwoken');
  },
);

test('a worker that is terminated, waiting or busy, leaves nothing', needsSelector, async () => {
  assert.equal(await runProgram('workers'), 'waiting\nbusy\ndescriptors left: 0');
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

bothWays('transferring a chunk leaves the others as they are', async (loop) => {
  const { protocol, peer } = await withRawPeer(loop);
  for (const size of [100, 50_000]) {
    const before = protocol.size;
    for (const step of [1, 2]) {
      await loop.sockSendall(peer, Buffer.alloc(size, 'x'));
      await protocol.untilSize(before + step * size);
      try {
        detach(protocol.chunks.at(-1)!);
      } catch (error) {
        // Node 20 copies such memory, and later versions refuse.
        assert.equal((error as Error).name, 'DataCloneError');
      }
    }
  }
  assert.equal(protocol.text, 'x'.repeat(100_200));
  peer.close();
});

onRing('bytes read ahead into memory that is then detached end in an error', async (loop) => {
  const [first, second] = [await withRawPeer(loop), await withRawPeer(loop)];
  let isDetached = false;
  first.protocol.dataReceived = (chunk) => {
    // A byte stream takes the whole memory of a chunk. Node 24 and later refuse.
    const start = (controller: ReadableByteStreamController) => controller.enqueue(chunk as never);
    try {
      new ReadableStream({ type: 'bytes', start });
    } catch {
      assert.ok(chunk.length > 0);
    }
    isDetached = chunk.length === 0;
  };
  // Leaves a slab with room for both chunks.
  while (copyChunk(Buffer.alloc(8), 8).byteOffset !== 0);
  first.peer.send('first');
  second.peer.send('second');
  await second.protocol.until(() => second.protocol.events.length > 1);
  if (isDetached) assert.match(String(second.protocol.error), /Copy a chunk/);
  else assert.equal(second.protocol.text, 'second');
  for (const { peer } of [first, second]) peer.close();
});

bothWays('a getBuffer that hands over to a plain protocol loses nothing', async (loop) => {
  const { protocol, transport, peer } = await withRawPeer(loop);
  transport.setProtocol({ getBuffer: () => (transport.setProtocol(protocol), Buffer.alloc(100)) });
  peer.send('hello');
  peer.close();
  await protocol.until('lost');
  assert.equal(protocol.text, 'hello');
});

test('standard input that a child made blocking stalls nothing', needsSelector, async () => {
  assert.equal(await runProgram('shared-stdin'), 'still running');
});

test('a small chunk keeps little memory alive', () => {
  const source = pattern(64 * 1024);
  for (const size of [0, 1, 100, 257, 1024, 1025, 20_000, 40_000]) {
    const chunk = copyChunk(source, size);
    assert.ok(chunk.equals(source.subarray(0, size)));
    assert.ok(chunk.buffer.byteLength <= Math.max(4096, 32 * size), `${size} bytes`);
  }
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
