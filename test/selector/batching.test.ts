import assert from 'node:assert/strict';
import type { TestContext } from 'node:test';
import { run, SelectorEventLoop, SO_SNDBUF, SOL_SOCKET, type Transport } from 'asyncio-ts';
import { libc } from '../../src/sys/libc.js';
import { Ring } from '../../src/sys/ring.js';
import { pattern, Recorder, turns } from '../contract/support.js';
import { test } from '../support/harness.js';
import { needsSelector } from '../sys/support.js';
import { needsRing, onRing, program, receive, withRawPeer } from './support.js';

const exitAfterWrite = program('exit-after-write');

class Echo extends Recorder {
  override dataReceived(data: Buffer) {
    this.transport.write(data);
  }
}

/** Echoes on many connections at once, and checks the replies. */
async function busyRounds(loop: SelectorEventLoop, connections: number, rounds = 3) {
  const all = [];
  for (let i = 0; i < connections; i++) all.push(await withRawPeer(loop, new Echo()));
  for (let round = 0; round < rounds; round++) {
    const messages: string[] = all.map((_, i) => `${round}:${i};`.repeat(1 + ((i * 997) % 4000)));
    all.forEach(({ peer }, i) => assert.equal(peer.send(messages[i]), messages[i].length));
    for (const [i, { peer }] of all.entries()) {
      assert.equal(String(await receive(loop, peer, messages[i].length)), messages[i]);
    }
  }
  for (const { peer } of all) peer.close();
}

/** Calls `reply` from a callback whose read was batched, and gives all that the peer then gets. */
async function replyOf(loop: SelectorEventLoop, reply: (transport: Transport) => void) {
  const { protocol, transport, peer } = await withRawPeer(loop);
  protocol.dataReceived = () => reply(transport);
  peer.send('go');
  const received = await receive(loop, peer);
  peer.close();
  return received;
}

async function submitsIn(t: TestContext, loop: SelectorEventLoop) {
  const submit = t.mock.method(Ring.prototype, 'submit');
  await run(() => busyRounds(loop, 8), { loopFactory: () => loop });
  submit.mock.restore();
  return submit.mock.callCount();
}

test('io_uring is on by default, and has two switches', needsRing, async (t) => {
  const original = process.env.ASYNCIO_IO_URING;
  t.after(() => (process.env.ASYNCIO_IO_URING = original ?? ''));
  process.env.ASYNCIO_IO_URING = '';
  assert.ok((await submitsIn(t, new SelectorEventLoop())) > 1);
  assert.equal(await submitsIn(t, new SelectorEventLoop({ ioUring: false })), 0);
  process.env.ASYNCIO_IO_URING = '0';
  assert.equal(await submitsIn(t, new SelectorEventLoop()), 0);
  assert.ok((await submitsIn(t, new SelectorEventLoop({ ioUring: true }))) > 1);
  process.env.ASYNCIO_IO_URING = 'off';
  assert.throws(() => new SelectorEventLoop(), /Set it to 0 or 1/);
  assert.throws(() => new SelectorEventLoop({ ioUring: 0 as never }), /true or false/);
  assert.throws(() => new SelectorEventLoop({ io_uring: false } as never), /Spell it ioUring/);
});

test('a loop that may not set up a ring asks once, and goes on', needsSelector, async (t) => {
  const setup = t.mock.method(libc(), 'ringSetup', () => -1);
  assert.equal(await submitsIn(t, new SelectorEventLoop({ ioUring: true })), 0);
  assert.equal(setup.mock.callCount(), 1);
});

for (const refused of [1, 2, 3, 4]) {
  onRing(`nothing is lost if the kernel refuses call ${refused} to the ring`, async (loop, t) => {
    const enter = t.mock.method(libc(), 'ringEnter');
    enter.mock.mockImplementationOnce(() => -12, refused - 1);
    await busyRounds(loop, 8);
    assert.equal(enter.mock.callCount(), refused);
  });
}

onRing('more connections than slots each get their own bytes', (loop) => busyRounds(loop, 150));

onRing('a batched write counts as buffered, and its buffer may be reused', async (loop) => {
  let buffered = 0;
  const reply = await replyOf(loop, (transport) => {
    const buffer = Buffer.from('one ');
    transport.write(buffer);
    transport.write(buffer.fill('two '));
    buffer.fill(0);
    buffered = transport.getWriteBufferSize();
    transport.close();
  });
  assert.deepEqual([String(reply), buffered], ['one two ', 8]);
});

for (const ending of ['close', 'abort', 'writeEof'] as const) {
  onRing(`a batched write goes out before ${ending}`, async (loop) => {
    const reply = await replyOf(loop, (transport) => {
      transport.write('bye');
      transport[ending]();
    });
    assert.equal(String(reply), 'bye');
  });
}

