import assert from 'node:assert/strict';
import {
  CancelledError,
  createTask,
  getRunningLoop,
  IncompleteReadError,
  LimitOverrunError,
  type Operation,
  type ReadTransport,
  RuntimeError,
  sleep,
  StreamReader,
  timeout,
  TimeoutError,
} from 'asyncio-ts';
import { simulate, test } from '../support/harness.js';
import { Random } from '../support/random.js';

function readerOf(data: string, { limit = 1024, eof = true } = {}) {
  const reader = new StreamReader({ limit });
  reader.feedData(data);
  if (eof) reader.feedEof();
  return reader;
}

async function text(read: Operation<Buffer>) {
  return (await read).toString();
}

function pausable(reader: StreamReader) {
  const state = { paused: false };
  const transport = {
    pauseReading: () => void (state.paused = true),
    resumeReading: () => void (state.paused = false),
  };
  reader.setTransport(transport as ReadTransport);
  return state;
}

test('read gives what there is, up to its size, and nothing at the end', async () => {
  const reader = readerOf('abcdef');
  assert.equal(await text(reader.read(0)), '');
  assert.equal(await text(reader.read(2)), 'ab');
  assert.equal(reader.atEof(), false);
  assert.equal(await text(reader.read(100)), 'cdef');
  assert.equal(reader.atEof(), true);
  assert.equal(await text(reader.read(100)), '');
  assert.equal(await text(new StreamReader().read(0)), '');
  assert.equal(await text(new StreamReader().readexactly(0)), '');
});

test('reads work under yield*', () =>
  simulate(function* () {
    const reader = readerOf('one\ntw', { eof: false });
    getRunningLoop().callLater(1, () => reader.feedData('o;rest'));
    getRunningLoop().callLater(2, () => reader.feedEof());
    const parts = [yield* reader.readline(), yield* reader.readuntil(';'), yield* reader.read()];
    assert.deepEqual(parts.map(String), ['one\n', 'two;', 'rest']);
  }));

test('for await gives lines, the last without its end, and a break loses none', async () => {
  const reader = readerOf('a\n\nb\r\nc');
  const lines = [];
  for await (const line of reader) {
    lines.push(String(line));
    break;
  }
  for await (const line of reader) lines.push(String(line));
  assert.deepEqual(lines, ['a\n', '\n', 'b\r\n', 'c']);
});

test('an early end hands the partial bytes to IncompleteReadError', async () => {
  const partial = Buffer.from('abc');
  await assert.rejects(readerOf('abc').readexactly(4), { partial, expected: 4 });
  const reader = readerOf('abc');
  await assert.rejects(reader.readuntil(), {
    name: 'IncompleteReadError',
    partial,
    expected: null,
  });
  assert.equal(reader.atEof(), true);
});

test('of several separators, the one that ends first wins', async () => {
  assert.equal(await text(readerOf('xabcd').readuntil(['abcd', 'bc'])), 'xabc');
  const far = `${'x'.repeat(255)}\r\n`;
  assert.equal(await text(readerOf(`${far};`).readuntil([';', Buffer.from('\r\n')])), far);
});

test('above the limit, readuntil keeps the data and readline drops the line', async () => {
  assert.equal(await text(readerOf('abc\n', { limit: 3 }).readline()), 'abc\n');
  const reader = readerOf('abcd\nok\n', { limit: 3 });
  await assert.rejects(reader.readuntil(), { name: 'LimitOverrunError', consumed: 4 });
  await assert.rejects(reader.readline(), { name: 'RangeError', message: /limit of 3 bytes/ });
  assert.equal(await text(reader.readline()), 'ok\n');
});

test('buffered data comes before an error, and an error never looks like the end', async () => {
  const reader = readerOf('line\nrest', { eof: false });
  const error = new Error('reset');
  reader.setException(error);
  assert.equal(reader.exception(), error);
  await assert.rejects(reader.read(), error);
  assert.equal(await text(reader.readline()), 'line\n');
  await assert.rejects(reader.readline(), error);
  await assert.rejects(reader.readexactly(5), error);
  assert.equal(await text(reader.read(100)), 'rest');
  await assert.rejects(reader.read(100), error);
  assert.equal(reader.atEof(), false);
});

