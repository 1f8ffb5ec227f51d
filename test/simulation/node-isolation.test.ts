import assert from 'node:assert/strict';
import { execFile, execFileSync } from 'node:child_process';
import crypto, { randomUUID } from 'node:crypto';
import dgram from 'node:dgram';
import dns from 'node:dns';
import { EventEmitter, once } from 'node:events';
import { readFile } from 'node:fs/promises';
import http from 'node:http';
import http2 from 'node:http2';
import net from 'node:net';
import { text } from 'node:stream/consumers';
import type { TestContext } from 'node:test';
import { setImmediate as tick, setTimeout as delay } from 'node:timers/promises';
import tls from 'node:tls';
import { NotImplementedError, run, sleep } from 'asyncio-ts';
import {
  explore,
  ExploreError,
  getNetwork,
  outsideSimulation,
  SimulatedEventLoop,
} from 'asyncio-ts/testing';
import { test } from '../support/harness.js';
import { fetchText, getText, listenOn, now, simulate, simulateNode } from './support.js';

const captured = { execFile, execFileSync, lookup: dns.promises.lookup };
const DECEMBER_2025 = Date.UTC(2025, 11);

function snapshot() {
  const owners = [Date, Date.prototype, Math, performance, process.hrtime, crypto, dns.promises];
  const classes = [
    net.Socket,
    net.Server,
    tls.TLSSocket,
    http.Agent,
    http.ServerResponse,
    dgram.Socket,
  ];
  const values = [...owners, ...classes.map((each) => each.prototype)].flatMap((owner) =>
    Object.values(Object.getOwnPropertyDescriptors(owner)).map(({ value, get }) => value ?? get),
  );
  return [...values, Date, setTimeout, fetch, randomUUID, process.emit, process.hrtime];
}

function assertUnchanged(before: unknown[]) {
  const after = snapshot();
  assert.equal(after.length, before.length);
  after.forEach((value, index) => assert.equal(value, before[index]));
}

/** A real server on loopback, which counts its connections. */
async function realServer(t: TestContext) {
  const server = http.createServer((_request, response) => response.end('real'));
  const seen = { connections: 0 };
  server.on('connection', () => seen.connections++);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address() as net.AddressInfo;
  const close = () => server.close().closeAllConnections();
  t.after(close);
  return { port, url: `http://127.0.0.1:${port}/`, seen, close };
}

test('all is put back after a run, a failure and a deadlock, and untouched without the option', async () => {
  await simulateNode(() => {});
  const before = snapshot();
  await simulate(() => assertUnchanged(before));
  const busy = async () => {
    await listenOn('web', http.createServer());
    setInterval(() => {}, 1000).unref();
    void fetch('http://web/');
    http.get('http://web/');
    await delay(1);
  };
  await simulateNode(busy);
  assertUnchanged(before);
  await assert.rejects(
    simulateNode(() => busy().then(() => assert.fail('midway'))),
    /midway/,
  );
  assertUnchanged(before);
  await assert.rejects(
    simulateNode(() => new Promise(() => {})),
    /Every task waits/,
  );
  assertUnchanged(before);
});

test('a loop that is closed by hand gives Node back too', async () => {
  const before = snapshot();
  const loop = new SimulatedEventLoop({ simulateNode: true });
  await loop.runUntilComplete(() => void setTimeout(() => loop.stop(), 5000));
  await loop.runForever();
  assert.equal(loop.time(), 5);
  loop.close();
  for (let i = 0; i < 10; i++) await tick();
  assertUnchanged(before);
});

