import assert from 'node:assert/strict';
import { getEventListeners } from 'node:events';
import { createServer, type RequestListener } from 'node:http';
import { Readable, Writable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import {
  CancelledError,
  createTask,
  currentSignal,
  getRunningLoop,
  sleep,
  timeout,
  TimeoutError,
} from 'asyncio-ts';
import { fetch, type FetchResponse, iterate, serve } from 'asyncio-ts/node';
import { getNetwork, SimulatedEventLoop } from 'asyncio-ts/testing';
import { simulate, test } from '../support/harness.js';
import { assertCancels, collect, gate, settle, withServer } from './support.js';

/** Serves one request that stalls: before its headers at /silent, and otherwise in its body. */
function withStall(body: (url: string, stall: ReturnType<typeof stalling>) => unknown) {
  const stall = stalling();
  return withServer(stall.handler, (url) => body(url, stall));
}

function stalling() {
  const [arrival, hangUp, rest] = [gate(), gate(), gate()];
  const handler: RequestListener = (request, response) => {
    if (request.url !== '/silent') response.write('first');
    response.on('close', hangUp.open);
    void rest.opened.then(() => response.end(' last'));
    arrival.open();
  };
  return { handler, arrived: arrival.opened, hungUp: hangUp.opened, finish: rest.open };
}

const echo: RequestListener = (request, response) => {
  const { method, headers } = request;
  response.end(JSON.stringify({ method, referer: headers.referer, tag: headers.tag }));
};

test('fetch is lazy, and gives a real Response under await and yield*', () =>
  withServer(echo, async (url) => {
    fetch(url, { method: 'NEVER SENT' }).close();
    const response = await fetch(url, { method: 'PUT' });
    assert.ok(response instanceof Response);
    assert.deepEqual([response.url, response.bodyUsed], [url, false]);
    assert.deepEqual(await response.clone().json(), { method: 'PUT' });
    assert.equal(await response.text(), '{"method":"PUT"}');
    await assert.rejects(response.text(), TypeError);
    const task = createTask(function* () {
      return yield* (yield* fetch(new URL(url))).json();
    });
    assert.deepEqual(await task, { method: 'GET' });
  }));

test('a Request keeps its settings, as the input or as the options', () =>
  withServer(echo, async (url) => {
    const settings = { method: 'POST', referrer: `${url}page`, headers: { tag: 'a' } };
    const expected = { method: 'POST', referer: `${url}page`, tag: 'a' };
    assert.deepEqual(await (await fetch(new Request(url, settings))).json(), expected);
    assert.deepEqual(await (await fetch(url, new Request(url, settings))).json(), expected);
  }));

test('a cancel before the headers aborts the request, and comes out as the cancel', () =>
  withStall(async (url, { arrived, hungUp }) => {
    const task = createTask(fetch(`${url}silent`));
    await arrived;
    await assertCancels(task);
    assert.throws(() => task.result(), new CancelledError('stop'));
    await hungUp;
  }));

const sink = () => new Writable({ write: (_chunk, _encoding, done) => done() });

const READS: Record<string, (response: FetchResponse) => unknown> = {
  text: (response) => response.text(),
  arrayBuffer: async (response) => void (await response.arrayBuffer()),
  'a clone': (response) => response.clone().json(),
  async 'for await'(response) {
    for await (const chunk of response.body!) assert.ok(chunk);
  },
  async iterate(response) {
    for await (const chunk of iterate(response.body!)) assert.ok(chunk);
  },
  async getReader(response) {
    const reader = response.body!.getReader();
    try {
      while (!(await reader.read()).done);
    } finally {
      await reader.cancel();
    }
  },
  pipeTo: (response) => response.body!.pipeTo(new WritableStream()),
  async pipeThrough(response) {
    for await (const text of response.body!.pipeThrough(new TextDecoderStream())) assert.ok(text);
  },
  pipeline: (response) => pipeline(response.body!, sink()),
  fromWeb: (response) => pipeline(Readable.fromWeb(response.body!), sink()),
  'another Response': (response) => new Response(response.body).text(),
};

for (const [name, read] of Object.entries(READS)) {
  test(`a cancel aborts a body that another task reads through ${name}`, () =>
    withStall(async (url, { hungUp }) => {
      const response = await createTask(timeout(3600, () => fetch(url)));
      let isClean = false;
      const reader = createTask(async () => {
        try {
          await read(response);
        } finally {
          await sleep(0);
          isClean = true;
        }
      });
      await settle();
      await collect();
      await assertCancels(reader);
      assert.ok(isClean, 'The cancel was thrown again in the clean-up.');
      await hungUp;
    }));
}

test('a timeout in the body is a TimeoutError, and clean-up may wait', () =>
  withStall(async (url) => {
    let isClean = false;
    const download = timeout(null, async (deadline) => {
      try {
        const response = await fetch(url);
        deadline.reschedule(getRunningLoop().time() + 0.01);
        for await (const chunk of response.body!) assert.ok(chunk);
      } finally {
        await sleep(0);
        isClean = true;
      }
    });
    await assert.rejects(download, TimeoutError);
    assert.ok(isClean);
  }));

test('a cancel of the code that fetched aborts a body that nobody reads', () =>
  withStall(async (url, { hungUp }) => {
    const fetched = gate<Response>();
    const task = createTask(async () => {
      fetched.open(await fetch(url));
      await sleep(3600);
    });
    const response = await fetched.opened;
    await settle();
    await assertCancels(task);
    await hungUp;
    assert.ok(response.ok);
  }));

const HOLDS: Record<string, (response: FetchResponse) => unknown> = {
  'an unread response': () => {},
  'a stream': (response) => response.body,
  'a reader': (response) => response.body!.getReader(),
  'a read that is not awaited yet': (response) => response.text(),
};

for (const [name, hold] of Object.entries(HOLDS)) {
  test(`code that holds ${name} in a foreign promise gets its cancel at the next wait`, () =>
    withStall(async (url, { hungUp }) => {
      const [fetched, foreign] = [gate(), gate()];
      let wentOn = false;
      const task = createTask(async () => {
        const held = hold(await fetch(url));
        fetched.open();
        await foreign.opened;
        await sleep(0, [held]);
        wentOn = true;
      });
      await fetched.opened;
      await settle();
      const cancelled = assertCancels(task);
      foreign.open();
      await cancelled;
      assert.equal(wentOn, false);
      await hungUp;
    }));
}

test("a body that another task reads outlives its fetcher's cancel, and that of a clone's reader", () =>
  withStall(async (url, { finish }) => {
    const fetched = gate<FetchResponse>();
    const fetcher = createTask(async () => {
      fetched.open(await fetch(url));
      await sleep(3600);
    });
    const response = await fetched.opened;
    const copy = response.clone();
    const [reader, quitter] = [createTask(() => response.text()), createTask(() => copy.text())];
    await settle();
    await assertCancels(fetcher);
    await assertCancels(quitter);
    finish();
    assert.equal(await reader, 'first last');
  }));

for (const place of ['init', 'Request']) {
  for (const path of ['silent', 'body']) {
    test(`a signal in ${place} aborts with its own reason, at /${path}`, () =>
      withStall(async (url, { arrived, hungUp }) => {
        const aborter = new AbortController();
        const { signal } = aborter;
        const task = createTask(async () => {
          const response = await (place === 'init'
            ? fetch(url + path, { signal })
            : fetch(new Request(url + path, { signal })));
          return response.text();
        });
        await arrived;
        await collect();
        aborter.abort(new RangeError('mine'));
        await assert.rejects(task, new RangeError('mine'));
        await hungUp;
        await assert.rejects(fetch(url, { signal }), new RangeError('mine'));
      }));
  }
}

test('a long-lived task and signal keep nothing of responses, read or not', async (t) => {
  const signals: WeakRef<AbortSignal>[] = [];
  const original = globalThis.fetch;
  // Not `t.mock`, which keeps every call.
  globalThis.fetch = async (_input, init) => {
    signals.push(new WeakRef(init!.signal!));
    return new Response('mocked');
  };
  t.after(() => (globalThis.fetch = original));
  const { signal } = new AbortController();
  await createTask(async () => {
    assert.equal(await (await fetch('mock:', { signal })).text(), 'mocked');
    assert.equal(getEventListeners(signal, 'abort').length, 0);
    for (let count = 0; count < 200; count++) {
      await fetch('mock:', { signal }).then((response) => count % 2 === 0 && response.body?.locked);
      await sleep(0);
      assert.ok(getEventListeners(signal, 'abort').length <= 1);
    }
    await collect();
    await collect();
    assert.equal(signals.filter((each) => each.deref()).length, 0);
    assert.equal(getEventListeners(signal, 'abort').length, 0);
    assert.equal(getEventListeners(currentSignal(), 'abort').length, 0);
  });
});

test('a mock may give a plain object, or ignore its signal', async (t) => {
  const mock = t.mock.method(globalThis, 'fetch', async () => ({ json: async () => 7 }));
  assert.equal(await (await fetch('mock:')).json(), 7);
  mock.mock.mockImplementation(() => new Promise<never>(() => {}));
  await assert.rejects(
    timeout(0.001, () => fetch('mock:')),
    TimeoutError,
  );
});

test('fetch and serve run on virtual time under simulateNode', async () => {
  const loopFactory = () => new SimulatedEventLoop({ simulateNode: true });
  const work = async () => {
    const server = createServer(async (request, response) => {
      await sleep(Number(request.url!.slice(1)));
      response.end('slept');
    });
    const service = getNetwork()
      .host('api')
      .createTask(serve(server, { port: 80 }));
    const get = (seconds: number) =>
      timeout(30, async () => (await fetch(`http://api/${seconds}`)).text());
    await sleep(1);
    assert.equal(await get(20), 'slept');
    await assert.rejects(get(200), TimeoutError);
    await assertCancels(service);
    return Math.round(getRunningLoop().time());
  };
  assert.equal(await simulate(work, { loopFactory }), 1 + 20 + 30 + 5);
});

test('fetch names a wrong argument', () => {
  assert.throws(() => fetch('mock:', 5 as never), /options as an object/);
  assert.throws(() => fetch('mock:', { signal: {} as never }), /must be an AbortSignal/);
});