const READS: Record<string, (reader: StreamReader) => Operation<Buffer>> = {
  'read to the end': (reader) => reader.read(),
  'readexactly above the limit': (reader) => reader.readexactly(1000),
};
for (const [name, read] of Object.entries(READS)) {
  test(`${name} keeps the transport reading, and consumes nothing when cancelled`, () =>
    simulate(async () => {
      const reader = new StreamReader(4);
      const transport = pausable(reader);
      reader.feedData('0123456789');
      assert.equal(transport.paused, true);
      const task = createTask(read(reader));
      await sleep(1);
      reader.feedData('abcdefghij');
      assert.equal(transport.paused, false);
      task.cancel();
      await assert.rejects(task, CancelledError);
      reader.feedData('!');
      assert.equal(transport.paused, true);
      assert.equal(await text(reader.read(100)), '0123456789abcdefghij!');
    }));
}

test('data that arrives at the deadline is either returned or kept', async () => {
  for (const feedFirst of [true, false]) {
    await simulate(async () => {
      const reader = new StreamReader();
      const feed = () => void getRunningLoop().callLater(1, () => reader.feedData('x\n'));
      if (feedFirst) feed();
      const line = await timeout(1, async () => {
        if (!feedFirst) feed();
        return await reader.readline();
      }).catch((error) => {
        assert.ok(error instanceof TimeoutError);
        return '';
      });
      await sleep(1);
      reader.feedEof();
      assert.equal(`${line}${await reader.read()}`, 'x\n');
    });
  }
});

test('the transport pauses above twice the limit and resumes at the limit', async () => {
  const reader = new StreamReader(4);
  const transport = pausable(reader);
  const states = [];
  for (const step of ['12345678', '9', 4, 1]) {
    if (typeof step === 'string') reader.feedData(step);
    else await reader.read(step);
    states.push(transport.paused);
  }
  assert.deepEqual(states, [false, true, true, false]);
});

test('a second read is refused while one waits, and the first is unharmed', () =>
  simulate(async () => {
    const reader = readerOf('ab', { eof: false });
    const first = createTask(reader.readline());
    await sleep(1);
    await assert.rejects(reader.read(1), { name: 'RuntimeError', message: /another read/ });
    reader.feedData('\n');
    assert.equal(String(await first), 'ab\n');
  }));

test('reads that never have to wait still let other tasks run', () =>
  simulate(async () => {
    const reader = readerOf('x'.repeat(10_000));
    let otherRan = false;
    createTask(() => void (otherRan = true));
    while (!otherRan) assert.equal((await reader.read(1)).length, 1);
  }));

test('a line that comes in many pieces is searched once', (t) =>
  simulate(async () => {
    const reader = new StreamReader();
    const line = createTask(reader.readline());
    const search = t.mock.method(Buffer.prototype as Buffer, 'indexOf');
    for (let piece = 0; piece < 200; piece++) {
      reader.feedData(piece < 199 ? '0123456789' : '012345678\n');
      await sleep(1);
    }
    assert.equal((await line).length, 2000);
    const spans = search.mock.calls.map(
      (call) => (call.this as Buffer).length - Number(call.arguments[1]),
    );
    assert.equal(
      spans.reduce((sum, span) => sum + span),
      2000,
    );
  }));

test('neither a small result nor a small remainder keeps a large buffer alive', async () => {
  const size = 4 << 20;
  const pooled = Buffer.from('x').buffer.byteLength;
  const reader = readerOf(`hi\n${'x'.repeat(size)}end`);
  assert.ok((await reader.readline()).buffer.byteLength <= pooled);
  await reader.readexactly(size);
  assert.ok(reader.input.queue.bytes.buffer.byteLength <= pooled);
  assert.equal(await text(reader.read()), 'end');
});

