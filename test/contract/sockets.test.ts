import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import {
  type AbstractEventLoop,
  AF_INET,
  AF_UNIX,
  CancelledError,
  createTask,
  currentTask,
  Event,
  type InetAddress,
  MSG_OOB,
  NotImplementedError,
  RuntimeError,
  SO_LINGER,
  SOCK_DGRAM,
  SOCK_STREAM,
  Socket,
  socketpair,
  SOL_SOCKET,
  timeout,
  TimeoutError,
} from 'asyncio-ts';
import { onEachLoop } from './loops.js';
import * as net from './support.js';

const { HOST, listen, MIB, pattern, Recorder, refusingAddress, scratchPath, turns } = net;

type Keep = <S extends Socket | Socket[]>(sockets: S) => S;

/** A test of raw sockets. Those that pass through `keep` are closed at its end. */
function raw(
  title: string,
  body: (loop: AbstractEventLoop, keep: Keep, path: () => string) => Promise<unknown>,
) {
  onEachLoop(
    title,
    async (loop, t) => {
      const kept: Socket[] = [];
      const keep: Keep = (sockets) => (kept.push(...([] as Socket[]).concat(sockets)), sockets);
      try {
        await body(loop, keep, () => scratchPath(t, 's'));
      } finally {
        for (const sock of kept) sock.close();
      }
    },
    { needs: 'rawSockets' },
  );
}

function bound(type: number) {
  const sock = new Socket(AF_INET, type);
  sock.bind({ host: HOST, port: 0 });
  if (type === SOCK_STREAM) sock.listen();
  return sock;
}

/** A raw TCP socket, and the recorder of the transport at its other end. */
async function rawClient(loop: AbstractEventLoop, keep: Keep) {
  const { address, accept } = await listen(loop);
  const sock = keep(new Socket());
  await loop.sockConnect(sock, address);
  return { sock, peer: await accept() };
}

raw('raw sockets connect by name, accept, and carry megabytes', async (loop, keep) => {
  const listener = keep(bound(SOCK_STREAM));
  const accepting = createTask(loop.sockAccept(listener));
  const client = keep(new Socket());
  const { port } = listener.getsockname() as InetAddress;
  await loop.sockConnect(client, { host: 'localhost', port });
  const { conn, address } = await accepting;
  assert.deepEqual(address, client.getsockname());
  keep(conn);
  createTask(async () => {
    await loop.sockSendall(client, pattern(12 * MIB));
    client.close();
  });
  const received = Buffer.alloc(12 * MIB);
  let size = (await loop.sockRecv(conn, 5)).copy(received);
  while (size < received.length) size += await loop.sockRecvInto(conn, received.subarray(size));
  assert.ok(received.equals(pattern(12 * MIB)));
  assert.equal((await loop.sockRecv(conn, 5)).length, 0);
});

raw('sockConnect reports a refusal', async (loop, keep) => {
  const connecting = loop.sockConnect(keep(new Socket()), await refusingAddress(loop));
  await assert.rejects(connecting, { code: 'ECONNREFUSED' });
});

raw('raw datagrams come with their sender, cut to the size asked for', async (loop, keep) => {
  const [a, b] = keep([bound(SOCK_DGRAM), bound(SOCK_DGRAM)]);
  const receiving = createTask(loop.sockRecvfrom(b, 100));
  await turns(2);
  assert.equal(await loop.sockSendto(a, 'first', b.getsockname()), 5);
  assert.deepEqual(await receiving, { data: Buffer.from('first'), address: a.getsockname() });
  await loop.sockSendto(a, 'second', b.getsockname());
  const buffer = Buffer.from('......');
  assert.deepEqual(await loop.sockRecvfromInto(b, buffer, 3), {
    nbytes: 3,
    address: a.getsockname(),
  });
  assert.equal(String(buffer), 'sec...');
});

