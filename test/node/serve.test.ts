import assert from 'node:assert/strict';
import * as http from 'node:http';
import * as http2 from 'node:http2';
import * as https from 'node:https';
import type { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import express from 'express';
import fastify from 'fastify';
import {
  allTasks,
  ContextVar,
  createTask,
  currentTask,
  isCancellation,
  run,
  sleep,
  type Task,
  throwIfCancelled,
  timeout,
  TimeoutError,
  wait,
} from 'asyncio-ts';
import { type NodeServer, once, serve } from 'asyncio-ts/node';
import { loopbackCertificates } from '../support/certificates.js';
import { captureReports, test } from '../support/harness.js';
import { assertCancels, gate, portOf, settle, start } from './support.js';

const tls = await loopbackCertificates();

interface Call {
  /** Such as `200 hello`, or `broken off`. */
  answer: Promise<string>;
  hangUp(): void;
}

function callHttp1(client: typeof http | typeof https) {
  return (port: number): Call => {
    const request = client.get({ host: '127.0.0.1', port, ca: tls.ca, agent: false });
    const answer = new Promise<string>((resolve, reject) => {
      request.on('error', reject);
      request.on('response', (response) => resolve(describe(response.statusCode, response)));
    });
    return { answer: answer.catch(() => 'broken off'), hangUp: () => request.destroy() };
  };
}

function callHttp2(scheme: string) {
  return (port: number): Call => {
    const session = http2.connect(`${scheme}://127.0.0.1:${port}`, { ca: tls.ca });
    const stream = session.on('error', () => {}).request();
    const answer = new Promise<string>((resolve, reject) => {
      stream.on('error', reject).on('close', reject);
      stream.on('response', (headers) => resolve(describe(headers[':status'], stream)));
    });
    return {
      answer: answer.catch(() => 'broken off').finally(() => session.destroy()),
      hangUp: () => stream.close(http2.constants.NGHTTP2_CANCEL),
    };
  };
}

const describe = async (status: unknown, body: Readable) => `${status} ${await text(body)}`;

type Handler = () => Promise<string>;
type Kind = [
  make: (handler: Handler) => NodeServer | Promise<NodeServer>,
  call: (port: number) => Call,
];

const listenerOf =
  (handler: Handler) => async (_: unknown, response: { end(text: string): void }) =>
    response.end(await handler());

/** These show `serve` their handlers' promises. */
const BARE: Record<string, Kind> = {
  http: [(handler) => http.createServer(listenerOf(handler)), callHttp1(http)],
  https: [(handler) => https.createServer(tls, listenerOf(handler)), callHttp1(https)],
  http2: [(handler) => http2.createServer(listenerOf(handler)), callHttp2('http')],
  'http2 streams over TLS': [
    (handler) =>
      http2.createSecureServer(tls).on('stream', async (stream) => {
        const body = await handler();
        if (stream.destroyed) return;
        stream.respond();
        stream.end(body);
      }),
    callHttp2('https'),
  ],
  'http2 with an HTTP/1 client': [
    (handler) => http2.createSecureServer({ ...tls, allowHTTP1: true }, listenerOf(handler)),
    callHttp1(https),
  ],
};

const FRAMEWORKS: Record<string, Kind> = {
  Express: [
    (handler) => http.createServer(express().set('env', 'test').get('/', listenerOf(handler))),
    callHttp1(http),
  ],
  Fastify: [
    async (handler) => {
      const app = fastify().get('/', handler);
      await app.ready();
      return app.server;
    },
    callHttp1(http),
  ],
};

for (const [kind, [make, call]] of Object.entries({ ...BARE, ...FRAMEWORKS })) {
  const open = async (handler: Handler, options = {}) => {
    const server = await make(handler);
    const { service, port } = await start(server, options);
    return { server, service, call: () => call(port) };
  };

  test(`${kind}: each request has a task and variables of its own`, () =>
    run(async () => {
      const user = new ContextVar('user', { default: 'default' });
      user.set('server');
      const tasks: Task[] = [];
      const both = gate();
      const { service, call } = await open(async () => {
        const inherited = user.get();
        user.set(`user${tasks.push(currentTask()!)}`);
        if (tasks.length === 2) both.open();
        await both.opened;
        await sleep(0);
        return `${inherited} ${user.get()}`;
      });
      const answers = await Promise.all([call().answer, call().answer]);
      assert.deepEqual(answers.sort(), ['200 server user1', '200 server user2']);
      await wait(tasks);
      assert.deepEqual(
        tasks.map((task) => [task.getName(), task.cancelled()]),
        Array(2).fill(['GET /', false]),
      );
      await assertCancels(service);
    }));

  test(`${kind}: a cancel stops accepting, and lets requests finish`, () =>
    run(async () => {
      const [arrival, rest] = [gate(), gate()];
      const handler = async () => {
        arrival.open();
        await rest.opened;
        await sleep(0);
        return 'finished';
      };
      const { server, service, call } = await open(handler, { drainTimeout: null });
      const { answer } = call();
      await arrival.opened;
      service.cancel();
      await settle();
      assert.deepEqual([server.listening, service.done()], [false, false]);
      rest.open();
      assert.equal(await answer, '200 finished');
      await wait([service]);
      assert.ok(service.cancelled());
    }));

  test(`${kind}: after drainTimeout requests are cancelled, and their clean-up is awaited`, () =>
    run(async () => {
      const arrival = gate();
      let isClean = false;
      const handler = async () => {
        try {
          arrival.open();
          return await sleep(3600, 'slept');
        } finally {
          await sleep(0.01);
          isClean = true;
        }
      };
      const { service, call } = await open(handler, { drainTimeout: 0.001 });
      const { answer } = call();
      await arrival.opened;
      await assertCancels(service);
      assert.ok(isClean);
      assert.match(await answer, kind in BARE ? /^503 $/ : /^500 |^broken off/);
    }));

  for (const cancelOnDisconnect of [true, false]) {
    test(`${kind}: a hang-up in a foreign promise, with cancelOnDisconnect ${cancelOnDisconnect}`, () =>
      run(async () => {
        const [arrival, query, outcome] = [gate(), gate(), gate<string>()];
        const handler = async () => {
          arrival.open();
          await query.opened;
          try {
            throwIfCancelled();
            outcome.open('committed');
          } catch (error) {
            await sleep(0);
            outcome.open(String(error));
          }
          return 'too late';
        };
        const { server, service, call } = await open(handler, { cancelOnDisconnect });
        const closed = gate();
        if (kind.includes('streams'))
          server.on('stream', (each) => void each.on('close', closed.open));
        else server.on('request', (_, response) => void response.on('close', closed.open));
        const { hangUp } = call();
        await arrival.opened;
        hangUp();
        await closed.opened;
        await settle();
        query.open();
        assert.equal(
          await outcome.opened,
          cancelOnDisconnect ? 'CancelledError: The client has disconnected.' : 'committed',
        );
        await assertCancels(service);
      }));
  }

  test(`${kind}: abandonAfter is the default in requests, and ends the wait for them`, () =>
    run(async () => {
      const [arrival, query, outcome] = [gate(), gate(), gate<unknown>()];
      const handler = async () => {
        await assert.rejects(
          timeout(0.001, () => query.opened),
          TimeoutError,
        );
        arrival.open();
        await query.opened;
        await sleep(0).then(outcome.open, outcome.open);
        return 'too late';
      };
      const { service, call } = await open(handler, { abandonAfter: 0, drainTimeout: 0 });
      const { answer } = call();
      await arrival.opened;
      await assertCancels(service);
      assert.equal(await answer, 'broken off');
      query.open();
      assert.ok(isCancellation(await outcome.opened));
    }));

  if (!(kind in BARE)) continue;

  test(`${kind}: a handler's error is reported and gives status 500`, () =>
    run(async () => {
      const reports = captureReports();
      const { service, call } = await open(() => Promise.reject(new RangeError('bug')));
      assert.deepEqual([await call().answer, await call().answer], ['500 ', '500 ']);
      await assertCancels(service);
      assert.deepEqual(
        reports.map(({ message, exception }) => `${message}: ${exception}`),
        Array(2).fill('The handler of GET / failed: RangeError: bug'),
      );
      assert.equal(allTasks().size, 1);
    }));
}

test('an idle HTTP/2 session is told to go', () =>
  run(async () => {
    const server = http2.createServer();
    const { service, port } = await start(server, { drainTimeout: null });
    const session = http2.connect(`http://127.0.0.1:${port}`);
    await once(session, 'remoteSettings');
    const told = once(session, 'goaway');
    await assertCancels(service);
    await told;
    session.destroy();
  }));

test('serve returns when Fastify closes its server', () =>
  run(async () => {
    const app = fastify().get('/', async () => currentTask()!.getName());
    await app.listen({ host: '127.0.0.1', port: 0 });
    const service = createTask(serve(app.server));
    await settle();
    assert.equal(await callHttp1(http)(portOf(app.server)).answer, '200 GET /');
    await app.close();
    assert.equal(await service, undefined);
  }));