test('feedData copies what it is given', async () => {
  const reader = new StreamReader();
  const data = Buffer.from('abc');
  reader.feedData(data);
  data.fill(0);
  assert.equal(await text(reader.read(3)), 'abc');
});

test('bad arguments are refused at the call', () => {
  const reader = readerOf('abc');
  assert.throws(() => new StreamReader({ limit: 0 }), RangeError);
  assert.throws(() => reader.read(1.5), RangeError);
  assert.throws(() => reader.read('1' as never), TypeError);
  assert.throws(() => reader.readexactly(-1), RangeError);
  assert.throws(() => reader.readuntil(''), RangeError);
  assert.throws(() => reader.readuntil([]), RangeError);
  assert.throws(() => reader.readuntil([10 as never]), TypeError);
  assert.throws(() => reader.feedData('late'), RuntimeError);
  assert.throws(() => reader.setException('oops' as never), TypeError);
});

/** How many bytes of `rest` a search gives, worked out the slow way. */
function recordLength(rest: string, separators: string[]) {
  let end = 0;
  while (end < rest.length && !separators.some((each) => rest.endsWith(each, end))) end++;
  return end;
}

function randomRead(random: Random, reader: StreamReader, rest: string) {
  const size = random.int(1, random.pick([5, 300]));
  const separators = random.pick([['ab'], ['aab', 'b\n'], ['bbbbbbbbb', 'ab\n\nb'], ['b', 'ab']]);
  return random.pick([
    { start: () => reader.read(size), least: 1, most: size },
    { start: () => reader.readexactly(size), exactly: Math.min(size, rest.length) },
    { start: () => reader.readline(), exactly: recordLength(rest, ['\n']) },
    { start: () => reader.readuntil(separators), exactly: recordLength(rest, separators) },
  ]);
}

async function checkSeed(seed: number) {
  const random = new Random(seed);
  const stream = Array.from({ length: random.int(0, 1500) }, () => random.pick([...'aaabbb\n']));
  const limit = random.pick([40, 10_000]);
  const reader = new StreamReader(limit);
  const transport = pausable(reader);
  const whole = stream.join('');
  let rest = whole;
  createTask(async () => {
    const largest = random.pick([1, 10, 600]);
    while (stream.length > 0) {
      if (!transport.paused) reader.feedData(stream.splice(0, random.int(1, largest)).join(''));
      await sleep(random.int(0, 2));
    }
    reader.feedEof();
  });
  const results: [Buffer, string][] = [];
  while (rest !== '') {
    const { start, exactly, least = exactly!, most = exactly! } = randomRead(random, reader, rest);
    const task = createTask(random.chance(0.5) ? start() : async () => await start());
    if (random.chance(0.4)) getRunningLoop().callLater(random.int(0, 3), () => task.cancel());
    let bytes;
    try {
      bytes = await task;
    } catch (error) {
      if (error instanceof CancelledError) continue;
      if (error instanceof LimitOverrunError) {
        assert.ok(error.consumed > limit && error.consumed <= most, `seed ${seed}`);
        continue;
      }
      if (error instanceof RangeError) {
        assert.ok(most > limit, `seed ${seed}`);
        rest = whole.slice(reader.input.queue.taken);
        continue;
      }
      assert.ok(error instanceof IncompleteReadError, `seed ${seed}: ${error}`);
      assert.equal(error.partial.length, rest.length, `seed ${seed}`);
      bytes = error.partial;
    }
    assert.ok(bytes.length >= least && bytes.length <= most, `seed ${seed}`);
    results.push([bytes, rest.slice(0, bytes.length)]);
    rest = rest.slice(bytes.length);
  }
  assert.equal(await text(reader.read()), '', `seed ${seed}`);
  // Checked last, to show that later data overwrites no earlier result.
  for (const [bytes, expected] of results) assert.equal(String(bytes), expected, `seed ${seed}`);
}

test('any mix of reads, chunk sizes and cancels gives each byte once, in order', async () => {
  const seeds = process.env.TEST_LONG ? 100 : 30;
  for (let seed = 0; seed < seeds; seed++) await simulate(() => checkSeed(seed));
});
