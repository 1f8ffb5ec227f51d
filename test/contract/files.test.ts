import assert from 'node:assert/strict';
import { execFileSync, spawnSync } from 'node:child_process';
import { closeSync, constants, openSync, readFileSync, writeFileSync, writeSync } from 'node:fs';
import { open } from 'node:fs/promises';
import type { TestContext } from 'node:test';
import { fileURLToPath } from 'node:url';
import {
  type AbstractEventLoop,
  CancelledError,
  createTask,
  ReadTransport,
  SendfileNotAvailableError,
  socketpair,
  Transport,
  WriteTransport,
} from 'asyncio-ts';
import { forEachLoop, onEachLoop } from './loops.js';
import { connectedPair, failureOf, MIB, pattern, Recorder, scratchPath, turns } from './support.js';

const { O_NONBLOCK, O_RDONLY, O_WRONLY } = constants;
const PIPES = { needs: 'real', skip: process.platform === 'win32' && 'needs FIFOs' } as const;

function fifo(t: TestContext) {
  const path = scratchPath(t, 'fifo');
  execFileSync('mkfifo', [path]);
  return path;
}

function fifoEnds(t: TestContext) {
  const path = fifo(t);
  return { readFd: openSync(path, O_RDONLY | O_NONBLOCK), writeFd: openSync(path, O_WRONLY) };
}

onEachLoop(
  'a pipe carries megabytes with flow control, and writeEof ends it',
  async (loop, t) => {
    const { readFd, writeFd } = fifoEnds(t);
    const reader = await loop.connectReadPipe(() => new Recorder(), readFd);
    const writer = await loop.connectWritePipe(() => new Recorder(), { fd: writeFd });
    const kinds = (transport: object) =>
      [ReadTransport, WriteTransport, Transport].map((kind) => transport instanceof kind);
    assert.deepEqual(kinds(reader.transport), [true, false, false]);
    assert.deepEqual(kinds(writer.transport), [false, true, false]);
    assert.equal(reader.transport.getExtraInfo('pipe'), readFd);
    reader.protocol.keepOpen = true;
    writer.transport.write(pattern(2 * MIB));
    writer.transport.writeEof();
    await reader.protocol.until('lost');
    assert.ok(reader.protocol.bytes.equals(pattern(2 * MIB)));
    assert.deepEqual(reader.protocol.events, ['made', 'data', 'eof', 'lost']);
    assert.deepEqual(writer.protocol.events, ['made', 'pause', 'resume', 'lost']);
  },
  PIPES,
);

onEachLoop(
  'bytes that a pipe could not deliver are an error, even if it is closed at once',
  async (loop, t) => {
    const { readFd, writeFd } = fifoEnds(t);
    const { transport, protocol } = await loop.connectWritePipe(() => new Recorder(), writeFd);
    closeSync(readFd);
    transport.write('unheard');
    transport.close();
    await protocol.until('lost');
    assert.equal(protocol.error?.code, 'EPIPE');
  },
  PIPES,
);

onEachLoop(
  'an idle write pipe ends without an error when its reader leaves',
  async (loop, t) => {
    const { readFd, writeFd } = fifoEnds(t);
    const { protocol } = await loop.connectWritePipe(() => new Recorder(), writeFd);
    closeSync(readFd);
    await protocol.until('lost');
    assert.equal(protocol.error, null);
  },
  { needs: 'rawSockets' },
);

onEachLoop(
  'a FileHandle is taken over, and closed once',
  async (loop, t) => {
    const path = fifo(t);
    const handle = await open(path, O_RDONLY | O_NONBLOCK);
    const writeFd = openSync(path, O_WRONLY);
    const { protocol } = await loop.connectReadPipe(() => new Recorder(), handle);
    writeSync(writeFd, 'through');
    closeSync(writeFd);
    await protocol.until('lost');
    assert.deepEqual([protocol.text, handle.fd], ['through', -1]);
  },
  PIPES,
);

