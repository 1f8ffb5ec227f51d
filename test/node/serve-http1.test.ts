// What `serve` does with HTTP/1 connections, with listeners and with the server itself.
import assert from 'node:assert/strict';
import { AsyncLocalStorage } from 'node:async_hooks';
import { execFile } from 'node:child_process';
import { createServer, type RequestListener, Server, type ServerResponse } from 'node:http';
import { connect, createServer as createTcpServer } from 'node:net';
import { text } from 'node:stream/consumers';
import { promisify } from 'node:util';
import { WebSocket, WebSocketServer } from 'ws';
import {
  allTasks,
  ContextVar,
  createTask,
  currentTask,
  run,
  sleep,
  type Task,
  timeout,
  wait,
} from 'asyncio-ts';
import { once, serve } from 'asyncio-ts/node';
import { captureReports, test } from '../support/harness.js';
import { assertCancels, collect, gate, portOf, settle, start } from './support.js';

const get = (path: string, fields = '') => `GET ${path} HTTP/1.1\r\nHost: test\r\n${fields}\r\n`;
const CLOSE = 'Connection: close\r\n';

function send(port: number, data: string) {
  const socket = connect(port, '127.0.0.1');
  socket.write(data);
  return socket;
}

/** The bodies in a run of responses, each of which is `<body>`. */
const bodiesIn = (data: string) => [...data.matchAll(/<(.*?)>/g)].map(([, body]) => body);

test('pipelined requests share no variable or store, in their later events either', () =>
  run(async () => {
    const path = new ContextVar('path', { default: 'none' });
    const store = new AsyncLocalStorage<string>();
    const server = createServer((request, response) => {
      const found = `${path.get()} ${store.getStore()}`;
      path.set(request.url!);
      store.enterWith(request.url!);
      request.resume().on('end', () => {
        response.end(`<${found} ${path.get()} ${currentTask()?.getName()}>`);
      });
    });
    const { service, port } = await start(server);
    assert.deepEqual(bodiesIn(await text(send(port, get('/a?secret') + get('/b', CLOSE)))), [
      'none undefined /a?secret GET /a',
      'none undefined /b GET /b',
    ]);
    await assertCancels(service);
  }));

test('a hang-up cancels every request that is pipelined on the connection', () =>
  run(async () => {
    const tasks: Task[] = [];
    const all = gate();
    const server = createServer(() => {
      if (tasks.push(currentTask()!) === 3) all.open();
      return sleep(3600);
    });
    const { service, port } = await start(server, { cancelOnDisconnect: true });
    const socket = send(port, get('/').repeat(3));
    await all.opened;
    socket.destroy();
    await wait(tasks);
    assert.ok(tasks.every((task) => task.cancelled()));
    await assertCancels(service);
  }));

test('a drain closes idle connections, and answers a whole pipeline before it closes that', () =>
  run(async () => {
    const held: ServerResponse[] = [];
    const both = gate();
    const server = createServer({ keepAliveTimeout: 0 }, (request, response) => {
      if (request.url === '/quick') response.end();
      else if (held.push(response) === 2) both.open();
    });
    const { service, port } = await start(server, { drainTimeout: null });
    const silent = send(port, '');
    await once(server, 'connection');
    const idle = send(port, get('/quick'));
    await once(idle, 'data');
    const busy = send(port, get('/held').repeat(2));
    await both.opened;
    service.cancel();
    await Promise.all([once(silent, 'close'), once(idle, 'close')]);
    busy.write(get('/behind-the-last'));
    await settle();
    held.forEach((response, index) => response.end(`<${index}>`));
    const answers = await text(busy);
    assert.deepEqual(bodiesIn(answers), ['0', '1']);
    assert.deepEqual(answers.match(/(?<=Connection: )\S+/g), ['keep-alive', 'close']);
    await wait([service]);
  }));

test('a drain sends all of a response that has ended but is not flushed', () =>
  run(async () => {
    const size = 32 << 20;
    const server = createServer({ keepAliveTimeout: 0 }, (_, response) => {
      response.end(Buffer.alloc(size));
    });
    const { service, port } = await start(server, { drainTimeout: null });
    const socket = send(port, get('/'));
    await once(server, 'request');
    service.cancel();
    await settle();
    let received = 0;
    for await (const chunk of socket) received += chunk.length;
    assert.ok(received > size, `Only ${received} bytes came.`);
    await wait([service]);
  }));

