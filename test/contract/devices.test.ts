// Terminals, devices and standard streams behave alike on the real loops.
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, constants, openSync } from 'node:fs';
import { devNull } from 'node:os';
import { text } from 'node:stream/consumers';
import { selectorUnavailableReason } from '../../src/host/selector-support.js';
import { bind } from '../../src/sys/native.js';
import { bundle } from '../support/bundle.js';
import { forEachLoop, type LoopKind, onEachLoop } from './loops.js';
import { failureOf, MIB, Recorder } from './support.js';

const REAL = { needs: 'real' } as const;
const LINUX = { ...REAL, skip: selectorUnavailableReason() ?? false };
const program = await bundle(new URL('programs/standard-output.ts', import.meta.url));

/** The descriptors of a new pseudo-terminal in raw mode. */
function openTerminal() {
  const c = bind({
    open: 'int posix_openpt(int)',
    unlock: 'int unlockpt(int)',
    name: 'int ptsname_r(int, void *, size_t)',
    makeRaw: 'void cfmakeraw(void *)',
    get: 'int tcgetattr(int, void *)',
    set: 'int tcsetattr(int, int, void *)',
  });
  const flags = constants.O_RDWR | constants.O_NOCTTY;
  const [master, name, settings] = [c.open(flags), Buffer.alloc(64), Buffer.alloc(128)];
  c.unlock(master);
  c.name(master, name, name.length);
  const slave = openSync(name.toString('latin1', 0, name.indexOf(0)), flags);
  c.get(slave, settings);
  c.makeRaw(settings);
  c.set(slave, 0, settings);
  return { master, slave };
}

onEachLoop(
  'the null device reads as empty, and takes all that is written',
  async (loop) => {
    const reader = await loop.connectReadPipe(() => new Recorder(), openSync(devNull, 'r'));
    await reader.protocol.until('lost');
    assert.deepEqual(reader.protocol.events, ['made', 'eof', 'lost']);
    const writer = await loop.connectWritePipe(() => new Recorder(), openSync(devNull, 'w'));
    writer.transport.write(Buffer.alloc(MIB));
    writer.transport.close();
    await writer.protocol.until('lost');
    assert.equal(writer.protocol.error, null);
  },
  REAL,
);

onEachLoop(
  'an endless device can be read and closed, and a full one fails a write',
  async (loop) => {
    const reader = await loop.connectReadPipe(() => new Recorder(), openSync('/dev/zero', 'r'));
    await reader.protocol.untilSize(MIB);
    reader.transport.close();
    await reader.protocol.until('lost');
    const writer = await loop.connectWritePipe(() => new Recorder(), openSync('/dev/full', 'w'));
    writer.transport.write('no room');
    await writer.protocol.until('lost');
    assert.equal(writer.protocol.error?.code, 'ENOSPC');
  },
  LINUX,
);

onEachLoop(
  "a descriptor that is open the other way is refused, and stays the caller's",
  async (loop) => {
    const fd = openSync(devNull, 'r');
    assert.ok((await failureOf(loop.connectWritePipe(() => ({}), fd))) instanceof RangeError);
    closeSync(fd);
  },
  LINUX,
);

onEachLoop(
  "a terminal's master gives every byte, then a clean end",
  async (loop) => {
    const { master, slave } = openTerminal();
    const reader = await loop.connectReadPipe(() => new Recorder(), master);
    const writer = await loop.connectWritePipe(() => new Recorder(), slave);
    writer.transport.write(Buffer.alloc(200_000, 'a'));
    writer.transport.close();
    await reader.protocol.until('lost');
    assert.deepEqual([reader.protocol.size, reader.protocol.error], [200_000, null]);
  },
  LINUX,
);

onEachLoop(
  "a write to a terminal's master returns while nobody reads",
  async (loop) => {
    const { master, slave } = openTerminal();
    const writer = await loop.connectWritePipe(() => new Recorder(), master);
    writer.transport.write(Buffer.alloc(200_000, 'a'));
    assert.ok(writer.transport.getWriteBufferSize() > 0);
    const reader = await loop.connectReadPipe(() => new Recorder(), slave);
    await reader.protocol.untilSize(200_000);
    assert.equal(reader.protocol.text, 'a'.repeat(200_000));
    for (const { transport } of [reader, writer]) transport.close();
  },
  LINUX,
);

function start(kind: LoopKind, scene: string) {
  const env = { ...process.env, ASYNCIO_LOOP: kind.name.split('-')[0] };
  return spawn(process.execPath, [program, scene], { env, stdio: ['ignore', 'pipe', 'pipe'] });
}

for (const scene of ['console.log first', 'console.log later', 'a child has made it blocking']) {
  forEachLoop(
    `a full standard output holds nothing up and loses nothing: ${scene}`,
    async (kind) => {
      const child = start(kind, scene);
      // Nothing is read until the program says that its loop has gone on.
      assert.equal(String((await once(child.stderr, 'data'))[0]), 'going on\n');
      const output = await text(child.stdout);
      const count = (letter: string) => output.split(letter).length - 1;
      assert.deepEqual([count('t'), count('c')], [2 * MIB, scene.includes('log') ? MIB : 0]);
    },
    LINUX,
  );
}
