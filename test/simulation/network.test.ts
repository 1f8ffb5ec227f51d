import assert from 'node:assert/strict';
import { readdirSync } from 'node:fs';
import {
  AF_UNIX,
  createSubprocessExec,
  createTask,
  gather,
  getRunningLoop,
  type InetAddress,
  NotImplementedError,
  openConnection,
  sleep,
  SO_LINGER,
  SOCK_STREAM,
  SOL_SOCKET,
  startServer,
  timeout,
  TimeoutError,
} from 'asyncio-ts';
import { getNetwork, random, SimulatedEventLoop } from 'asyncio-ts/testing';
import { captureReports, test } from '../support/harness.js';
import { connectTo, now, openMailbox, PORT, simulate } from './support.js';

const NUMBERS = Array.from({ length: 1000 }, (_, i) => String(i));

test('a connection opens no descriptor', { skip: process.platform !== 'linux' }, () =>
  simulate(async () => {
    const before = readdirSync('/proc/self/fd').length;
    await connectTo('db');
    await openMailbox('db');
    assert.equal(readdirSync('/proc/self/fd').length, before);
  }),
);

test('each host has its own names, ports and loopback', () =>
  simulate(async () => {
    const network = getNetwork();
    for (const name of ['a', 'b']) {
      await network.host(name).createTask(() =>
        startServer(
          (_reader, writer) => {
            const peer = writer.getExtraInfo('peername') as InetAddress;
            writer.write(`${network.currentHost().name} ${peer.host}`);
            writer.close();
          },
          { port: PORT },
        ),
      );
    }
    const ask = async (host: string) =>
      String(await (await openConnection({ host, port: PORT })).reader.read());
    assert.equal(await ask('A.'), 'a 10.0.0.1');
    assert.equal(await ask('fd00:0::3'), 'b fd00::1');
    assert.equal(await network.host('b').createTask(() => ask('localhost')), 'b 127.0.0.1');
    await assert.rejects(ask('127.0.0.1'), { code: 'ECONNREFUSED' });
    await assert.rejects(ask('10.0.9.9'), { code: 'EHOSTUNREACH' });
    await assert.rejects(ask('c'), { code: 'ENOTFOUND' });
    await assert.rejects(
      startServer(() => {}, { host: 'a', port: 1 }),
      { code: 'EADDRNOTAVAIL' },
    );

    const loop = getRunningLoop();
    const infos = await loop.getaddrinfo('b', 80, { type: SOCK_STREAM });
    assert.deepEqual(
      infos.map(({ sockaddr }) => sockaddr.host),
      ['10.0.0.3', 'fd00::3'],
    );
    assert.equal((await loop.getnameinfo(infos[1].sockaddr)).host, 'b');
  }));

test("a host follows its code's tasks and callbacks", () =>
  simulate(async () => {
    const network = getNetwork();
    const seen: string[] = [];
    const note = () => seen.push(network.currentHost().name);
    await network.host('a').createTask(function* () {
      getRunningLoop().callLater(1, () => createTask(note));
      yield* sleep(0);
      note();
    });
    await sleep(2);
    note();
    assert.deepEqual(seen, ['a', 'a', 'test']);
  }));

test('latency applies each way, everywhere or between two hosts, until it is cleared', () =>
  simulate(async () => {
    const network = getNetwork();
    network.setFaults({ latency: 1 });
    network.setFaults({ latency: { seconds: 8 } }, { between: ['test', network.host('far')] });
    await connectTo('near');
    assert.equal(now(), 2);
    const { client, server } = await connectTo('far');
    assert.equal(now(), 18);
    client.writer.write('slow ');
    network.clearFaults();
    client.writer.write('first\n');
    assert.equal(String(await server.reader.readline()), 'slow first\n');
    client.writer.write('fast\n');
    await server.reader.readline();
    assert.equal(now(), 26);
  }));

