import assert from 'node:assert/strict';
import type { TestContext } from 'node:test';
import {
  type AbstractEventLoop,
  AF_INET,
  AF_INET6,
  AI_CANONNAME,
  AI_NUMERICHOST,
  AI_PASSIVE,
  AI_V4MAPPED,
  CancelledError,
  type ConnectionOptions,
  createTask,
  Event,
  ExceptionGroup,
  type InetAddress,
  IPPROTO_TCP,
  IPPROTO_UDP,
  NI_DGRAM,
  NI_NAMEREQD,
  NI_NUMERICHOST,
  NI_NUMERICSERV,
  SOCK_DGRAM,
  SOCK_STREAM,
  type Transport,
} from 'asyncio-ts';
import type { ConnectRequest } from '../../src/io/backend.js';
import { interleaveFamilies } from '../../src/io/connections/racing.js';
import { test } from '../support/harness.js';
import { onEachLoop } from './loops.js';
import { failureOf, HOST, listen, Recorder, refusingAddress, turns } from './support.js';

/** Connects to a name that a stub resolves to `addresses`. */
function dialler(loop: AbstractEventLoop, t: TestContext, addresses: InetAddress[]) {
  const kind = { family: AF_INET, type: SOCK_STREAM, proto: IPPROTO_TCP, canonname: '' };
  t.mock.method(loop, 'getaddrinfo', async () =>
    addresses.map((sockaddr) => ({ ...kind, sockaddr })),
  );
  return (options: ConnectionOptions = {}) =>
    loop.createConnection(() => new Recorder(), { host: 'stub.test', port: 1, ...options });
}

/** Holds up the attempts that `isHeld` picks, before they connect or after, until a gate opens. */
function holdAttempts(
  loop: AbstractEventLoop,
  t: TestContext,
  when: 'before' | 'after',
  isHeld: (port: number) => boolean,
) {
  const { backend } = loop;
  const connect = backend.connect.bind(backend);
  const state = { gate: new Event(), held: 0, failed: 0 };
  t.mock.method(backend, 'connect', function* (request: ConnectRequest) {
    const held = isHeld((request.address as InetAddress).port);
    let channel;
    try {
      if (when === 'after') channel = yield* connect(request);
      if (held) state.held++;
      if (held) yield* state.gate.wait();
      return channel ?? (yield* connect(request));
    } catch (error) {
      state.failed++;
      channel?.close();
      throw error;
    }
  });
  return state;
}

async function until(condition: () => boolean) {
  while (!condition()) await turns(1);
}

function openTransports(loop: AbstractEventLoop) {
  return [...loop.openIo].filter((each) => 'write' in each).length;
}

onEachLoop('a refused connection is a system error that names the address', async (loop) => {
  const address = await refusingAddress(loop);
  await assert.rejects(
    loop.createConnection(() => assert.fail('no protocol is needed'), address),
    { code: 'ECONNREFUSED', syscall: 'connect', address: HOST, port: address.port },
  );
});

onEachLoop('a connection can go by name, and from a chosen address', async (loop) => {
  const { address, accept } = await listen(loop);
  const localAddr = await refusingAddress(loop);
  await loop.createConnection(() => ({}), {
    host: 'localhost',
    port: `${address.port}`,
    localAddr,
  });
  assert.deepEqual((await accept()).transport.getExtraInfo('peername'), localAddr);
  const connectFrom = (localAddr: InetAddress) =>
    loop.createConnection(() => ({}), { ...address, localAddr });
  await assert.rejects(connectFrom(address), { code: 'EADDRINUSE' });
  await assert.rejects(connectFrom({ host: '::1', port: 0 }), /localAddr has no address of this/);
});

onEachLoop('a client factory that throws closes the connection', async (loop) => {
  const { address, accept } = await listen(loop);
  await assert.rejects(
    loop.createConnection(() => assert.fail('boom'), address),
    /boom/,
  );
  await (await accept()).until('lost');
});