const example = fileURLToPath(new URL('../../examples/stdin-lines.ts', import.meta.url));
const hasPython = spawnSync('python3', ['-c', 'import pty']).status === 0;

forEachLoop(
  'the example numbers the lines of standard input',
  (kind) => {
    const { stdout, stderr, status } = spawnSync(process.execPath, ['--import=tsx', example], {
      input: 'one\ntwo\nno newline',
      encoding: 'utf8',
      env: { ...process.env, ASYNCIO_LOOP: kind.name.split('-')[0] },
    });
    assert.deepEqual([stdout, stderr, status], ['1: one\n2: two\n3: no newline\n', '', 0]);
  },
  { needs: 'real' },
);

/** Runs its arguments with a terminal's master as descriptor 0, and sends 200 kB through it. */
const TERMINAL_FEEDER = `
import os, pty, subprocess, sys, tty
master, slave = pty.openpty()
tty.setraw(slave)
child = subprocess.Popen(sys.argv[1:], stdin=master)
with os.fdopen(slave, 'wb') as out: out.write(b'x' * 200000)
child.wait()
print('blocking' if os.get_blocking(master) else 'non-blocking')
`;

forEachLoop(
  'every byte from a terminal arrives, and its blocking mode is put back',
  () => {
    const counter = fileURLToPath(new URL('programs/count-input.ts', import.meta.url));
    const command = ['-c', TERMINAL_FEEDER, process.execPath, '--import=tsx', counter];
    assert.equal(execFileSync('python3', command, { encoding: 'utf8' }), '200000\nblocking\n');
  },
  { needs: 'rawSockets', skip: !hasPython && 'needs python3' },
);

/** Runs `body` with the descriptor of a file of `size` bytes. */
function withFile(
  size: number,
  body: (loop: AbstractEventLoop, fd: number, path: string) => Promise<unknown>,
) {
  return async (loop: AbstractEventLoop, t: TestContext) => {
    const path = scratchPath(t, 'file');
    writeFileSync(path, pattern(size));
    const fd = openSync(path, 'r');
    try {
      await body(loop, fd, path);
    } finally {
      closeSync(fd);
    }
  };
}

onEachLoop(
  'a file goes out between what is written before and after it',
  withFile(5 * MIB, async (loop, _fd, path) => {
    const { client, peer } = await connectedPair(loop);
    const handle = await open(path);
    client.transport.write(pattern(6 * MIB));
    assert.equal(await loop.sendfile(client.transport, handle), 5 * MIB);
    assert.ok(client.transport.isReading());
    await handle.close();
    client.transport.write('end');
    client.transport.close();
    await peer.until('lost');
    assert.ok(
      peer.bytes.equals(Buffer.concat([pattern(6 * MIB), pattern(5 * MIB), Buffer.from('end')])),
    );
    assert.deepEqual(client.events, ['made', 'pause', 'resume', 'lost']);
  }),
);

onEachLoop(
  'offset and count pick a part of the file, up to its end',
  withFile(1000, async (loop, fd) => {
    const { client, peer } = await connectedPair(loop);
    const parts = [
      { offset: 7, count: 20 },
      { offset: 990, count: 99 },
      { offset: 5000 },
      { count: 0 },
    ];
    const counts = [];
    for (const part of parts) counts.push(await loop.sendfile(client.transport, fd, part));
    assert.deepEqual(counts, [20, 10, 0, 0]);
    await peer.untilSize(30);
    const file = pattern(1000);
    assert.deepEqual(peer.bytes, Buffer.concat([file.subarray(7, 27), file.subarray(990)]));
    peer.transport.write('reading again');
    await client.untilSize(13);
  }),
);

onEachLoop(
  'without fallback, the kernel sends the file',
  withFile(1000, async (loop, fd) => {
    const { client } = await connectedPair(loop);
    assert.equal(await loop.sendfile(client.transport, fd, { fallback: false }), 1000);
  }),
  { needs: 'sendfile' },
);