raw('sockSendto and sockConnect wait for room at a Unix peer', async (loop, keep, path) => {
  const [sender, receiver] = keep([0, 1].map(() => new Socket(AF_UNIX, SOCK_DGRAM)));
  receiver.bind(path());
  const sending = createTask(async () => {
    for (let n = 0; n < 600; n++) await loop.sockSendto(sender, `${n}`, receiver.getsockname());
  });
  await turns(20);
  for (let n = 0; n < 600; n++) assert.equal(String(await loop.sockRecv(receiver, 9)), `${n}`);
  await sending;

  const [listener, ...clients] = keep([0, 1, 2, 3].map(() => new Socket(AF_UNIX)));
  listener.bind(path());
  listener.listen(0);
  const tasks = clients.map((sock) => createTask(loop.sockConnect(sock, listener.getsockname())));
  await turns(2);
  assert.ok(!tasks[2].done());
  for (let n = 0; n < clients.length; n++) keep((await loop.sockAccept(listener)).conn);
  for (const task of tasks) await task;
});

raw('a cancel at any step of sockRecv or sockAccept takes nothing', async (loop, keep) => {
  const [a, b] = keep(socketpair());
  const listener = keep(bound(SOCK_STREAM));
  for (let steps = 0; steps < 6; steps++) {
    const receiving = createTask(loop.sockRecv(a, 9));
    const accepting = createTask(loop.sockAccept(listener));
    await turns(2);
    b.send('x');
    assert.throws(() => keep(new Socket()).connect(listener.getsockname()), {
      code: 'EINPROGRESS',
    });
    await turns(steps);
    const [lostRecv, lostAccept] = [receiving.cancel(), accepting.cancel()];
    if (lostRecv) await assert.rejects(receiving, CancelledError);
    if (lostAccept) await assert.rejects(accepting, CancelledError);
    assert.equal(String(await (lostRecv ? loop.sockRecv(a, 9) : receiving)), 'x');
    keep((await (lostAccept ? loop.sockAccept(listener) : accepting)).conn);
  }
});

raw('closing a socket fails those who wait on it', async (loop, keep) => {
  const [a] = keep(socketpair());
  const waits = [loop.sockRecv(a, 1), loop.sockRecv(a, 1), loop.sockSendall(a, pattern(MIB))];
  const tasks = waits.map((wait) => createTask<unknown>(wait));
  await turns(2);
  a.close();
  for (const task of tasks) await assert.rejects(task, { code: 'EBADF' });
});

raw('a loop of calls that never have to wait still lets a timeout fire', async (loop, keep) => {
  const [a, b] = keep(socketpair());
  const spin = async () => {
    for (;;) {
      await loop.sockSendall(a, 'x');
      await loop.sockRecv(b, 1);
    }
  };
  await assert.rejects(timeout(0.01, spin), TimeoutError);
});

raw('a reader is called, in no task, for as long as data is left', async (loop, keep) => {
  const [a, b] = keep(socketpair());
  const seen: string[] = [];
  const done = new Event();
  loop.addReader(a, () => assert.fail('was replaced'));
  const readOne = (tag: string) => {
    if (seen.push(`${tag}${a.recv(1)} ${currentTask()}`) === 3) done.set();
  };
  loop.addReader(a.fileno(), readOne, '>');
  b.send('abc');
  await done.wait();
  await turns(5);
  assert.deepEqual(seen, ['>a null', '>b null', '>c null']);
  assert.deepEqual([loop.removeReader(a), loop.removeReader(a)], [true, false]);
  assert.equal(loop.removeWriter(a), false);
});

raw('a writer that is removed does not run, even if it was ready', async (loop, keep) => {
  const pair = keep(socketpair());
  const called = new Event();
  let calls = 0;
  const removeBoth = () => {
    calls++;
    for (const sock of pair) loop.removeWriter(sock);
    called.set();
  };
  for (const sock of pair) loop.addWriter(sock, removeBoth);
  await called.wait();
  await turns(5);
  assert.equal(calls, 1);
});

raw('transports take over raw sockets, which are then out of bounds', async (loop, keep) => {
  const [a, b] = keep(socketpair());
  const { transport } = await loop.createConnection(() => ({}), { sock: a });
  const { protocol } = await loop.connectAcceptedSocket(() => new Recorder(), b);
  assert.throws(() => loop.addReader(a, () => {}), RuntimeError);
  assert.throws(() => loop.sockRecv(a, 1), RuntimeError);
  await assert.rejects(
    loop.createUnixConnection(() => ({}), { sock: a }),
    RuntimeError,
  );
  transport.write('over');
  transport.close();
  await protocol.until('lost');
  assert.deepEqual([protocol.text, a.fileno(), b.fileno()], ['over', -1, -1]);
});