test('a second cancel ends the drain, even of a callback that never answers', () =>
  run(async () => {
    const server = createServer((_, response) => void response.write('<part>'));
    const { service, port } = await start(server, { drainTimeout: null });
    const answer = text(send(port, get('/')));
    await once(server, 'request');
    service.cancel();
    await settle();
    await assertCancels(service);
    assert.doesNotMatch(await answer, /0\r\n\r\n$/);
  }));

test('work after the response stays in the task, is drained, and is no disconnect', () =>
  run(async () => {
    const audit = gate();
    let isAudited = false;
    const server = createServer(async (_, response) => {
      response.end();
      await audit.opened;
      await sleep(0);
      isAudited = true;
    });
    const options = { cancelOnDisconnect: true, drainTimeout: null };
    const { service, port } = await start(server, options);
    await text(send(port, get('/', CLOSE)));
    service.cancel();
    await settle();
    audit.open();
    await wait([service]);
    assert.ok(isAudited);
  }));

test('handlers may throw, fail half way, be generators or return operations', () =>
  run(async () => {
    const reports = captureReports();
    const handlers: Record<string, RequestListener> = {
      '/throw'(_, response) {
        response.setHeader('content-length', 99);
        throw new Error('at once');
      },
      async '/half'(_, response) {
        response.write('<part>');
        await sleep(0);
        throw new Error('half way');
      },
      *'/generator'(_, response) {
        response.end(`<${yield* sleep(0, 'generator')}>`);
      },
      '/operation': (_, response) => timeout(3600, () => response.end('<operation>')),
    };
    const server = createServer((request, response) => handlers[request.url!](request, response));
    const { service, port } = await start(server);
    const ask = (path: string) => text(send(port, get(path, CLOSE)));
    assert.match(await ask('/throw'), /^HTTP\/1.1 500 .*content-length: 0/s);
    assert.doesNotMatch(await ask('/half'), /0\r\n\r\n$/);
    assert.deepEqual(bodiesIn(await ask('/generator')), ['generator']);
    assert.deepEqual(bodiesIn(await ask('/operation')), ['operation']);
    await assertCancels(service);
    assert.deepEqual(
      reports.map(({ exception }) => String(exception)),
      ['Error: at once', 'Error: half way'],
    );
  }));

test("'checkContinue' and the 'request' that it emits later are one task", () =>
  run(async () => {
    let first: Task | null = null;
    const server = createServer(async (request, response) => {
      response.end(`<${await text(request)} ${first !== null && currentTask() === first}>`);
    });
    server.on('checkContinue', async (request, response) => {
      first = currentTask();
      await sleep(0);
      response.writeContinue();
      server.emit('request', request, response);
    });
    const { service, port } = await start(server);
    const socket = send(port, get('/', `Expect: 100-continue\r\nContent-Length: 2\r\n${CLOSE}`));
    assert.match(String(await once(socket, 'data')), /100 Continue/);
    socket.write('hi');
    assert.deepEqual(bodiesIn(await text(socket)), ['hi true']);
    await assertCancels(service);
  }));

test('a WebSocket is one task for as long as it is open, and the drain ends it', () =>
  run(async () => {
    const server = createServer();
    const { service, port } = await start(server, { drainTimeout: 0.001 });
    const sockets = new WebSocketServer({ server });
    let task: Task | null = null;
    sockets.on('connection', (peer) => {
      task = currentTask();
      peer.on('message', () => peer.send(String(currentTask() === task && task?.getName())));
    });
    const client = new WebSocket(`ws://127.0.0.1:${port}/chat`);
    await once(client, 'open');
    client.send('who');
    assert.equal(String((await once(client, 'message'))[0]), 'GET /chat');
    const closed = once(client, 'close');
    await assertCancels(service);
    await closed;
    assert.ok(task!.cancelled());
  }));

test('listeners can be added and removed meanwhile, and all is restored afterwards', (t) =>
  run(async () => {
    const log: string[] = [];
    const [kept, removed, single, unused] = ['kept', 'removed', 'single', 'unused'].map(
      (name) => () => void log.push(`${name} ${currentTask()?.getName()}`),
    );
    const answer: RequestListener = (_, response) => void response.end();
    const server = createServer(answer).on('request', removed);
    const eventsBefore = server.eventNames().map((name) => [name, server.listenerCount(name)]);
    const { service, port } = await start(server);
    const tracer = t.mock.method(Server.prototype, 'emit');
    const ask = (path: string) => text(send(port, get(path, CLOSE)));
    await ask('/1');
    server.off('request', removed).on('request', kept).prependOnceListener('request', single);
    await ask('/2');
    await ask('/3');
    assert.deepEqual(log, ['removed GET /1', 'single GET /2', 'kept GET /2', 'kept GET /3']);
    assert.equal(
      tracer.mock.calls.filter((call) => String(call.arguments[0]) === 'request').length,
      3,
    );
    assert.deepEqual(server.once('request', unused).listeners('request'), [answer, kept, unused]);
    await assertCancels(service);
    assert.deepEqual(server.off('request', unused).rawListeners('request'), [answer, kept]);
    assert.deepEqual(
      new Map(server.eventNames().map((name) => [name, server.listenerCount(name)])),
      new Map(eventsBefore as [string, number][]),
    );
    assert.ok(!Object.hasOwn(server, 'emit') && !Object.hasOwn(server, 'closeIdleConnections'));

    const again = await start(server);
    assert.match(await text(send(again.port, get('/4', CLOSE))), /^HTTP\/1.1 200/);
    await assertCancels(again.service);
  }));

