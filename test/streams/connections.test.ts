import assert from 'node:assert/strict';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { connect } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import {
  CancelledError,
  createTask,
  currentTask,
  Future,
  gather,
  openConnection,
  openUnixConnection,
  run,
  sleep,
  startServer,
  startUnixServer,
  type StreamHandler,
  type StreamPair,
  type Task,
  timeout,
  TimeoutError,
  wrapFuture,
} from 'asyncio-ts';
import { onEachLoop } from '../contract/loops.js';
import { loopbackCertificates } from '../support/certificates.js';
import { captureReports, test } from '../support/harness.js';
import {
  connectedPair,
  CONNECTION_BROKE,
  host,
  MIB,
  noise,
  overfill,
  serve,
  until,
} from './support.js';

const { ca, ...identity } = await loopbackCertificates();

const GREETERS: Record<string, StreamHandler> = {
  async: async (reader, writer) => {
    writer.writelines(['hello ', await reader.readline()]);
    await writer.drain();
    writer.close();
  },
  generator: function* (reader, writer) {
    writer.writelines(['hello ', yield* reader.readline()]);
    yield* writer.drain();
    writer.close();
  },
  plain: (reader, writer) => void createTask(() => GREETERS.async(reader, writer)),
};

onEachLoop('a handler may be an async, a generator or a plain function', async () => {
  for (const [name, handler] of Object.entries(GREETERS)) {
    const { server, port } = await serve(handler);
    const { reader, writer } = await openConnection({ host, port });
    assert.deepEqual(writer.getExtraInfo('peername'), { host, port });
    writer.write(`${name}\n`);
    assert.equal(String(await reader.read()), `hello ${name}\n`);
    server.close();
    await server.waitClosed();
  }
});

onEachLoop(
  'streams work over Unix sockets, with the limit given',
  async (_loop, t) => {
    const folder = mkdtempSync(join(tmpdir(), 'streams-'));
    t.after(() => rmSync(folder, { recursive: true }));
    const path = join(folder, 'socket');
    await startUnixServer(GREETERS.async, { path });
    const { reader, writer } = await openUnixConnection({ path, limit: 4 });
    writer.write('unix\n');
    await assert.rejects(reader.readuntil(), { name: 'LimitOverrunError' });
    assert.equal(String(await reader.read()), 'hello unix\n');
  },
  { needs: 'real', skip: process.platform === 'win32' },
);

onEachLoop("a handler's error is reported once, and closes its connection", async () => {
  const reports = captureReports();
  const error = new Error('broken handler');
  const fail = (_after?: unknown) => {
    throw error;
  };
  const handlers: StreamHandler[] = [
    fail,
    async () => fail(await sleep(0)),
    function* () {
      fail(yield* sleep(0));
    },
  ];
  for (const handler of handlers) {
    const { server, port } = await serve(handler);
    const { reader } = await openConnection({ host, port });
    assert.equal((await reader.read()).length, 0);
    server.close();
    await server.waitClosed();
  }
  assert.deepEqual(
    reports.map((report) => report.exception),
    [error, error, error],
  );
});

onEachLoop('a cancelled handler closes its connection with no report', async () => {
  const started = new Future<{ task: Task }>();
  const { port } = await serve((reader) => {
    started.setResult({ task: currentTask()! });
    return reader.read();
  });
  const { reader } = await openConnection({ host, port });
  (await started).task.cancel();
  assert.equal((await reader.read()).length, 0);
});

onEachLoop('after a half-close, the whole request and the late reply both arrive', async () => {
  const { near, far } = await connectedPair();
  const request = noise(8 * MIB);
  near.writer.write(request);
  near.writer.writeEof();
  const received = await far.reader.read();
  await sleep(0.005);
  far.writer.write(received);
  far.writer.close();
  far.writer.writeEof();
  assert.ok((await near.reader.read()).equals(request));
});

onEachLoop('once waitClosed has ended, a slow peer is sure to get every byte', async () => {
  const { near, far } = await connectedPair();
  const written = overfill(near.writer);
  near.writer.close();
  const closed = createTask(near.writer.waitClosed());
  await sleep(0.005);
  assert.equal(closed.done(), false);
  const received = createTask(far.reader.read());
  await closed;
  near.writer.transport.abort();
  assert.equal((await received).length, written);
});