raw('data comes before the reset that follows it, which is no clean end', async (loop, keep) => {
  const { sock, peer } = await rawClient(loop, keep);
  sock.send('last words');
  sock.setsockopt(SOL_SOCKET, SO_LINGER, new Uint8Array(Int32Array.of(1, 0).buffer));
  sock.close();
  await peer.until('lost');
  assert.deepEqual(peer.events, ['made', 'data', 'lost']);
  assert.deepEqual([peer.text, peer.error?.code], ['last words', 'ECONNRESET']);
});

raw('an urgent byte does not hide the data behind it', async (loop, keep) => {
  const { sock, peer } = await rawClient(loop, keep);
  sock.send('before ');
  sock.send('!', MSG_OOB);
  sock.send('after');
  await peer.untilSize(12);
  assert.equal(peer.text, 'before after');
});

raw("a reused descriptor gets none of the old socket's events", async (loop, keep) => {
  const pairs = [keep(socketpair()), keep(socketpair())];
  const replaced = new Event();
  const replaceOther = (index: number) => {
    loop.removeReader(pairs[index][0]);
    const [other] = pairs[1 - index];
    const number = other.fileno();
    other.close();
    const fresh = keep(socketpair()).find((sock) => sock.fileno() === number)!;
    loop.addReader(fresh, () => assert.fail('a stale event'));
    assert.ok(!replaced.isSet());
    replaced.set();
  };
  pairs.forEach(([near, far], index) => {
    loop.addReader(near, replaceOther, index);
    far.send('x');
  });
  await replaced.wait();
  await turns(10);
});

raw('a closed socket that a child still holds sends no events to its heir', async (loop, keep) => {
  const [a, b] = keep(socketpair());
  const child = spawn('cat', { stdio: ['pipe', 'ignore', 'ignore', a.fileno()] });
  const { transport, protocol } = await loop.createConnection(() => new Recorder(), { sock: a });
  transport.close();
  const [c, d] = keep(socketpair());
  for (const sock of [c, d]) loop.addReader(sock, () => assert.fail('a stale event'));
  b.send('x');
  await protocol.until('lost');
  await turns(10);
  child.stdin!.end();
  await once(child, 'close');
  assert.deepEqual(protocol.events, ['made', 'lost']);
});

raw('a flooding peer does not starve a quiet one', async (loop, keep) => {
  const [flooder, flooded] = keep(socketpair());
  const block = pattern(64 * 1024);
  await loop.createConnection(() => ({ dataReceived: () => flooder.send(block) }), {
    sock: flooded,
  });
  flooder.send(block);
  const { sock, peer } = await rawClient(loop, keep);
  sock.send('quiet');
  await peer.untilSize(5);
  for (const each of loop.openIo) each.abort();
});

raw('bad socket arguments throw at the call', async (loop, keep) => {
  const [a, b] = keep(socketpair());
  const udp = keep(bound(SOCK_DGRAM));
  assert.throws(() => loop.sockRecv({} as never, 1), /needs a Socket/);
  assert.throws(() => loop.sockRecv(a, -1), RangeError);
  assert.throws(() => loop.sockRecvInto(a, 'text' as never), TypeError);
  assert.throws(() => loop.sockRecvfromInto(udp, Buffer.alloc(1), 2), /holds only 1/);
  assert.throws(() => loop.sockSendall(a, null as never), TypeError);
  assert.throws(() => loop.sockConnect(udp, '/path'), /\{ host, port \}/);
  assert.throws(() => loop.addReader(a, null as never), /needs a function/);
  assert.throws(() => loop.addReader('0' as never, () => {}), /needs a descriptor/);
  assert.throws(() => loop.createConnection(() => ({}), { sock: udp }), /SOCK_STREAM/);
  assert.throws(() => loop.createDatagramEndpoint(() => ({}), { sock: a }), /SOCK_DGRAM/);
  b.close();
  assert.throws(() => loop.sockRecv(b, 1), /closed/);
  assert.equal(loop.removeReader(b), false);
});

onEachLoop(
  'a loop without raw sockets names one that has them',
  (loop) => {
    for (const call of [() => loop.addReader(0, () => {}), () => loop.sockRecv({} as never, 1)]) {
      assert.throws(call, NotImplementedError);
      assert.throws(call, /SelectorEventLoop/);
    }
  },
  { lacks: 'rawSockets' },
);
