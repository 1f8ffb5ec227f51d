import assert from 'node:assert/strict';
import { setImmediate } from 'node:timers/promises';
import { MSG_OOB, run, SelectorEventLoop } from 'asyncio-ts';
import { LonePeer, NOBODY } from '../../src/loops/selector/lone-peer.js';
import { TcpStream } from '../../src/loops/selector/tcp-stream.js';
import type { Recorder } from '../contract/support.js';
import { test } from '../support/harness.js';
import { needsSelector } from '../sys/support.js';
import { bothWays, withRawPeer } from './support.js';

type Connection = Awaited<ReturnType<typeof withRawPeer<Recorder>>>;

/** Runs `act` outside the loop's turn, so that Node's epoll has to wake the loop for it. */
async function whileAsleep(loop: SelectorEventLoop, act: () => unknown) {
  for (let turn = 0; turn < 3 || loop.scheduler.inTurn; turn++) await setImmediate();
  act();
}

/** Has the peer send enough single messages to count as alone. */
async function warmUp(loop: SelectorEventLoop, { protocol, peer }: Connection) {
  for (let size = 1; size <= 8; size++) {
    await whileAsleep(loop, () => peer.send('.'));
    await protocol.untilSize(size);
  }
}

bothWays('a lone peer is read unasked, and a wrong guess loses nobody', async (loop, t) => {
  const [lone, other] = [await withRawPeer(loop), await withRawPeer(loop)];
  await warmUp(loop, lone);
  const guess = t.mock.method(TcpStream.prototype, 'tryReading');
  await whileAsleep(loop, () => other.peer.send('other'));
  await other.protocol.untilSize(5);
  assert.equal(guess.mock.callCount(), 1);
  await whileAsleep(loop, () => lone.peer.send('!'));
  await lone.protocol.untilSize(9);
  assert.equal(guess.mock.callCount(), 1);
  assert.deepEqual([lone.protocol.text, other.protocol.text], ['........!', 'other']);
  for (const { peer } of [lone, other]) peer.close();
});

bothWays('a guessed read misses neither urgent data nor the end behind it', async (loop) => {
  const lone = await withRawPeer(loop);
  await warmUp(loop, lone);
  await whileAsleep(loop, () => {
    lone.peer.send('before ');
    lone.peer.send('!', MSG_OOB);
    lone.peer.send('after');
    lone.peer.close();
  });
  await lone.protocol.until('eof');
  assert.equal(lone.protocol.text, '........before after');
});

bothWays('a lone peer that is paused is not read, and holds up no other', async (loop) => {
  const [lone, other] = [await withRawPeer(loop), await withRawPeer(loop)];
  await warmUp(loop, lone);
  lone.transport.pauseReading();
  await whileAsleep(loop, () => [lone, other].map(({ peer }) => peer.send('x')));
  await other.protocol.untilSize(1);
  assert.equal(lone.protocol.size, 8);
  lone.transport.resumeReading();
  await lone.protocol.untilSize(9);
  for (const { peer } of [lone, other]) peer.close();
});

bothWays('input that has arrived comes before a timer that is due', async (loop, t) => {
  const [lone, other] = [await withRawPeer(loop), await withRawPeer(loop)];
  await warmUp(loop, lone);
  const sizeAtDeadline = loop.createFuture<number>();
  loop.callLater(1000, () => sizeAtDeadline.setResult(other.protocol.size));
  await whileAsleep(loop, () => {
    other.peer.send('in time');
    const late = loop.time() + 1000;
    t.mock.method(loop, 'time', () => late);
  });
  assert.equal(await sizeAtDeadline, 7);
  t.mock.restoreAll();
  for (const { peer } of [lone, other]) peer.close();
});

for (const busyPoll of [true, false]) {
  test(
    `busyPoll: ${busyPoll} polls ${busyPoll ? 'once after a write' : 'never'}`,
    needsSelector,
    (t) => {
      const loop = new SelectorEventLoop({ busyPoll });
      const polling = t.mock.method(LonePeer.prototype, 'busyPoll');
      const main = async () => {
        const lone = await withRawPeer(loop);
        await warmUp(loop, lone);
        assert.equal(polling.mock.callCount(), 0);
        lone.transport.write('question');
        for (let turn = 0; turn < 3; turn++) await whileAsleep(loop, () => loop.callSoon(() => {}));
        assert.equal(polling.mock.callCount(), busyPoll ? 1 : 0);
        lone.peer.close();
      };
      return run(main, { loopFactory: () => loop });
    },
  );
}

test('a peer is alone after four polls, and until any other event', () => {
  const peer = new LonePeer();
  const seen = [7, 7, 7, 7, 7, NOBODY, 7, 7, 7, 8].map((fd) => (peer.note(fd), peer.descriptor));
  assert.deepEqual(seen, [-1, -1, -1, 7, 7, -1, -1, -1, -1, -1]);
});

/** A `LonePeer` whose every poll takes `pollMs`, and a way to ask it to wait for a reply. */
function onVirtualClock(pollMs: number) {
  let now = 0;
  const peer = new LonePeer({ now: () => now });
  return (replyAtPoll = Infinity) => {
    let polls = 0;
    const events = peer.busyPoll({ poll: () => ((now += pollMs), ++polls >= replyAtPoll ? 1 : 0) });
    return { events, polls };
  };
}

test('busy polling ends at the reply, or after 30 µs', () => {
  const wait = onVirtualClock(0.004);
  assert.deepEqual(wait(3), { events: 1, polls: 3 });
  assert.deepEqual(wait(), { events: 0, polls: 8 });
});

test('busy polling ends even if the clock stands still', () => {
  assert.deepEqual(onVirtualClock(0)(), { events: 0, polls: 500 });
});

test('a slow peer is polled for ever more rarely, and a fast one wins that back', () => {
  const wait = onVirtualClock(0.01);
  const skipsBefore = (replyAtPoll?: number) => {
    let skips = 0;
    while (wait(replyAtPoll).polls === 0) skips++;
    return skips;
  };
  const slow = Array.from({ length: 10 }, () => skipsBefore());
  assert.deepEqual(slow, [0, 8, 16, 32, 64, 128, 256, 512, 1024, 1024]);
  const fast = Array.from({ length: 10 }, () => skipsBefore(1));
  assert.deepEqual(fast, [1024, 0, 0, 0, 0, 0, 0, 0, 0, 0]);
  assert.deepEqual([skipsBefore(), skipsBefore()], [0, 8]);
});

test('a bad busyPoll switch is refused', needsSelector, (t) => {
  assert.throws(() => new SelectorEventLoop({ busyPoll: 0 as never }), /busyPoll must be true or/);
  const original = process.env.ASYNCIO_BUSY_POLL;
  t.after(() => (process.env.ASYNCIO_BUSY_POLL = original ?? ''));
  process.env.ASYNCIO_BUSY_POLL = 'no';
  assert.throws(() => new SelectorEventLoop(), /ASYNCIO_BUSY_POLL is "no". Set it to 0 or 1/);
});
