import assert from 'node:assert/strict';
import {
  createTask,
  Event,
  getRunningLoop,
  openConnection,
  run,
  sleep,
  startServer,
  type StreamPair,
  type Task,
  wait,
} from 'asyncio-ts';
import { getNetwork, SimulatedEventLoop } from 'asyncio-ts/testing';
import { loopbackCertificates } from '../support/certificates.js';
import { test } from '../support/harness.js';
import { forEachLoop, onEachLoop } from './loops.js';
import { HOST, MIB, scratchPath } from './support.js';

const LOCAL = { host: HOST, port: 0 };
const simulated = { loopFactory: () => new SimulatedEventLoop({ timeLimit: 60 }) };

/** A server with one client, which stays until the server hangs up. */
async function withIdleClient() {
  const accepted = new Event();
  const server = await startServer(() => accepted.set(), LOCAL);
  const { reader } = await openConnection(server.sockets[0].getsockname());
  await accepted.wait();
  return { server, reader };
}

async function cancelAndWait(task: Task) {
  task.cancel();
  await wait([task]);
  assert.ok(task.cancelled());
}

for (const moment of ['in the block', 'at its end']) {
  onEachLoop(`a cancel ${moment} makes await using close a server's clients`, async () => {
    const { server, reader } = await withIdleClient();
    const task = createTask(async () => {
      await using disposed = server;
      assert.ok(disposed.isServing());
      if (moment === 'in the block') await sleep(Infinity);
    });
    await sleep(0.001);
    await cancelAndWait(task);
    assert.equal((await reader.read()).length, 0);
  });
}

onEachLoop('server.with closes the server when a cancel came before it', async () => {
  const { server } = await withIdleClient();
  let resume!: () => void;
  const task = createTask(async () => {
    await new Promise<void>((resolve) => (resume = resolve));
    await server.with(() => sleep(Infinity));
  });
  await sleep(0);
  task.cancel();
  resume();
  await wait([task]);
  assert.ok(task.cancelled());
  assert.equal(server.isServing(), false);
});

test('run() ends, and every started task cleans up, though a timer keeps starting more', async () => {
  let started = 0;
  let cleaned = 0;
  async function job() {
    started++;
    try {
      await sleep(Infinity);
    } finally {
      await createTask(sleep(1));
      cleaned++;
    }
  }
  await run(async () => {
    const loop = getRunningLoop();
    (function tick() {
      createTask(job);
      loop.callLater(0.3, tick);
    })();
    await sleep(1);
  }, simulated);
  assert.ok(started >= 4);
  assert.equal(cleaned, started);
});

test('run() ends though a done callback restarts its task for ever', async () => {
  let restarts = 0;
  function supervise() {
    // The bound turns a shutdown that never ends into a failure.
    if (++restarts < 1000) createTask(sleep(Infinity)).addDoneCallback(supervise);
  }
  await run(supervise, simulated);
  assert.ok(restarts < 1000);
});

forEachLoop(
  'startTls works from another loop than that of the connection',
  async (kind) => {
    const { ca, ...identity } = await loopbackCertificates();
    let open!: (pair: StreamPair) => void;
    const opened = new Promise<StreamPair>((resolve) => (open = resolve));
    const done = new Event();
    const running = run(
      async () => {
        const server = await startServer((_reader, writer) => writer.write('secret\n'), {
          ...LOCAL,
          ssl: identity,
        });
        open(await openConnection(server.sockets[0].getsockname()));
        await done.wait();
      },
      { loopFactory: kind.create },
    );
    const { reader, writer } = await opened;
    try {
      await run(async () => {
        await writer.startTls({ ca }, { serverHostname: HOST });
        assert.equal(String(await reader.readline()), 'secret\n');
      });
    } finally {
      done.set();
      await running;
    }
  },
  { needs: 'real' },
);

forEachLoop(
  'the end of run() lets buffered datagrams reach a receiver on the same loop',
  async (kind, t) => {
    const path = scratchPath(t, 'socket');
    let received = 0;
    await run(
      async () => {
        const loop = getRunningLoop();
        const counter = { datagramReceived: () => void received++ };
        await loop.createDatagramEndpoint(() => counter, { localAddr: path });
        const { transport } = await loop.createDatagramEndpoint(() => ({}), { remoteAddr: path });
        for (let i = 0; i < 1000; i++) transport.sendto('hello');
      },
      { loopFactory: kind.create },
    );
    assert.equal(received, 1000);
  },
  { needs: 'unixDatagram' },
);

test('run() warns when its end cuts off the buffer of a stream, and only then', async (t) => {
  const warning = t.mock.method(process, 'emitWarning', () => {});
  async function send(isCutOff: boolean) {
    const network = getNetwork();
    network.host('web').start(() => startServer(() => {}, { port: 80 }));
    await sleep(1);
    const { writer } = await openConnection({ host: 'web', port: 80 });
    if (isCutOff) network.partition('test', 'web');
    writer.write(Buffer.alloc(isCutOff ? MIB : 10));
    writer.close();
  }
  await run(() => send(false), simulated);
  assert.equal(warning.mock.callCount(), 0);
  await run(() => send(true), simulated);
  assert.equal(warning.mock.callCount(), 1);
  assert.match(String(warning.mock.calls[0].arguments[0]), /^524288 buffered bytes were not sent/);
});
