import assert from 'node:assert/strict';
import { IncompleteReadError, socketpair, StreamReader } from 'asyncio-ts';
import { onEachLoop } from '../contract/loops.js';
import { endpoint } from '../contract/support.js';
import { test } from '../support/harness.js';
import { needsSelector } from '../sys/support.js';

/** Takes the memory of `chunk` away, as a web byte stream does, and gives all that it held. */
function seize(chunk: Buffer) {
  const memory = chunk.buffer as ArrayBuffer;
  const text = String(Buffer.from(structuredClone(memory, { transfer: [memory] })));
  assert.equal(chunk.length, 0);
  return text.replace(/\0+$/, '');
}

for (const width of [3, 50, 100, 20_000]) {
  test(`each result of a reader has its own memory, at ${width} bytes`, async () => {
    const [a, b, c, d, e, f] = [...'abcdef'].map((letter) => letter.repeat(width));
    const reader = new StreamReader();
    reader.feedData(`${a}\n${b}`);
    reader.feedData(`;${c}${d}`);
    const results = [await reader.readline(), await reader.readuntil(';')];
    assert.equal(seize(results[0]), `${a}\n`);
    assert.equal(seize(await reader.readexactly(width)), c);
    assert.equal(seize(results[1]), `${b};`);
    assert.equal(seize(await reader.read(width)), d);
    reader.feedData(e);
    reader.feedData(f);
    reader.feedEof();
    const error = await reader.readexactly(3 * width).catch((thrown) => thrown);
    assert.ok(error instanceof IncompleteReadError);
    assert.equal(seize(error.partial), e + f);
  });
}

test('what a Socket receives has its own memory', needsSelector, () => {
  const [left, right] = socketpair();
  left.send('x'.repeat(200));
  assert.equal(seize(right.recv(100)), 'x'.repeat(100));
  assert.equal(seize(right.recvfrom(1000).data), 'x'.repeat(100));
  for (const each of [left, right]) each.close();
});

onEachLoop(
  'each datagram has its own memory',
  async (loop) => {
    const receiver = await endpoint(loop);
    const texts = ['a'.repeat(100), 'b'.repeat(100)];
    const seized: string[] = [];
    const record = receiver.datagramReceived.bind(receiver);
    receiver.datagramReceived = (data, from) => {
      seized.push(seize(data));
      record(data, from);
    };
    for (const text of texts) receiver.transport.sendto(text, receiver.address);
    await receiver.untilCount(2);
    assert.deepEqual(seized, texts);
  },
  { needs: 'real' },
);