onRing('small and large writes keep their order', async (loop) => {
  const large = pattern(100_000);
  const reply = await replyOf(loop, (transport) => {
    transport.write('a');
    transport.write(large);
    transport.writelines(['b', large, 'c']);
    transport.write('d');
    transport.close();
  });
  const [a, b, cd] = ['a', 'b', 'cd'].map((text) => Buffer.from(text));
  assert.ok(reply.equals(Buffer.concat([a, large, b, large, cd])));
});

onRing('what the kernel has no room for stays in order, and pauses the writer', async (loop) => {
  const { protocol, transport, peer } = await withRawPeer(loop);
  transport.getExtraInfo('socket')!.setsockopt(SOL_SOCKET, SO_SNDBUF, 4096);
  const written: Buffer[] = [];
  protocol.dataReceived = () => {
    written.push(Buffer.alloc(9001, `${written.length},`));
    transport.write(written.at(-1)!);
    protocol.note('data');
  };
  while (!protocol.events.includes('pause')) {
    const count = written.length;
    peer.send('more');
    await protocol.until(() => written.length > count);
  }
  transport.close();
  assert.ok((await receive(loop, peer)).equals(Buffer.concat(written)));
  peer.close();
});

onRing('with a high mark of 0, writing resumes once the batch has gone', async (loop) => {
  const { protocol, transport, peer } = await withRawPeer(loop, new Echo());
  transport.setWriteBufferLimits({ high: 0 });
  peer.send('x');
  await protocol.until('resume');
  assert.deepEqual(protocol.events, ['made', 'pause', 'resume']);
  assert.equal(String(peer.recv(10)), 'x');
  peer.close();
});

onRing('bytes read ahead wait out a pause, and suit the protocol that follows', async (loop) => {
  const [first, second] = [await withRawPeer(loop), await withRawPeer(loop)];
  first.protocol.dataReceived = () => {
    second.transport.pauseReading();
    first.protocol.note('data');
  };
  first.peer.send('pause the other');
  second.peer.send('abcdefg');
  await first.protocol.until('data');
  second.peer.send('h');
  second.peer.close();
  await turns(5);
  assert.equal(second.protocol.size, 0);

  const room = Buffer.alloc(3);
  const pieces: string[] = [];
  second.transport.setProtocol({
    getBuffer: () => room,
    bufferUpdated: (count: number) => void pieces.push(room.toString('utf8', 0, count)),
    connectionLost: () => second.protocol.note('over'),
  });
  second.transport.resumeReading();
  await second.protocol.until('over');
  assert.deepEqual(pieces, ['abc', 'def', 'g', 'h']);
  first.peer.close();
});

onRing('after a slow step, replies go out at once', async (loop, t) => {
  const { protocol, transport, peer } = await withRawPeer(loop);
  const buffered: number[] = [];
  let now = performance.now();
  t.mock.method(loop.scheduler.stopwatch, 'now', () => now);
  protocol.dataReceived = () => {
    transport.write('x');
    buffered.push(transport.getWriteBufferSize());
    if (buffered.length > 1) return;
    now += 20;
    peer.send('again');
  };
  peer.send('go');
  await receive(loop, peer, 2);
  assert.deepEqual(buffered, [1, 0]);
  peer.close();
});

onRing('the first reply of a round does not wait for all the slow callbacks', async (loop, t) => {
  const all = [await withRawPeer(loop), await withRawPeer(loop), await withRawPeer(loop)];
  const waiting: number[] = [];
  let now = performance.now();
  t.mock.method(loop.scheduler.stopwatch, 'now', () => now);
  for (const { protocol, transport, peer } of all) {
    protocol.dataReceived = () => {
      now += 5;
      transport.write('x');
      waiting.push(all.filter((each) => each.transport.getWriteBufferSize() > 0).length);
    };
    peer.send('go');
  }
  for (const { peer } of all) await receive(loop, peer, 1);
  assert.deepEqual(waiting, [1, 0, 0]);
  for (const { peer } of all) peer.close();
});

test('a batched write goes out when the loop stops', needsRing, async () => {
  const loop = new SelectorEventLoop({ ioUring: true, smallestBatch: 1 });
  const { protocol, transport, peer } = await loop.runUntilComplete(() => withRawPeer(loop));
  protocol.dataReceived = () =>
    void loop.callSoon(() => {
      transport.write('last');
      loop.stop();
    });
  peer.send('go');
  await loop.runForever();
  assert.equal(transport.getWriteBufferSize(), 0);
  loop.close();
  peer.close();
});

test('a batched write survives process.exit in its callback', needsRing, async () => {
  assert.equal(await exitAfterWrite(), 'batched: 3\nreceived: bye');
});