test('a stream keeps its bytes and their order under jitter, cuts and partitions', async () => {
  for (let seed = 0; seed < 10; seed++) {
    await simulate(
      async () => {
        const network = getNetwork();
        const { client, server } = await connectTo('db');
        network.setFaults({ jitter: 0.5, fragment: true, loss: 0.5, duplicate: 0.5, reorder: 0.5 });
        const chunks = NUMBERS.slice(0, 30).map((text) => Buffer.alloc(2 ** (20 * random()), text));
        createTask(async () => {
          for (;;) {
            network.partition('test', 'db', { oneWay: random() < 0.5 });
            await sleep(random());
            network.heal();
            await sleep(random());
          }
        });
        createTask(async () => {
          for (let data; (data = await server.reader.read(100_000)).length > 0;) {
            server.writer.write(data);
            await server.writer.drain();
          }
          server.writer.close();
        });
        const send = async () => {
          for (const chunk of chunks) {
            client.writer.write(chunk);
            await client.writer.drain();
            await sleep(0.1 * random());
          }
          client.writer.writeEof();
        };
        const [echo] = await gather([client.reader.read(), send]);
        assert.ok(echo.equals(Buffer.concat(chunks)), `seed ${seed}`);
      },
      { seed },
    );
  }
});

test('fragment cuts a short message at every place, given enough tries', () =>
  simulate(async () => {
    const { client, server } = await connectTo('db');
    getNetwork().setFaults({ fragment: true });
    const firstPieces = new Set<number>();
    for (let i = 0; i < 300; i++) {
      client.writer.write('12345678');
      const { length } = await server.reader.read(100);
      firstPieces.add(length);
      await server.reader.readexactly(8 - length);
    }
    assert.deepEqual([...firstPieces].sort(), [1, 2, 3, 4, 5, 6, 7, 8]);
  }));

test('a writer is held back by a partition, and goes on when it heals', () =>
  simulate(async () => {
    const { client, server } = await connectTo('db');
    const received = createTask(server.reader.readexactly(2_000_000));
    getNetwork().partition('test', 'db');
    client.writer.write(Buffer.alloc(2_000_000));
    await assert.rejects(
      timeout(60, () => client.writer.drain()),
      TimeoutError,
    );
    assert.equal(client.writer.transport.getWriteBufferSize(), 2_000_000 - 512 * 1024);
    getNetwork().heal('db', 'test');
    await received;
    assert.equal(now(), 60);
  }));

test('a long partition times out a connect and a sender, and the peer learns when it sends', () =>
  simulate(async () => {
    const { client, server } = await connectTo('db');
    getNetwork().partition('test', ['db']);
    await assert.rejects(openConnection({ host: '10.0.0.2', port: PORT }), { code: 'ETIMEDOUT' });
    assert.equal(now(), 127);
    client.writer.write('lost');
    await assert.rejects(client.reader.read(), { code: 'ETIMEDOUT' });
    assert.equal(now(), 127 + 924);
    getNetwork().heal();
    server.writer.write('still there?');
    await assert.rejects(server.reader.read(), { code: 'ECONNRESET' });
  }));

test('a linger of zero turns close into a reset, which comes after the data', () =>
  simulate(async () => {
    const { client, server } = await connectTo('db');
    getNetwork().setFaults({ latency: 1 });
    const linger = new Uint8Array(Int32Array.of(1, 0).buffer);
    server.writer.getExtraInfo('socket')!.setsockopt(SOL_SOCKET, SO_LINGER, linger);
    server.writer.write('bye\n');
    server.writer.close();
    assert.equal(String(await client.reader.readline()), 'bye\n');
    await assert.rejects(client.reader.read(), { code: 'ECONNRESET' });
  }));

