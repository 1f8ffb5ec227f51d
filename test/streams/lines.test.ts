import assert from 'node:assert/strict';
import { once } from 'node:events';
import { Readable } from 'node:stream';
import { setImmediate } from 'node:timers/promises';
import {
  CancelledError,
  createTask,
  run,
  sleep,
  StreamReader,
  timeout,
  TimeoutError,
} from 'asyncio-ts';
import { simulate, test } from '../support/harness.js';
import { Random } from '../support/random.js';

function fed(data: string | Uint8Array, limit?: number) {
  const reader = new StreamReader(limit);
  reader.feedData(data);
  reader.feedEof();
  return reader;
}

async function collect<T>(items: AsyncIterable<T>) {
  const all: T[] = [];
  for await (const item of items) all.push(item);
  return all;
}

test('lines gives strings without LF or CRLF, and the rest at the end', async () => {
  const lines = await collect(fed('one\r\n\n\r\ntw\ro\n\r\r\nlast\r').lines());
  assert.deepEqual(lines, ['one', '', '', 'tw\ro', '\r', 'last\r']);
});

const TEXT = 'ਊ\u0a00Ā\r\nb\n';
const ENCODED: [string, Buffer, string[]][] = [
  ['utf8', Buffer.from('é😀\r\n日本\n'), ['é😀', '日本']],
  ['latin1', Buffer.of(0xe9, 0x85, 10, 0xff), ['é\x85', 'ÿ']],
  ['shift_jis', Buffer.of(0x93, 0xfa, 13, 10, 0x96, 0x7b), ['日', '本']],
  ['utf16le', Buffer.from(TEXT, 'utf16le'), ['ਊ\u0a00Ā', 'b']],
  ['UTF-16BE', Buffer.from(TEXT, 'utf16le').swap16(), ['ਊ\u0a00Ā', 'b']],
];

for (const [encoding, bytes, expected] of ENCODED) {
  test(`lines decodes ${encoding}, whole or a byte at a time`, () =>
    simulate(async () => {
      assert.deepEqual(await collect(fed(bytes).lines({ encoding })), expected);
      const reader = new StreamReader();
      const lines = createTask(() => collect(reader.lines({ encoding })));
      for (const byte of bytes) {
        reader.feedData(Buffer.of(byte));
        await sleep(1);
      }
      reader.feedEof();
      assert.deepEqual(await lines, expected);
    }));
}

test('lines refuses what is no text encoding, and unknown options', () => {
  const reader = new StreamReader();
  assert.throws(() => reader.lines({ encoding: 'hex' }), /no text encoding "hex"/);
  assert.throws(() => reader.lines({ encoding: 8 as never }), TypeError);
  assert.throws(() => reader.lines({ encodeing: 'utf8' } as never), /encodeing/);
});

test('a line above the limit throws, however many short ones came before', async () => {
  const reader = fed(`${'ab\n'.repeat(50)}${'x'.repeat(10)}\n${'y'.repeat(11)}\nnext\n`, 10);
  const lines = reader.lines();
  for (let i = 0; i < 50; i++) await lines.next();
  assert.equal((await lines.next()).value, 'x'.repeat(10));
  await assert.rejects(async () => await lines.next(), RangeError);
  assert.deepEqual(await collect(lines), ['next']);
});

test('a timeout in the middle of a character loses nothing', () =>
  simulate(async () => {
    const reader = new StreamReader();
    const bytes = Buffer.from('a日\n');
    reader.feedData(bytes.subarray(0, 2));
    await assert.rejects(async () => await timeout(1, () => collect(reader.lines())), TimeoutError);
    reader.feedData(bytes.subarray(2));
    assert.equal(String(await reader.readline()), 'a日\n');
  }));

const ITERATE: Record<string, (reader: StreamReader) => AsyncIterable<unknown>> = {
  'a reader': (reader) => reader,
  'lines()': (reader) => reader.lines(),
};

for (const [name, iterate] of Object.entries(ITERATE)) {
  test(`${name}: closed in the middle of a pull, it loses nothing`, () =>
    run(async () => {
      const reader = new StreamReader();
      reader.feedData('one\ntw');
      const stream = Readable.from(iterate(reader));
      await once(stream, 'data');
      await setImmediate();
      await once(stream.destroy(), 'close');
      reader.feedData('o\nthree\n');
      reader.feedEof();
      await setImmediate();
      assert.equal(String(await reader.read()), 'two\nthree\n');
    }));

  test(`${name}: a cancel is thrown ahead of the lines that are buffered`, () =>
    run(async () => {
      const reader = fed('one\ntwo\nthree\n');
      let finishForeign!: () => void;
      const foreign = new Promise<void>((resolve) => (finishForeign = resolve));
      const task = createTask(async () => {
        for await (const _ of iterate(reader)) await foreign;
      });
      await sleep(0);
      task.cancel();
      finishForeign();
      await assert.rejects(async () => await task, CancelledError);
      assert.equal(String(await reader.read()), 'two\nthree\n');
    }));

  test(`${name}: buffered lines still let other tasks run`, () =>
    simulate(async () => {
      let [count, countWhenOtherRan] = [0, 0];
      createTask(() => void (countWhenOtherRan = count));
      for await (const _ of iterate(fed('x\n'.repeat(1000)))) count++;
      assert.ok(countWhenOtherRan > 0 && countWhenOtherRan < 200);
    }));
}

test('any mix of lines, other reads and chunk sizes gives each byte once', () =>
  simulate(async () => {
    const pieces = ['a', 'word ', '\n', '\r\n', 'é', '😀'].map((text) => Buffer.from(text));
    for (let seed = 0; seed < 40; seed++) {
      const random = new Random(seed);
      const alphabet =
        seed % 2 ? pieces.slice(0, 4) : [...pieces, Buffer.of(0xe2), Buffer.of(0x80)];
      const whole = Buffer.concat(Array.from({ length: 2000 }, () => random.pick(alphabet)));
      const reader = new StreamReader();
      createTask(async () => {
        for (let at = 0; at < whole.length; await sleep(1)) {
          reader.feedData(whole.subarray(at, (at += random.int(1, 2000))));
        }
        reader.feedEof();
      });
      let at = 0;
      for await (const line of reader.lines()) {
        const end = whole.indexOf(10, at) + 1 || whole.length;
        assert.equal(line, whole.toString('utf8', at, end).replace(/\r?\n$/, ''), `seed ${seed}`);
        at = end;
        if (random.chance(0.99)) continue;
        const bytes = await reader.read(3);
        assert.deepEqual(bytes, whole.subarray(at, (at += bytes.length)));
      }
      assert.equal(at, whole.length);
    }
  }));
