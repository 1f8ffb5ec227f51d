import assert from 'node:assert/strict';
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, constants, openSync, writeSync } from 'node:fs';
import type { TestContext } from 'node:test';
import {
  AF_UNIX,
  Event,
  MSG_OOB,
  sleep,
  SO_LINGER,
  SO_SNDBUF,
  SOCK_DGRAM,
  Socket,
  socketpair,
  SOL_SOCKET,
} from 'asyncio-ts';
import { closeDescriptor, duplicate, pipe } from '../../src/sys/descriptors.js';
import { Epoll } from '../../src/sys/epoll.js';
import { endpoint, MIB, pattern, Recorder, turns } from '../contract/support.js';
import { abstractName, temporaryPath } from '../sys/support.js';
import { bothWays, onSelector, withRawPeer } from './support.js';

const needsPython = spawnSync('python3', ['-c', '']).status === 0 ? false : 'python3 is missing';
/** Far more polls than a few timers cause, and far fewer than a spinning loop makes in no time. */
const QUIET_POLLS = 100;

async function assertQuiet(t: TestContext) {
  const poll = t.mock.method(Epoll.prototype, 'poll');
  await sleep(0.1);
  assert.ok(poll.mock.callCount() < QUIET_POLLS, `${poll.mock.callCount()} polls while idle`);
  poll.mock.restore();
}

function openPipe() {
  return pipe() as { readFd: number; writeFd: number };
}

bothWays('the bytes behind an urgent byte arrive', async (loop) => {
  const { protocol, peer } = await withRawPeer(loop);
  peer.send('before ');
  peer.send('!', MSG_OOB);
  peer.send('after');
  await protocol.untilSize(12);
  assert.equal(protocol.text, 'before after');
  peer.close();
});

bothWays('data comes before the reset behind it, also if a write met the reset', async (loop) => {
  for (const writes of [false, true]) {
    const { protocol, transport, peer } = await withRawPeer(loop);
    peer.send('last words');
    peer.setsockopt(SOL_SOCKET, SO_LINGER, new Uint8Array(Int32Array.of(1, 0).buffer));
    peer.close();
    if (writes) transport.write('too late');
    await protocol.until('lost');
    assert.deepEqual(protocol.events, ['made', 'data', 'lost']);
    assert.deepEqual([protocol.text, protocol.error?.code], ['last words', 'ECONNRESET']);
  }
});

bothWays("a reused descriptor number gets none of the old socket's events", async (loop) => {
  const first = await withRawPeer(loop);
  const second = await withRawPeer(loop);
  const number = second.transport.getExtraInfo('socket')!.fileno();
  const opened = new Event();
  let fresh!: Socket[];
  let calls = 0;
  first.protocol.dataReceived = () => {
    second.transport.abort();
    fresh = [];
    while (!fresh.some((each) => each.fileno() >= number)) fresh.push(...socketpair());
    loop.addReader(number, () => calls++);
    opened.set();
  };
  first.peer.send('a');
  second.peer.send('b');
  await opened.wait();
  await turns(5);
  assert.deepEqual([calls, second.protocol.text], [0, '']);
  for (const socket of [...fresh, first.peer, second.peer]) socket.close();
});

onSelector('a closed socket that a copy keeps open is heard of no more', async (loop, t) => {
  const [ours, peer] = socketpair();
  using copy = ours.dup();
  const { transport, protocol } = await loop.connectAcceptedSocket(() => new Recorder(), ours);
  transport.abort();
  peer.send('late');
  await assertQuiet(t);
  assert.deepEqual([protocol.text, copy.recv(10).toString()], ['', 'late']);
  peer.close();
});

onSelector('a watched descriptor that is closed without notice causes no spin', async (loop, t) => {
  const { readFd, writeFd } = openPipe();
  const copy = duplicate(readFd);
  loop.addReader(readFd, () => {});
  closeSync(readFd);
  writeSync(writeFd, 'x');
  await assertQuiet(t);
  for (const fd of [copy, writeFd]) closeDescriptor(fd);
});

onSelector('closing the Socket under a transport ends the transport with EBADF', async (loop) => {
  const [ours, peer] = socketpair();
  const { transport, protocol } = await loop.connectAcceptedSocket(() => new Recorder(), ours);
  ours.close();
  const [heir, heirsPeer] = socketpair();
  transport.write('not for the heir');
  await protocol.until('lost');
  assert.equal(protocol.error?.code, 'EBADF');
  assert.throws(() => heirsPeer.recv(100), { code: 'EAGAIN' });
  heir.send('still open');
  for (const socket of [peer, heir, heirsPeer]) socket.close();
});