for (const happyEyeballsDelay of [null, 1000]) {
  const mode = happyEyeballsDelay === null ? 'in turn' : 'racing';

  onEachLoop(`${mode}, a refusal moves on to the next address at once`, async (loop, t) => {
    const { address } = await listen(loop);
    const dial = dialler(loop, t, [await refusingAddress(loop), address]);
    const { transport } = await dial({ happyEyeballsDelay });
    assert.deepEqual(transport.getExtraInfo('peername'), address);
    assert.equal(loop.scheduler.timerCount, 0);
  });

  onEachLoop(`${mode}, the failures of all addresses are reported in order`, async (loop, t) => {
    const open = [await listen(loop), await listen(loop)];
    for (const { server } of open) server.close();
    const dial = dialler(
      loop,
      t,
      open.map(({ address }) => address),
    );
    for (const allErrors of [false, true]) {
      const error = await failureOf<AggregateError & { code?: string }>(
        dial({ happyEyeballsDelay, allErrors }),
      );
      assert.equal(error instanceof ExceptionGroup, allErrors);
      if (!allErrors) assert.equal(error.code, 'ECONNREFUSED');
      assert.deepEqual(
        error.errors.map(({ port }: InetAddress) => port),
        open.map(({ address }) => address.port),
      );
    }
  });

  onEachLoop(`${mode}, a cancel at any step leaves nothing behind`, async (loop, t) => {
    const server = await loop.createServer(() => ({}), { host: HOST, port: 0 });
    const address = server.sockets[0].getsockname();
    const dial = dialler(loop, t, [await refusingAddress(loop), address, address]);
    for (let steps = 0, isFinished = false; !isFinished; steps += 1 + (steps >> 4)) {
      const task = createTask(dial({ happyEyeballsDelay: happyEyeballsDelay && 0 }));
      await turns(steps);
      isFinished = !task.cancel();
      if (isFinished) task.result().transport.close();
      else await assert.rejects(task, CancelledError);
      assert.deepEqual([loop.scheduler.timerCount, loop.tasks.size], [0, 1]);
    }
    // This ends only if every client socket was closed.
    server.close();
    await server.waitClosed();
    await until(() => openTransports(loop) === 0);
  });
}

onEachLoop('a stalled address is overtaken, and its attempt is cancelled', async (loop, t) => {
  const [slow, fast] = [await listen(loop), await listen(loop)];
  const hold = holdAttempts(loop, t, 'before', (port) => port === slow.address.port);
  const dial = dialler(loop, t, [slow.address, fast.address]);
  const { transport } = await dial({ happyEyeballsDelay: { milliseconds: 2 } });
  assert.deepEqual(transport.getExtraInfo('peername'), fast.address);
  assert.deepEqual([hold.failed, loop.tasks.size], [1, 1]);
});

onEachLoop('a slow first address still wins after the second has refused', async (loop, t) => {
  const { address } = await listen(loop);
  const dial = dialler(loop, t, [address, await refusingAddress(loop)]);
  const hold = holdAttempts(loop, t, 'before', (port) => port === address.port);
  const task = createTask(dial({ happyEyeballsDelay: 0 }));
  await until(() => hold.failed === 1);
  hold.gate.set();
  assert.deepEqual((await task).transport.getExtraInfo('peername'), address);
});

for (const cancelAfter of [null, 0, 1, 2]) {
  const twist = cancelAfter === null ? 'one survives' : `a cancel ${cancelAfter} later ends both`;
  onEachLoop(`when two attempts connect in one iteration, ${twist}`, async (loop, t) => {
    const { address, accept } = await listen(loop);
    const hold = holdAttempts(loop, t, 'after', () => true);
    const task = createTask(dialler(loop, t, [address, address])({ happyEyeballsDelay: 0 }));
    const peers = [await accept(), await accept()];
    await until(() => hold.held === 2);
    hold.gate.set();
    let survivor: Transport | null = null;
    if (cancelAfter === null) {
      survivor = (await task).transport;
      survivor.write('winner');
      survivor.close();
    } else {
      await turns(cancelAfter);
      task.cancel();
      await assert.rejects(task, CancelledError);
    }
    for (const peer of peers) await peer.until('lost');
    assert.equal(peers.map(({ text }) => text).join(''), survivor ? 'winner' : '');
    assert.equal(loop.scheduler.timerCount, 0);
  });
}