test('a connect that is cancelled at any moment leaves no socket', () =>
  simulate(async () => {
    const { fabric } = getRunningLoop() as SimulatedEventLoop;
    getNetwork().setFaults({ latency: 1 });
    await startServer((reader, writer) => reader.read().then(() => writer.close()), {
      host: '127.0.0.1',
      port: PORT,
    });
    for (const delay of [0.5, 1, 1.5, 2]) {
      const connecting = timeout(delay, () => openConnection({ host: '127.0.0.1', port: PORT }));
      await assert.rejects(connecting, TimeoutError);
    }
    await sleep(10);
    assert.equal(fabric.testMachine.life.sockets.size, 1);
  }));

async function sendNumbers(faults: object) {
  const [a, b] = [await openMailbox('a'), await openMailbox('b')];
  getNetwork().setFaults(faults);
  for (const text of NUMBERS) a.transport.sendto(text, b.address);
  await sleep(10);
  return b.texts();
}

test('datagrams arrive once and in order by default', async () => {
  assert.deepEqual(await simulate(() => sendNumbers({})), NUMBERS);
  assert.deepEqual(await simulate(() => sendNumbers({ latency: 1 })), NUMBERS);
});

test('datagrams are lost, doubled and reordered as often as asked', async () => {
  const left = await simulate(() => sendNumbers({ loss: 0.3 }));
  assert.ok(Math.abs(left.length - 700) < 60, `${left.length}`);
  const doubled = await simulate(() => sendNumbers({ duplicate: 0.3 }));
  assert.ok(Math.abs(doubled.length - 1300) < 60, `${doubled.length}`);
  assert.deepEqual([...new Set(doubled)], NUMBERS);
  for (const faults of [{ reorder: 0.1 }, { jitter: 0.1 }]) {
    const mixed = await simulate(() => sendNumbers(faults));
    assert.notDeepEqual(mixed, NUMBERS);
    assert.deepEqual(mixed.toSorted(), NUMBERS.toSorted());
  }
});

test('a partition loses datagrams, those under way too, in one direction or both', () =>
  simulate(async () => {
    const network = getNetwork();
    const [a, b] = [await openMailbox('a'), await openMailbox('b')];
    const exchange = (text: string) => {
      a.transport.sendto(text, b.address);
      b.transport.sendto(text, a.address);
      return sleep(2);
    };
    network.setFaults({ latency: 1 });
    const underWay = exchange('under way');
    network.partition('a', 'b');
    await underWay;
    network.heal();
    network.partition('a', 'b', { oneWay: true });
    await exchange('one way');
    network.heal();
    await exchange('healed');
    assert.deepEqual([a.texts(), b.texts()], [['one way', 'healed'], ['healed']]);
    assert.deepEqual(b.got[0], { text: 'healed', from: a.address, at: 5 });
  }));

test('a broadcast reaches every host, if the socket allows it', () =>
  simulate(async () => {
    const [a, b] = [await openMailbox('a', { allowBroadcast: true }), await openMailbox('b')];
    a.transport.sendto('from a', { host: '255.255.255.255', port: PORT });
    b.transport.sendto('from b', { host: '255.255.255.255', port: PORT });
    await sleep(1);
    assert.deepEqual([a.texts(), b.texts(), b.errors], [['from a'], ['from a'], ['EACCES']]);
  }));

test('a crash ends connections, tasks and timers, and a restart runs the service afresh', () =>
  simulate(async () => {
    const events: string[] = [];
    let boots = 0;
    const host = getNetwork()
      .host('db')
      .start(async () => {
        const boot = ++boots;
        getRunningLoop().callLater(10, () => events.push(`timer ${boot}`));
        await startServer(
          async (reader, writer) => {
            writer.write(`boot ${boot}\n`);
            try {
              await reader.read();
            } finally {
              writer.write('goodbye\n');
              await openConnection({ host: 'test', port: PORT }).catch((error) => {
                events.push(`clean-up ${(error as NodeJS.ErrnoException).code}`);
                throw error;
              });
            }
          },
          { port: PORT },
        );
      });
    const connect = () => openConnection({ host: host.address, port: PORT });
    await sleep(1);
    const { reader } = await connect();
    await reader.readline();
    const job = host.createTask(sleep(100));

    host.crash();
    await assert.rejects(reader.read(), { code: 'ECONNRESET' });
    await assert.rejects(connect(), { code: 'ECONNREFUSED' });
    assert.throws(() => host.createTask(() => {}), /is down/);
    await sleep(1);
    assert.ok(job.cancelled() && !host.isUp());

    host.restart();
    await sleep(20);
    assert.equal(String(await (await connect()).reader.readline()), 'boot 2\n');
    assert.deepEqual(events, ['clean-up ENETDOWN', 'timer 2']);
    host.crash();
  }));

