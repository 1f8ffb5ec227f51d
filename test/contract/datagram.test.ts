import assert from 'node:assert/strict';
import {
  AF_INET,
  AF_UNIX,
  CancelledError,
  createTask,
  NotImplementedError,
  run,
  sleep,
  SO_BROADCAST,
  SOCK_DGRAM,
  Socket,
  socketpair,
  SOL_SOCKET,
} from 'asyncio-ts';
import { captureReports } from '../support/harness.js';
import { forEachLoop, onEachLoop } from './loops.js';
import { DatagramRecorder, endpoint, HOST, scratchPath, turns } from './support.js';

const numbers = (count: number) => Array.from({ length: count }, (_, index) => String(index));

onEachLoop('datagrams keep their bounds and their sender, empty ones too', async (loop) => {
  const server = await endpoint(loop);
  const client = await endpoint(loop, { remoteAddr: server.address });
  const reused = Buffer.from('one');
  client.transport.sendto(reused);
  reused.fill(0);
  client.transport.sendto('');
  client.transport.sendto('x'.repeat(9000), server.address);
  await server.untilCount(3);
  assert.deepEqual(server.texts, ['one', '', 'x'.repeat(9000)]);
  assert.deepEqual(server.senders[0], client.address);
  server.transport.sendto('reply', { host: 'localhost', port: client.address.port });
  await client.untilCount(1);
  client.transport.close();
  client.transport.close();
  await client.until('lost');
  await turns(3);
  assert.deepEqual([client.events, client.error], [['made', 'data', 'lost'], null]);
});

onEachLoop('a datagram that is sent just before close arrives', async (loop) => {
  const server = await endpoint(loop);
  const client = await endpoint(loop, { family: AF_INET });
  client.transport.sendto('last', server.address);
  client.transport.close();
  await server.untilCount(1);
  assert.deepEqual(server.texts, ['last']);
});

/** An endpoint with 50 datagrams waiting in its kernel queue. */
async function backlogged(loop: Parameters<typeof endpoint>[0]) {
  const server = await endpoint(loop);
  server.transport.pauseReading();
  const client = await endpoint(loop, { remoteAddr: server.address });
  for (const text of numbers(50)) client.transport.sendto(text);
  // Loopback keeps the order, so once this one is through, the others have arrived.
  const witness = await endpoint(loop);
  const marker = await endpoint(loop, { remoteAddr: witness.address });
  while (client.transport.getWriteBufferSize() > 0) await turns(1);
  marker.transport.sendto('sent');
  await witness.untilCount(1);
  assert.deepEqual([server.texts, server.transport.isReading()], [[], false]);
  return { server, client };
}

onEachLoop('resumeReading delivers what arrived during the pause', async (loop) => {
  const { server } = await backlogged(loop);
  server.transport.resumeReading();
  await server.untilCount(50);
  assert.deepEqual(server.texts, numbers(50));
});

onEachLoop('close delivers what has arrived, and the replies go out', async (loop) => {
  const { server, client } = await backlogged(loop);
  server.datagramReceived = (data, from) => server.transport.sendto(data, from);
  server.transport.close();
  assert.ok(server.transport.isClosing());
  await server.until('lost');
  await client.untilCount(50);
  assert.deepEqual(client.texts, numbers(50));
});

for (const how of ['abort', 'drain: false'] as const) {
  onEachLoop(`${how} discards what has arrived, also in the middle of a drain`, async (loop) => {
    const { server } = await backlogged(loop);
    let calls = 0;
    server.datagramReceived = () => {
      calls++;
      if (how === 'abort') server.transport.abort();
      else server.transport.close({ drain: false });
    };
    server.transport.close();
    await server.until('lost');
    await turns(3);
    assert.deepEqual([calls, server.events], [1, ['made', 'lost']]);
  });
}

onEachLoop('close ends although every datagram causes two more', async (loop) => {
  const { server, client } = await backlogged(loop);
  server.datagramReceived = () => {
    client.transport.sendto('more');
    client.transport.sendto('more');
  };
  server.transport.close();
  await server.until('lost');
  assert.equal(server.error, null);
});

forEachLoop('the end of run() drains an endpoint that was left open', async (kind) => {
  const loop = kind.create();
  const { server } = await run(() => backlogged(loop), { loopFactory: () => loop });
  assert.deepEqual([server.texts, server.events.at(-1)], [numbers(50), 'lost']);
});

forEachLoop(
  'closing a transport and then its stopped loop loses none of 1000 datagrams',
  async (kind, t) => {
    const loop = kind.create();
    const localAddr = scratchPath(t, 's');
    const { transport, protocol } = await loop.runUntilComplete(
      loop.createDatagramEndpoint(() => new DatagramRecorder(), { family: AF_UNIX, localAddr }),
    );
    const sock = new Socket(AF_UNIX, SOCK_DGRAM);
    sock.connect(localAddr);
    const allSent = loop.createFuture<void>();
    let sent = 0;
    loop.addWriter(sock.fileno(), () => {
      try {
        for (; sent < 1000; sent++) sock.send(String(sent));
      } catch (error) {
        return assert.equal((error as NodeJS.ErrnoException).code, 'EAGAIN');
      }
      loop.removeWriter(sock.fileno());
      allSent.setResult();
    });
    await loop.runUntilComplete(allSent);
    transport.close();
    loop.close();
    sock.close();
    assert.deepEqual(protocol.texts, numbers(1000));
    assert.deepEqual(protocol.events, ['made', 'data', 'lost']);
  },
  { needs: ['unixDatagram', 'rawSockets'] },
);