bothWays('idle, paused, ended and blocked connections cost no polls', async (loop, t) => {
  const [idle, paused, ended, blocked] = [
    await withRawPeer(loop),
    await withRawPeer(loop),
    await withRawPeer(loop),
    await withRawPeer(loop),
  ];
  paused.transport.pauseReading();
  paused.peer.send('unread');
  ended.protocol.keepOpen = true;
  ended.peer.close();
  await ended.protocol.until('eof');
  blocked.transport.write(Buffer.alloc(16 * MIB));
  await assertQuiet(t);
  for (const { peer } of [idle, paused, blocked]) peer.close();
  blocked.transport.abort();
});

onSelector('a full Unix receiver costs its sender few tries', async (loop, t) => {
  using receiver = new Socket(AF_UNIX, SOCK_DGRAM);
  const name = abstractName();
  receiver.bind(name);
  const { transport } = await endpoint(loop, { family: AF_UNIX });
  for (let i = 0; i < 2000; i++) transport.sendto(`${i}`, name);
  assert.ok(transport.getWriteBufferSize() > 0);
  await assertQuiet(t);
  for (let i = 0; i < 2000; i++) assert.equal(String(await loop.sockRecv(receiver, 10)), `${i}`);
});

onSelector('the largest Unix datagram that can be sent arrives whole', async (loop) => {
  const name = abstractName();
  const receiver = await endpoint(loop, { family: AF_UNIX, localAddr: name });
  using sender = new Socket(AF_UNIX, SOCK_DGRAM);
  sender.setsockopt(SOL_SOCKET, SO_SNDBUF, MIB);
  const text = 'x'.repeat(sender.getsockopt(SOL_SOCKET, SO_SNDBUF) - 32);
  sender.sendto(text, name);
  await receiver.untilCount(1);
  assert.equal(receiver.texts[0].length, text.length);
});

bothWays('a flooded connection takes turns with a quiet one', async (loop) => {
  const [flooded, quiet] = [await withRawPeer(loop), await withRawPeer(loop)];
  const block = pattern(MIB);
  let reads = 0;
  // Refilled at every read, so the socket is never empty.
  flooded.protocol.dataReceived = () => {
    if (++reads === 20) quiet.peer.send('me too');
    assert.throws(() => {
      for (;;) flooded.peer.send(block);
    }, /EAGAIN/);
  };
  flooded.peer.send(block);
  await quiet.protocol.untilSize(6);
  flooded.transport.abort();
  assert.ok(reads < 200, `The quiet connection waited for ${reads - 20} reads.`);
  for (const { peer } of [flooded, quiet]) peer.close();
});

onSelector('a Unix connect waits for room in the backlog', async (loop, t) => {
  using listener = new Socket(AF_UNIX);
  const name = abstractName();
  listener.bind(name);
  listener.listen(0);
  const connect = () => loop.createUnixConnection(() => new Recorder(), { path: name });
  await connect();
  const second = loop.createTask(connect);
  await assertQuiet(t);
  assert.equal(second.done(), false);
  listener.accept().conn.close();
  assert.equal((await second).transport.getExtraInfo('peername'), name);
});

onSelector(
  'all that a child wrote to a terminal arrives, and then the end',
  async (loop) => {
    const master = openSync('/dev/ptmx', constants.O_RDWR | constants.O_NOCTTY);
    const script = `
import ctypes, os, tty
libc = ctypes.CDLL(None); libc.unlockpt(3); libc.ptsname.restype = ctypes.c_char_p
with open(os.open(libc.ptsname(3), os.O_WRONLY | os.O_NOCTTY), 'wb') as terminal:
    tty.setraw(terminal); terminal.write(b'x' * 200000)`;
    const child = spawn('python3', ['-c', script], { stdio: [0, 1, 2, master] });
    const exited = once(child, 'exit');
    const { protocol } = await loop.connectReadPipe(() => new Recorder(), master);
    await protocol.until('lost');
    assert.deepEqual([protocol.size, protocol.error], [200_000, null]);
    assert.deepEqual(await exited, [0, null]);
  },
  needsPython,
);

onSelector('a FIFO that awaits its first writer has not ended', async (loop, t) => {
  const path = temporaryPath(t, 'fifo');
  spawnSync('mkfifo', [path]);
  const fd = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK);
  const { protocol } = await loop.connectReadPipe(() => new Recorder(), fd);
  await turns(5);
  const writer = openSync(path, 'w');
  writeSync(writer, 'at last');
  closeSync(writer);
  await protocol.until('lost');
  assert.equal(protocol.text, 'at last');
});

onSelector('a device without readiness can be read', async (loop) => {
  const { protocol } = await loop.connectReadPipe(() => new Recorder(), openSync('/dev/null', 'r'));
  await protocol.until('lost');
  assert.deepEqual(protocol.events, ['made', 'eof', 'lost']);
});