test('no client reaches a real server, not even through a pool that is connected to it', async (t) => {
  const { url, port, seen, close } = await realServer(t);
  const open = net.connect(port, '127.0.0.1');
  await once(open, 'connect');
  assert.deepEqual([await fetchText(url), await getText(url)], ['real', 'real']);
  await tick();
  const before = seen.connections;
  await simulateNode(async () => {
    const refused = { code: 'ECONNREFUSED' };
    await assert.rejects(fetch(url), /fetch failed/);
    await assert.rejects(getText(url), refused);
    await assert.rejects(getText(`http://localhost:${port}/`), refused);
    await assert.rejects(text(net.connect({ port, autoSelectFamily: true })), refused);
    await assert.rejects(text(tls.connect({ port })), refused);
    await assert.rejects(once(http2.connect(url), 'connect'), refused);
    assert.throws(() => open.write('GET / HTTP/1.0\r\n\r\n'), /opened outside it/);
    assert.throws(() => net.createServer().listen({ fd: 0 }), /opened outside it/);

    await once(
      http.createServer((_request, response) => response.end('simulated')).listen(port),
      'listening',
    );
    assert.deepEqual([await fetchText(url), await getText(url)], ['simulated', 'simulated']);
  });
  assert.equal(await text(open.end('GET / HTTP/1.0\r\n\r\n')).then((all) => all.slice(-4)), 'real');
  assert.equal(seen.connections, before);
  assert.deepEqual([await fetchText(url), await getText(url)], ['real', 'real']);
  close();
});

test('after a run that failed in the middle of requests, the same clients reach a real server', async (t) => {
  const { url, port, close } = await realServer(t);
  const agent = new http.Agent({ keepAlive: true, maxSockets: 1 });
  const askAll = () => Promise.all([fetchText(url), getText(url), getText(url, { agent })]);
  const work = async () => {
    const server = http.createServer((_request, response) => response.write('never ends'));
    await once(server.listen(port), 'listening');
    setTimeout(() => assert.fail('midway'), 1000);
    await Promise.all([askAll(), askAll()]);
  };
  await assert.rejects(explore(work, { simulateNode: true }), /midway/);
  assert.deepEqual(await askAll(), ['real', 'real', 'real']);
  close();
});

test('what is not simulated throws, and sends nothing', async () => {
  const mailbox = dgram.createSocket('udp4');
  await once(mailbox.bind(0, '127.0.0.1'), 'listening');
  const { port } = mailbox.address();
  const first = once(mailbox, 'message');
  const [resolver, promising] = [new dns.Resolver(), new dns.promises.Resolver()];
  for (const each of [resolver, promising]) each.setServers([`127.0.0.1:${port}`]);
  const sender = dgram.createSocket('udp4');
  await simulateNode(async () => {
    const attempts = [
      () => sender.send('simulated', port, '127.0.0.1'),
      () => sender.bind(0, '127.0.0.1'),
      () => resolver.resolve4('name.invalid', () => {}),
      () => promising.resolveSrv('name.invalid'),
      () => promising.reverse('127.0.0.1'),
      () => captured.lookup('localhost'),
      () => captured.execFile(process.execPath, ['--version']),
      () => captured.execFileSync(process.execPath, ['--version']),
    ];
    for (const attempt of attempts) {
      await assert.rejects(async () => attempt(), NotImplementedError, String(attempt));
    }
  });
  sender.send('real', port, '127.0.0.1');
  assert.equal(String((await first)[0]), 'real');
  for (const socket of [mailbox, sender]) socket.close();
});

test('code that is left over never runs on, with real timers or the real network', async (t) => {
  const { port, seen, url, close } = await realServer(t);
  let attempts = 0;
  const reconnect = () => {
    attempts++;
    net
      .connect(port, '127.0.0.1')
      .on('error', () => {})
      .on('close', () => setTimeout(reconnect, 1));
  };
  await simulateNode(async () => {
    net.createServer().listen(port);
    reconnect();
    await delay(10);
    void readFile(import.meta.filename).then(reconnect);
    const spin = () => void setImmediate(spin);
    spin();
  });
  await delay(20);
  await getText(url, { agent: false });
  assert.deepEqual([attempts, seen.connections], [2, 1]);
  close();
});