test('interleaving alternates the families after the first few', () => {
  const addresses = [...'ABCDxy'].map((name) => ({
    name,
    family: name < 'a' ? AF_INET6 : AF_INET,
  }));
  const order = (count: number) => interleaveFamilies(addresses, count).map(({ name }) => name);
  assert.equal(order(1).join(''), 'AxByCD');
  assert.equal(order(2).join(''), 'ABxCyD');
});

onEachLoop('a cancel at any step of createServer leaves nothing listening', async (loop) => {
  for (let steps = 0, isFinished = false; !isFinished; steps += 1 + (steps >> 3)) {
    const task = createTask(loop.createServer(() => ({}), { host: [HOST, 'localhost'], port: 0 }));
    await turns(steps);
    isFinished = !task.cancel();
    if (isFinished) task.result().close();
    else await assert.rejects(task, CancelledError);
    assert.deepEqual([...loop.openIo], []);
  }
});

onEachLoop('bad connection arguments throw at the call', (loop) => {
  const dial = (options: object) => () =>
    loop.createConnection(() => ({}), { host: HOST, port: 1, ...options });
  assert.throws(dial({ port: undefined }), /needs \{ host, port \} or \{ sock \}/);
  assert.throws(dial({ port: 65_536 }), RangeError);
  assert.throws(dial({ host: 'a\0b' }), /NUL/);
  assert.throws(dial({ localAddr: [HOST, 0] }), /localAddr must be \{ host, port \}/);
  assert.throws(dial({ happyEyeballsDelay: NaN }), /NaN/);
  assert.throws(dial({ interleave: -1 }), /interleave/);
  assert.throws(dial({ serverHostname: 'localhost' }), /ssl/);
  assert.throws(dial({ sock: {} }), /sock cannot be combined with host, port/);
  assert.throws(() => loop.createUnixConnection(() => ({}), {}), /path must be a string/);
});

onEachLoop('getaddrinfo answers for numeric hosts, no host and services', async (loop) => {
  const sockaddr = { host: HOST, port: 53 };
  assert.deepEqual(await loop.getaddrinfo(HOST, 'domain'), [
    { family: AF_INET, type: SOCK_STREAM, proto: IPPROTO_TCP, canonname: '', sockaddr },
    { family: AF_INET, type: SOCK_DGRAM, proto: IPPROTO_UDP, canonname: '', sockaddr },
  ]);
  const hosts = async (host: string | null, options: object) => {
    const infos = await loop.getaddrinfo(host, 80, { type: SOCK_STREAM, ...options });
    return infos.map((info) => info.sockaddr.host);
  };
  assert.deepEqual(await hosts(null, {}), ['::1', HOST]);
  assert.deepEqual(await hosts(null, { flags: AI_PASSIVE }), ['0.0.0.0', '::']);
  assert.deepEqual(await hosts(HOST, { family: AF_INET6, flags: AI_V4MAPPED }), [`::ffff:${HOST}`]);
  assert.ok((await hosts('localhost', { family: AF_INET })).includes(HOST));
  assert.equal((await loop.getaddrinfo(HOST, 1, { flags: AI_CANONNAME }))[0].canonname, HOST);
  await assert.rejects(hosts('localhost', { flags: AI_NUMERICHOST }), { code: 'EAI_NONAME' });
  await assert.rejects(hosts(HOST, { family: AF_INET6 }), { code: 'EAI_ADDRFAMILY' });
  await assert.rejects(loop.getaddrinfo(HOST, 'no-such-service'), { code: 'EAI_SERVICE' });
  assert.throws(() => loop.getaddrinfo(null, null), TypeError);
});

onEachLoop('getnameinfo names a host and a service, or leaves them numeric', async (loop) => {
  const name = (port: number, flags: number) => loop.getnameinfo({ host: HOST, port }, flags);
  assert.deepEqual(await name(80, NI_NUMERICHOST), { host: HOST, service: 'http' });
  assert.equal((await name(123, NI_NUMERICHOST | NI_DGRAM)).service, 'ntp');
  const named = await name(80, NI_NUMERICSERV);
  assert.deepEqual([named.host === HOST, named.service], [false, '80']);
  await assert.rejects(name(80, NI_NUMERICHOST | NI_NAMEREQD), { code: 'ENOTFOUND' });
  assert.throws(() => loop.getnameinfo({ host: 'localhost', port: 80 }), /numeric host/);
});