test('a server that listens already, or is about to, is served with its old connections', () =>
  run(async () => {
    const handler: RequestListener = (_, response) => response.end(`<${currentTask()?.getName()}>`);
    const early = createServer(handler).listen(0, '127.0.0.1');
    const first = createTask(serve(early), { eagerStart: true });
    await once(early, 'listening');
    assert.deepEqual(bodiesIn(await text(send(portOf(early), get('/', CLOSE)))), ['GET /']);
    await assert.rejects(serve(early), /already running this server/);
    await assertCancels(first);

    const server = createServer({ keepAliveTimeout: 0 }, handler).listen(0, '127.0.0.1');
    await once(server, 'listening');
    const socket = send(portOf(server), get('/before'));
    await once(socket, 'data');
    await assert.rejects(serve(server, { port: 1 }), /already listens on/);
    const second = createTask(serve(server, { drainTimeout: null }), { eagerStart: true });
    socket.write(get('/after'));
    assert.deepEqual(bodiesIn(String(await once(socket, 'data'))), ['GET /after']);
    const closed = once(socket, 'close');
    await assertCancels(second);
    await closed;
  }));

test('a failure to listen is thrown, and a cancel before listening leaves nothing open', () =>
  run(async () => {
    const { service, port } = await start(createServer());
    const server = createServer();
    await assert.rejects(serve(server, { host: '127.0.0.1', port }), { code: 'EADDRINUSE' });
    await assertCancels(service);
    await assertCancels(createTask(serve(server, { host: '127.0.0.1' }), { eagerStart: true }));
    await settle();
    assert.equal(server.listening, false);
  }));

test('finished requests are not kept, on a connection that stays open', () =>
  run(async () => {
    const finished: WeakRef<object>[] = [];
    const server = createServer((_, response) => {
      finished.push(new WeakRef(response), new WeakRef(currentTask()!));
      response.end();
    });
    const { service, port } = await start(server);
    const socket = connect(port, '127.0.0.1');
    for (let count = 0; count < 50; count++) {
      socket.write(get('/'));
      await once(socket, 'data');
    }
    await collect();
    assert.equal(allTasks().size, 2);
    // Node itself holds on to the latest.
    assert.equal(finished.slice(0, -2).filter((each) => each.deref()).length, 0);
    socket.destroy();
    await assertCancels(service);
  }));

test('serve names a wrong argument', () => {
  const server = createServer();
  for (const wrong of [() => {}, createTcpServer()]) {
    assert.throws(() => serve(wrong as never), /For Express pass createServer\(app\)/);
  }
  assert.throws(() => serve(server, { drain: 1 } as never), /no option "drain"/);
  assert.throws(() => serve(server, { port: '80' as never }), /port must be an integer/);
  assert.throws(() => serve(server, { drainTimeout: -1 }), /0 or more seconds/);
  assert.throws(() => serve(server, { cancelOnDisconnect: 1 as never }), /true or false/);
});

test('importing the entry changes nothing in the process', async () => {
  const program = `
    import assert from 'node:assert/strict';
    import { hasSubscribers } from 'node:diagnostics_channel';
    import { Server } from 'node:http';
    const look = () => [
      globalThis.fetch, Reflect.ownKeys(globalThis), Response.prototype.text, Server.prototype.emit,
      process.eventNames(), hasSubscribers('http.server.request.start'),
    ];
    void Response;
    const before = look();
    await import('asyncio-ts/node');
    assert.deepEqual(look(), before);
    console.log('unchanged');`;
  const args = ['--import=tsx', '--input-type=module', '--eval', program];
  assert.equal((await promisify(execFile)(process.execPath, args)).stdout, 'unchanged\n');
});