onEachLoop(
  'without fallback, a loop that has no sendfile(2) says so',
  withFile(1000, async (loop, fd) => {
    const { client, peer } = await connectedPair(loop);
    const sending = loop.sendfile(client.transport, fd, { fallback: false });
    await assert.rejects(sending, SendfileNotAvailableError);
    client.transport.write('usable');
    await peer.untilSize(6);
  }),
  { lacks: 'sendfile' },
);

for (const ending of ['close', 'abort', 'reset'] as const) {
  onEachLoop(
    `a ${ending} ends a stalled sendfile with an error that says how far it came`,
    withFile(16 * MIB, async (loop, fd) => {
      const { client, peer } = await connectedPair(loop);
      const sending = createTask(loop.sendfile(client.transport, fd));
      await peer.until('data');
      peer.transport.pauseReading();
      assert.throws(() => client.transport.write('x'), /until sendfile\(\) has finished/);
      await assert.rejects(loop.sendfile(client.transport, fd), /until sendfile/);
      if (ending === 'reset') peer.transport.abort();
      else client.transport[ending]();
      const error = await failureOf<{ code: string; bytesSent: number }>(sending);
      assert.match(error.code, ending === 'reset' ? /^(ECONNRESET|EPIPE)$/ : /^ECONNABORTED$/);
      assert.ok(error.bytesSent >= peer.size && error.bytesSent < 16 * MIB, `${error.bytesSent}`);
      peer.transport.resumeReading();
      await client.until('lost');
    }),
  );
}

onEachLoop(
  'a cancel at any step of sendfile leaves a prefix sent and the transport usable',
  withFile(2 * MIB, async (loop, fd) => {
    for (let steps = 0, isFinished = false; !isFinished; steps += 1 + (steps >> 1)) {
      const { client, peer } = await connectedPair(loop);
      const sending = createTask(loop.sendfile(client.transport, fd));
      await turns(steps);
      isFinished = !sending.cancel();
      if (!isFinished) await assert.rejects(sending, CancelledError);
      client.transport.write('end');
      client.transport.close();
      await peer.until('lost');
      assert.ok(peer.bytes.equals(Buffer.concat([pattern(peer.size - 3), Buffer.from('end')])));
      assert.equal(loop.scheduler.timerCount, 0);
    }
  }),
);

onEachLoop(
  'sockSendfile sends a file, and copies one that the kernel refuses',
  withFile(3 * MIB, async (loop, fd) => {
    const [sock, other] = socketpair();
    const { protocol } = await loop.connectAcceptedSocket(() => new Recorder(), other);
    const options = { offset: 251, fallback: false };
    assert.equal(await loop.sockSendfile(sock, fd, options), 3 * MIB - 251);
    // Linux cannot splice from this file.
    const special = openSync('/proc/self/cmdline', 'r');
    const refused = loop.sockSendfile(sock, special, { fallback: false });
    await assert.rejects(refused, SendfileNotAvailableError);
    await loop.sockSendfile(sock, special);
    closeSync(special);
    sock.close();
    await protocol.until('lost');
    const expected = [pattern(3 * MIB - 251), readFileSync('/proc/self/cmdline')];
    assert.ok(protocol.bytes.equals(Buffer.concat(expected)));
  }),
  { needs: 'rawSockets' },
);

onEachLoop(
  'bad file and pipe arguments throw at the call',
  withFile(1, async (loop, fd, path) => {
    const { transport } = (await connectedPair(loop)).client;
    assert.throws(() => loop.sendfile(transport, fd, { offset: -1 }), /offset/);
    assert.throws(() => loop.sendfile(transport, fd, { count: 1.5 }), /count/);
    assert.throws(() => loop.sendfile(transport, path as never), /needs a descriptor/);
    assert.throws(() => loop.sendfile(transport, { fd: -1 }), /closed/);
    assert.throws(() => loop.sendfile({} as never, fd), /needs a stream transport/);
    assert.throws(() => loop.connectReadPipe(() => ({}), fd), /is a file/);
    transport.close();
    await assert.rejects(loop.sendfile(transport, fd), /closing/);
  }),
);