for (const connected of [true, false]) {
  for (const ending of ['close', 'abort'] as const) {
    const sender = connected ? 'a connected' : 'an unconnected';
    onEachLoop(
      `${ending} on ${sender} Unix sender ${ending === 'close' ? 'flushes' : 'drops'} its backlog`,
      async (loop, t) => {
        const path = scratchPath(t, 's');
        const server = await endpoint(loop, { localAddr: path });
        server.transport.pauseReading();
        const client = await endpoint(loop, connected ? { remoteAddr: path } : { family: AF_UNIX });
        client.transport.setWriteBufferLimits({ high: 100 });
        for (const text of numbers(1000)) client.transport.sendto(text, connected ? null : path);
        client.transport[ending]();
        await sleep(0.005);
        server.transport.resumeReading();
        await client.until('lost');
        server.transport.close();
        await server.until('lost');
        assert.equal(server.senders[0], null);
        if (ending === 'close') assert.deepEqual(server.texts, numbers(1000));
        else assert.ok(server.texts.length < 1000);
        const resumed = ending === 'close' ? ['resume'] : [];
        assert.deepEqual(client.events, ['made', 'pause', ...resumed, 'lost']);
      },
      { needs: 'unixDatagram' },
    );
  }
}

onEachLoop(
  'a loop without Unix datagrams names one that has them',
  async (loop, t) => {
    const opening = endpoint(loop, { localAddr: scratchPath(t, 's') });
    await assert.rejects(opening, NotImplementedError);
    await assert.rejects(opening, /SelectorEventLoop/);
  },
  { lacks: 'unixDatagram' },
);

onEachLoop('failed sends go to errorReceived, and the endpoint goes on', async (loop) => {
  const server = await endpoint(loop);
  const client = await endpoint(loop, { remoteAddr: server.address });
  client.transport.sendto(Buffer.alloc(70_000));
  client.transport.sendto('small');
  await client.until('error');
  await server.untilCount(1);
  server.transport.close();
  await server.until('lost');
  client.transport.sendto('anybody?');
  await client.until(() => client.errors.length === 2);
  assert.deepEqual(
    client.errors.map(({ code }) => code),
    ['EMSGSIZE', 'ECONNREFUSED'],
  );
  assert.ok(!client.transport.isClosing());
});

onEachLoop('a send to port 0 fails like any other, without a throw', async (loop) => {
  const client = await endpoint(loop);
  client.transport.sendto('x', { host: HOST, port: 0 });
  await client.until('error');
  assert.ok(!client.transport.isClosing());
});

onEachLoop('an error in datagramReceived costs only that datagram', async (loop) => {
  const reports = captureReports();
  const { server } = await backlogged(loop);
  server.datagramReceived = (data) => {
    if (String(data) === '1') throw new Error('thrown');
    if (String(data) === '2') return Promise.reject(new Error('rejected'));
    return server.texts.push(String(data));
  };
  server.transport.close();
  await server.until('lost');
  assert.equal(server.texts.length, 48);
  assert.deepEqual(
    reports.map(({ exception }) => String(exception)),
    ['Error: thrown', 'Error: rejected'],
  );
});

onEachLoop(
  'an endpoint takes socket options, or a ready-made socket',
  async (loop) => {
    const first = await endpoint(loop, { localAddr: { host: HOST, port: 0 }, reusePort: true });
    await assert.rejects(endpoint(loop, { localAddr: first.address }), { code: 'EADDRINUSE' });
    const options = { localAddr: first.address, reusePort: true, allowBroadcast: true };
    const socket = (await endpoint(loop, options)).transport.getExtraInfo('socket')!;
    assert.equal(socket.getsockopt(SOL_SOCKET, SO_BROADCAST), 1);

    const [left, right] = socketpair(AF_UNIX, SOCK_DGRAM);
    const receiver = await endpoint(loop, { sock: left });
    (await endpoint(loop, { sock: right })).transport.sendto('paired');
    await receiver.untilCount(1);
    assert.deepEqual(receiver.texts, ['paired']);
  },
  { needs: 'rawSockets' },
);

onEachLoop('a cancel at any step of createDatagramEndpoint closes the socket', async (loop) => {
  for (let steps = 0, isFinished = false; !isFinished; steps += 1 + (steps >> 3)) {
    const task = createTask(
      loop.createDatagramEndpoint(() => ({}), { localAddr: { host: HOST, port: 0 } }),
    );
    await turns(steps);
    isFinished = !task.cancel();
    if (isFinished) task.result().transport.close();
    else await assert.rejects(task, CancelledError);
    while ([...loop.openIo].length > 0) await turns(1);
  }
});

onEachLoop('bad datagram arguments throw at the call', async (loop) => {
  const open = (options: object) => () => loop.createDatagramEndpoint(() => ({}), options);
  assert.throws(open({}), /needs localAddr, remoteAddr, family or sock/);
  assert.throws(open({ localAddr: { host: HOST, port: -1 } }), RangeError);
  assert.throws(open({ family: AF_INET, localAddr: '/path' }), /must be \{ host, port \}/);
  assert.throws(open({ family: AF_UNIX, localAddr: 'x'.repeat(200) }), /too long/);
  const { transport, address } = await endpoint(loop);
  assert.throws(() => transport.sendto('x'), /needs an address/);
  assert.throws(() => transport.sendto(1 as never, address), TypeError);
  assert.throws(() => transport.sendto('x', { ...address, port: 1e6 }), RangeError);
  assert.throws(() => transport.sendto('x', { ...address, host: 'name.test' }), /getaddrinfo/);
  assert.throws(() => transport.sendto('x', { ...address, host: '::1' }), /not an IPv4 address/);
  const connected = await endpoint(loop, { remoteAddr: address });
  assert.throws(() => connected.transport.sendto('x', connected.address), /only send to its/);
});