onEachLoop(
  'a line that came before a reset is read before the error',
  async () => {
    const accepted = new Future<StreamPair>();
    const { port } = await serve((reader, writer) => accepted.setResult({ reader, writer }));
    const peer = connect(port, host);
    peer.write('last words\n');
    const { reader, writer } = await accepted;
    await until(() => reader.input.queue.size > 0);
    await wrapFuture(once(peer.resetAndDestroy(), 'close'));
    await assert.rejects(writer.waitClosed(), { code: 'ECONNRESET' });
    assert.equal(String(await reader.readline()), 'last words\n');
    await assert.rejects(reader.readline(), { code: 'ECONNRESET' });
    await assert.rejects(writer.drain(), { code: 'ECONNRESET' });
  },
  { needs: 'real' },
);

for (const outcome of ['reads', 'goes away']) {
  onEachLoop(
    `of three tasks in drain, two go on when one is cancelled and the peer ${outcome}`,
    async () => {
      const { near, far } = await connectedPair();
      const written = overfill(near.writer);
      const [first, ...rest] = [1, 2, 3].map(() => createTask(near.writer.drain()));
      await until(() => !far.writer.transport.isReading());
      first.cancel();
      await assert.rejects(first, CancelledError);
      assert.ok(rest.every((task) => !task.done()));
      if (outcome === 'reads') {
        await gather([far.reader.readexactly(written), ...rest]);
      } else {
        far.writer.transport.abort();
        for (const task of rest) await assert.rejects(task, CONNECTION_BROKE);
      }
    },
  );
}

onEachLoop(
  'a loop of write and drain lets others run, and ends when the peer has gone',
  async () => {
    const { near, far } = await connectedPair();
    const flood = createTask(async () => {
      for (;;) {
        near.writer.write('x');
        await near.writer.drain();
      }
    });
    await far.reader.read(1);
    far.writer.transport.abort();
    await assert.rejects(flood, CONNECTION_BROKE);
  },
);

onEachLoop(
  'a timeout stops a loop of drains that never have to wait',
  async () => {
    const { near } = await connectedPair();
    const spin = async () => {
      for (;;) await near.writer.drain();
    };
    await assert.rejects(timeout(0.01, spin), TimeoutError);
  },
  { needs: 'real' },
);

onEachLoop('drain throws once the writer has closed', async () => {
  const { near } = await connectedPair();
  near.writer.close();
  await near.writer.waitClosed();
  await assert.rejects(near.writer.drain(), { code: 'ECONNRESET', message: /Connection lost/ });
});

onEachLoop('await using closes a writer, but a peer cannot hold a timeout up with it', async () => {
  const { near, far } = await connectedPair();
  {
    await using writer = near.writer;
    writer.write('bye');
  }
  assert.equal(String(await far.reader.read()), 'bye');

  const stalled = (await connectedPair()).near;
  const send = async () => {
    await using writer = stalled.writer;
    overfill(writer);
    await writer.drain();
  };
  await assert.rejects(timeout(0.005, send), TimeoutError);
  assert.equal(stalled.writer.isClosing(), true);
  stalled.writer.transport.abort();
});

const asClient = ({ writer }: StreamPair) => writer.startTls({ ca }, { serverHostname: host });

onEachLoop(
  'startTls takes a handshake that is already buffered, and moves flow control',
  async () => {
    const { near, far } = await connectedPair({ limit: 16 });
    near.writer.write('STARTTLS\n');
    const client = createTask(asClient(near));
    await until(() => !far.writer.transport.isReading());
    assert.equal(String(await far.reader.readline()), 'STARTTLS\n');
    await gather([far.writer.startTls(identity), client]);
    const secret = noise(MIB);
    near.writer.write(secret);
    await until(() => !far.writer.transport.isReading());
    assert.ok((await far.reader.readexactly(MIB)).equals(secret));
  },
);

for (const victim of ['server', 'client']) {
  onEachLoop(
    `plain text sent ahead of startTls is never read by the ${victim} after it`,
    async () => {
      const { near, far } = await connectedPair();
      const [target, sender] = victim === 'server' ? [far, near] : [near, far];
      sender.writer.write('STARTTLS\nplain text in the wrong place\n');
      await target.reader.readline();
      await assert.rejects(victim === 'server' ? far.writer.startTls(identity) : asClient(near));
      await assert.rejects(target.reader.readline());
    },
  );
}

test('startServer belongs to the loop that awaits it, and bad options throw at the call', async () => {
  const server = await run(startServer(() => {}, { host, port: 0 }));
  assert.equal(server.getLoop().isClosed(), true);
  assert.throws(() => startServer(null as never, { port: 0 }), TypeError);
  assert.throws(() => startServer(() => {}, { host, port: 0, limit: -1 }), RangeError);
  assert.throws(() => openConnection({ host, port: 70_000 }), RangeError);
  assert.throws(() => openConnection(host as never), /openConnection.*\{ host, port \}/);
});
