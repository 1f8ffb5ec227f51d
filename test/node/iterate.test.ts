import assert from 'node:assert/strict';
import { EventEmitter, on } from 'node:events';
import { request, type RequestListener } from 'node:http';
import { createInterface } from 'node:readline';
import { PassThrough, Readable } from 'node:stream';
import { createTask, Queue, sleep, timeout, TimeoutError } from 'asyncio-ts';
import { iterate, once } from 'asyncio-ts/node';
import { captureReports, simulate, test } from '../support/harness.js';
import { assertCancels, gate, settle, withServer } from './support.js';

/** Each has the one item 'a', and then waits. */
const SOURCES: Record<string, () => [source: AsyncIterable<unknown>, isClosed: () => boolean]> = {
  'a Node stream'() {
    const stream = new PassThrough({ encoding: 'utf8' });
    stream.write('a');
    return [stream, () => stream.destroyed];
  },
  'a web stream'() {
    let isClosed = false;
    const stream = new ReadableStream({
      start: (controller) => controller.enqueue('a'),
      cancel: () => void (isClosed = true),
    });
    return [stream, () => isClosed && !stream.locked];
  },
  'events.on'() {
    const emitter = new EventEmitter();
    const events = on(emitter, 'item');
    emitter.emit('item', 'a');
    return [events, () => emitter.eventNames().length === 0];
  },
  readline() {
    const input = new PassThrough();
    input.write('a\n');
    return [createInterface({ input }), () => input.listenerCount('data') === 0];
  },
};

for (const [name, make] of Object.entries(SOURCES)) {
  for (const moment of ['in a pull', 'in the body', 'in a foreign promise', 'before the loop']) {
    test(`a cancel ${moment} closes ${name}`, async () => {
      const foreign = gate();
      const seen: string[] = [];
      let isClosed!: () => boolean;
      const task = createTask(async () => {
        if (moment === 'before the loop') await foreign.opened;
        let source;
        [source, isClosed] = make();
        for await (const item of iterate(source)) {
          seen.push(String(item));
          if (moment === 'in the body') await sleep(3600);
          if (moment === 'in a foreign promise') await foreign.opened;
        }
      });
      await settle();
      const cancelled = assertCancels(task);
      foreign.open();
      await cancelled;
      await settle();
      assert.deepEqual(seen, moment === 'before the loop' ? [] : ['a']);
      assert.ok(isClosed());
    });
  }
}

test('it gives every item, and the error of its source', async () => {
  async function* failing() {
    yield* [1, 2];
    throw new RangeError('no more');
  }
  const seen: number[] = [];
  await assert.rejects(async () => {
    for await (const item of iterate(failing())) seen.push(item);
  }, RangeError);
  const task = createTask(function* () {
    const items = iterate(Readable.from([3, 4]));
    for (let step; !(step = yield* items.next()).done;) seen.push(step.value);
  });
  await task;
  assert.deepEqual(seen, [1, 2, 3, 4]);
  assert.throws(() => iterate(5 as never), /iterate\(\) needs an iterable/);
});

test("a generator's clean-up in our operations is awaited, and its error is thrown", async () => {
  const log: string[] = [];
  async function* ticks(error?: Error) {
    try {
      yield await sleep(60);
    } finally {
      await sleep(5);
      log.push('cleaned up');
      await (error && Promise.reject(error));
    }
  }
  const drain = (error?: Error) =>
    timeout(1, async () => {
      for await (const _ of iterate(ticks(error))) assert.fail(String(_));
    });
  await simulate(async () => {
    await assert.rejects(drain(), TimeoutError);
    assert.deepEqual(log, ['cleaned up']);
    await assert.rejects(drain(new RangeError('bad')), RangeError);
  });
});

test('a generator in a foreign promise is not waited for, and closes after it', async () => {
  const foreign = gate();
  const log: string[] = [];
  async function* slow(fails: boolean) {
    try {
      await foreign.opened;
      if (fails) throw new Error('late');
      yield 1;
      log.push('went on');
    } finally {
      log.push('closed');
    }
  }
  const reports = await createTask(captureReports);
  for (const fails of [false, true]) {
    const task = createTask(() => iterate(slow(fails)).next());
    await settle();
    await assertCancels(task);
  }
  assert.deepEqual(log, []);
  foreign.open();
  await settle();
  assert.deepEqual(log, ['closed', 'closed']);
  assert.deepEqual(
    reports.map(({ exception }) => String(exception)),
    ['Error: late'],
  );
});

test('a cancel ends a loop over items that are always ready, and loses none of a queue', async () => {
  const queue = new Queue<number>();
  for (const item of [1, 2, 3]) queue.putNowait(item);
  const foreign = gate();
  const task = createTask(async () => {
    for await (const item of iterate(queue)) await foreign.opened.then(() => item);
  });
  await settle();
  const cancelled = assertCancels(task);
  foreign.open();
  await cancelled;
  assert.equal(queue.qsize(), 2);
});

test('return() in the middle of a pull ends that pull', async () => {
  const stream = new PassThrough();
  const items = iterate(stream);
  const pull = createTask(items.next());
  await settle();
  await items.return();
  assert.equal((await pull).done, true);
  assert.ok(stream.destroyed);
});

test('a server can still answer a request whose body timed out', async () => {
  const handler: RequestListener = async (incoming, response) => {
    try {
      await timeout(0.01, async () => {
        for await (const chunk of iterate(incoming)) assert.ok(chunk);
      });
    } catch {
      response.writeHead(408).end();
    }
  };
  await withServer(handler, async (url) => {
    const upload = request(url, { method: 'POST', agent: false });
    upload.write('never ended');
    const [response] = await once<[{ statusCode: number }]>(upload, 'response');
    upload.destroy();
    assert.equal(response.statusCode, 408);
  });
});