test('a crash behind a partition goes unnoticed until the peer sends', () =>
  simulate(async () => {
    const network = getNetwork();
    const { client } = await connectTo('db');
    network.partition('test', 'db');
    network.host('db').restart();
    network.heal();
    await assert.rejects(
      timeout(1000, () => client.reader.read(1)),
      TimeoutError,
    );
    client.writer.write('hello?');
    await assert.rejects(client.reader.read(1), { code: 'ECONNRESET' });
  }));

test('a crashed host neither sends nor receives datagrams, and frees its port', () =>
  simulate(async () => {
    const [a, old] = [await openMailbox('a'), await openMailbox('b')];
    a.transport.sendto('queued', old.address);
    getNetwork().host('b').restart();
    const fresh = await openMailbox('b');
    old.transport.sendto('ghost', a.address);
    old.transport.close();
    await sleep(1);
    a.transport.sendto('new', old.address);
    await sleep(1);
    assert.deepEqual([a.texts(), old.texts(), fresh.texts()], [[], [], ['new']]);
  }));

test('the failure of a service is reported at once', () =>
  simulate(async () => {
    const reports = captureReports();
    getNetwork()
      .host('db')
      .start(() => assert.fail('no config'));
    await sleep(1);
    assert.deepEqual(
      reports.map(({ message }) => message),
      ['A service of the host "db" failed'],
    );
  }));

test('mistakes are refused, and change nothing', async () => {
  assert.throws(() => random(), /only on a simulated loop/);
  assert.throws(() => new SimulatedEventLoop({ seed: 0.5 }), /seed must be an integer/);
  assert.throws(() => new SimulatedEventLoop({ realTimeGrace: -1 }), RangeError);
  await simulate(async () => {
    const network = getNetwork();
    for (const name of ['', '10.0.0.1', 'localhost', 'a b']) {
      assert.throws(() => network.host(name), RangeError);
    }
    assert.throws(() => network.partition('test', 'bd'), /no host "bd". Its hosts are: test/);
    assert.throws(() => network.setFaults({ latency: 5, los: 1 } as object), /no fault "los"/);
    assert.throws(() => network.setFaults({ latency: 5, loss: 30 }), /from 0 to 1/);
    assert.throws(() => network.setFaults({ jitter: Infinity }), RangeError);
    assert.throws(() => network.currentHost().crash(), /runs the test itself/);
    await connectTo('db');
    assert.equal(now(), 0);
  });
});

test('what is not simulated raises NotImplementedError', () =>
  simulate(async () => {
    const loop = getRunningLoop();
    const { client } = await connectTo('db');
    const attempts = [
      () => loop.createDatagramEndpoint(() => ({}), { family: AF_UNIX, localAddr: '\0name' }),
      () => loop.addReader(0, () => {}),
      () => loop.connectReadPipe(() => ({}), 0),
      () => loop.addSignalHandler('SIGUSR2', () => {}),
      () => createSubprocessExec('true', []),
      () => client.writer.getExtraInfo('socket')!.setsockopt(0, 35, 1),
    ];
    for (const attempt of attempts)
      await assert.rejects(async () => attempt(), NotImplementedError);
  }));