test('code outside keeps the real things while a simulation runs', async (t) => {
  const { url, close } = await realServer(t);
  const gate = new EventEmitter();
  const simulation = simulateNode(
    async () => {
      await delay(3_600_000);
      await outsideSimulation(() => (gate.emit('paused'), once(gate, 'go')));
      assert.equal(await outsideSimulation(() => fetchText(url)), 'real');
      return now();
    },
    { realTimeGrace: Infinity },
  );
  await once(gate, 'paused');
  const start = performance.now();
  await delay(10);
  assert.ok(performance.now() - start >= 5);
  assert.ok(Date.now() > DECEMBER_2025 && new Date().getTime() > DECEMBER_2025);
  assert.deepEqual([await fetchText(url), await getText(url)], ['real', 'real']);
  assert.equal((await captured.lookup('localhost', 4)).address, '127.0.0.1');
  await run(() => sleep(0.001));
  gate.emit('go');
  assert.equal(await simulation, 3600);
  close();
});

test('two simulations at once go as each does alone', async () => {
  const story = (seed: number) =>
    simulateNode(
      async () => {
        getNetwork().setFaults({ jitter: 0.5, fragment: true });
        await listenOn(
          'web',
          http.createServer((_request, response) => response.end(`${seed} ${Math.random()}`)),
        );
        const events: unknown[] = [];
        const ask = async (get: typeof getText) => {
          for (let i = 0; i < 3 * seed; i++) events.push(await get('http://web/'), Date.now());
        };
        await Promise.all([ask(getText), ask((url) => fetchText(url))]);
        return events;
      },
      { seed, shuffle: true },
    );
  assert.deepEqual(await Promise.all([story(1), story(2)]), [await story(1), await story(2)]);
});

test('a timer that a module keeps works in the next run, and then for real', async () => {
  const events = new EventEmitter();
  let timer: NodeJS.Timeout;
  await simulateNode(() => void (timer = setTimeout(() => events.emit('fired', Date.now()), 5)));
  const refreshed = () => (timer.refresh(), once(events, 'fired'));
  assert.equal(await simulateNode(() => refreshed().then(now)), 0.005);
  assert.ok((await refreshed())[0] > DECEMBER_2025);
});

const FAULTS: Record<string, (fail: () => never) => unknown> = {
  'a timer': (fail) => setTimeout(fail, 1),
  'an immediate': (fail) => setImmediate(fail),
  'a tick': (fail) => process.nextTick(fail),
  'a microtask': (fail) => queueMicrotask(fail),
  'a promise that nobody awaits': (fail) => void delay(1).then(fail),
  'a request handler': (fail) => {
    http.createServer(fail).listen(80);
    http.get('http://localhost/').on('error', () => {});
  },
};

for (const [name, plant] of Object.entries(FAULTS)) {
  test(`an error in ${name} fails the run, with its seed`, async () => {
    const cause = new Error('planted');
    const work = async () => {
      plant(() => {
        throw cause;
      });
      await sleep(10);
    };
    await assert.rejects(explore(work, { seed: 5, simulateNode: true }), { seed: 5, cause });
  });
}

test('a failure shows the last events and faults, by host and time', async () => {
  const work = async () => {
    const network = getNetwork();
    await listenOn(
      'web',
      http.createServer((_request, response) => response.end()),
    );
    network.host('db').crash();
    for (let i = 0; i < 20; i++) await getText('http://web/ping');
    await delay(1500);
    network.partition('test', 'web');
    await getText('http://web/last', { signal: AbortSignal.timeout(1000) });
  };
  const error = await explore(work, { simulateNode: true }).catch((error) => error);
  assert.ok(error instanceof ExploreError);
  assert.match(error.message, /^Seed 0 failed: AbortError.*\nThe last 20 of \d+ events/);
  assert.match(error.message, /^ {2}0\.000 s {2}db +CRASH$/m);
  assert.match(error.message, /^ {2}1\.500 s {2}test ↔ web {2}PARTITION$/m);
  assert.match(
    error.message,
    /^ {2}1\.500 s {2}test → web {2}sends \d+ B: GET \/last HTTP\/1\.1$/m,
  );
  assert.match(error.message, /\{ seed: 0, runs: 1, simulateNode: true \}/);
});

test('simulateNode must be true or false', () => {
  assert.throws(() => new SimulatedEventLoop({ simulateNode: 'yes' as never }), /true or false/);
});
