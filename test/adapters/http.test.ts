import assert from 'node:assert/strict';
import { once } from 'node:events';
import type { ClientRequest, IncomingMessage } from 'node:http';
import http2 from 'node:http2';
import type { Socket } from 'node:net';
import { buffer, text } from 'node:stream/consumers';
import type { TLSSocket } from 'node:tls';
import express from 'express';
import fastify from 'fastify';
import { WebSocket, WebSocketServer } from 'ws';
import { onEachLoop } from '../contract/loops.js';
import { MIB, noise } from '../streams/support.js';
import { compare, endingOf, Stack } from './stacks.js';

const GET = 'GET / HTTP/1.1\r\nHost: test\r\n\r\n';

const responseTo = async (request: ClientRequest) =>
  (await once(request, 'response'))[0] as IncomingMessage;
const bodyOf = async (request: ClientRequest) => text(await responseTo(request));
const codeOf = (promise: Promise<unknown>) => promise.then(String, (error) => error.code);

function describe(socket: Socket) {
  const secure = socket as TLSSocket;
  const { remoteAddress, remoteFamily, localAddress, connecting } = socket;
  const { encrypted, authorized, alpnProtocol } = secure;
  return {
    ...{ remoteAddress, remoteFamily, localAddress, connecting },
    ...{ encrypted, authorized, alpnProtocol },
    ports: [typeof socket.remotePort, typeof socket.localPort],
    address: { ...socket.address(), port: 0 },
    protocol: secure.getProtocol?.(),
    cipher: secure.getCipher?.().version,
    subject: secure.getPeerCertificate?.().subject?.CN,
  };
}

compare('both ends have the members of a socket', { body: 'héllo' }, async (stack) => {
  const detail = (socket: Socket) => {
    const { bytesRead, readyState, pending, localFamily } = socket;
    return { ...describe(socket), hasRead: bytesRead > 0, readyState, pending, localFamily };
  };
  let server;
  const port = await stack.listen(
    stack.httpServer((request, response) => {
      server = detail(request.socket);
      response.end('héllo', 'utf8');
    }),
  );
  const response = await responseTo(stack.client(port).request().end());
  const { socket } = response;
  const client = detail(socket);
  return {
    body: await text(response),
    server,
    client,
    counts: [socket.bytesRead, socket.bytesWritten],
  };
});

compare('an https server does the TLS itself, and knows its peer', {}, async (stack) => {
  const server = stack.httpServer((request, response) => {
    response.end(JSON.stringify(describe(request.socket)));
  });
  const port = await stack.listen(server, { tlsByNode: true });
  return JSON.parse(await bodyOf(stack.client(port).request().end()));
});

compare(
  'an agent reuses a connection, and drops it once the server has closed it',
  { reused: [false, true, false], ending: 'close false' },
  async (stack) => {
    const server = stack.httpServer((_, response) => response.end('ok'));
    const { agent, request } = stack.client(await stack.listen(server));
    const ask = async () => {
      const sent = request().end();
      await Promise.all([bodyOf(sent), once(agent, 'free')]);
      return sent;
    };
    const [first, second] = [await ask(), await ask()];
    const closed = endingOf(second.socket!);
    server.closeIdleConnections();
    // Whether an end comes first depends on Node's version.
    const ending = (await closed).at(-1);
    return { ending, reused: [first, second, await ask()].map((each) => each.reusedSocket) };
  },
);

onEachLoop(
  'bytes sent to an idle connection answer no later request',
  async () => {
    const stack = new Stack(true, false);
    const server = stack.httpServer((_, response) => response.end('asked for'), {
      keepAliveTimeout: 0,
    });
    const { agent, request } = stack.client(await stack.listen(server));
    const [[peer], [socket]] = await Promise.all([
      once(server, 'connection'),
      once(agent, 'free'),
      bodyOf(request().end()),
    ]);
    peer.write('HTTP/1.1 200 OK\r\nContent-Length: 5\r\n\r\nstray');
    await once(socket, 'close');
    assert.equal(await bodyOf(request().end()), 'asked for');
    stack.close();
  },
  { needs: 'real' },
);

compare('a client that leaves is no error', { ending: ['end', 'close false'] }, async (stack) => {
  let ending;
  const server = stack.httpServer((request, response) => {
    ending = endingOf(request.socket);
    response.end();
  });
  const { agent, request } = stack.client(await stack.listen(server));
  await Promise.all([bodyOf(request().end()), once(agent, 'free')]);
  agent.destroy();
  return { ending: await ending };
});

compare(
  'a server times a silent connection out',
  { ending: ['timeout', 'close false'] },
  async (stack) => {
    let ending;
    const server = stack.httpServer((request, response) => {
      ending = endingOf(request.socket);
      response.setTimeout(5);
    });
    const failure = await codeOf(
      bodyOf(
        stack
          .client(await stack.listen(server))
          .request()
          .end(),
      ),
    );
    return { ending: await ending, failure };
  },
);

compare('a request times out once, and can still be answered', { body: 'late' }, async (stack) => {
  const server = stack.httpServer();
  const request = stack
    .client(await stack.listen(server))
    .request()
    .setTimeout(5)
    .end();
  const [[, response]] = await Promise.all([once(server, 'request'), once(request, 'timeout')]);
  response.end('late');
  return { body: await bodyOf(request) };
});

compare('a response that is cut off fails', { failure: 'ECONNRESET' }, async (stack) => {
  const server = stack.httpServer((request, response) => {
    response
      .writeHead(200, { 'content-length': 100 })
      .write('part', () => request.socket.destroy());
  });
  const { request } = stack.client(await stack.listen(server));
  return { failure: await codeOf(bodyOf(request().end())) };
});

compare('a request that is given up closes its response', { isFinished: false }, async (stack) => {
  const server = stack.httpServer();
  const sent = stack.client(await stack.listen(server)).request({ method: 'POST' });
  sent.on('error', () => {}).write('part');
  const [request, response] = await once(server, 'request');
  const closed = once(response, 'close');
  const failure = codeOf(text(request));
  sent.destroy();
  await closed;
  return { failure: await failure, isFinished: response.writableFinished };
});

compare('large bodies travel both ways at once', { isWhole: true }, async (stack) => {
  const port = await stack.listen(stack.httpServer((request, response) => request.pipe(response)));
  const body = noise(3 * MIB);
  const response = await responseTo(stack.client(port).request({ method: 'POST' }).end(body));
  return { isWhole: body.equals(await buffer(response)) };
});

compare(
  'requests that come with the end of their sender are answered',
  { count: 3 },
  async (stack) => {
    const port = await stack.listen(stack.httpServer((_, response) => response.end('ok')));
    const socket = await stack.dialNatively(port);
    socket.end(GET);
    const lone = await text(socket);
    const pipelined = await stack.dial(port);
    pipelined.write(GET + GET.replace('test', 'test\r\nConnection: close'));
    return { count: (lone + (await text(pipelined))).match(/200 OK/g)?.length };
  },
);

compare('a bad request is refused', { line: 'HTTP/1.1 400 Bad Request' }, async (stack) => {
  const socket = await stack.dialNatively(await stack.listen(stack.httpServer()));
  socket.write('NONSENSE\r\n\r\n');
  return { line: (await text(socket)).split('\r\n')[0] };
});

compare(
  'a client that sends nothing times out',
  { line: 'HTTP/1.1 408 Request Timeout' },
  async (stack) => {
    const options = { headersTimeout: 5, connectionsCheckingInterval: 5 };
    const socket = await stack.dialNatively(
      await stack.listen(stack.httpServer(undefined, options)),
    );
    return { line: (await text(socket)).split('\r\n')[0] };
  },
);

compare(
  'an agent times an idle connection out',
  { ending: ['timeout', 'close false'], isReused: false },
  async (stack) => {
    const server = stack.httpServer((_, response) => response.end('ok'));
    const { agent, request } = stack.client(await stack.listen(server));
    const [[socket]] = await Promise.all([once(agent, 'free'), bodyOf(request().end())]);
    const ending = await endingOf(socket.setTimeout(5));
    const second = request().end();
    await bodyOf(second);
    return { ending, isReused: second.reusedSocket };
  },
);

compare('a CONNECT tunnel keeps the bytes behind its head', { echo: 'early' }, async (stack) => {
  const server = stack.httpServer().on('connect', (_, socket, head) => {
    socket.write('HTTP/1.1 200 OK\r\n\r\n');
    socket.unshift(head);
    socket.pipe(socket);
  });
  const socket = await stack.dial(await stack.listen(server));
  socket.write('CONNECT test:1 HTTP/1.1\r\nHost: test\r\n\r\nearly');
  let seen = '';
  for await (const chunk of socket.iterator({ destroyOnReturn: false })) {
    if ((seen += chunk).endsWith('early')) break;
  }
  return { echo: seen.split('\r\n\r\n')[1] };
});

for (const ending of ['close', 'terminate'] as const) {
  compare(`ws echoes, and hears of a ${ending}`, { isWhole: true }, async (stack) => {
    const server = stack.httpServer();
    const accepted = once(new WebSocketServer({ server }), 'connection');
    const socket = await stack.dial(await stack.listen(server));
    const client = new WebSocket('ws://test', { createConnection: () => socket });
    const [[peer]] = await Promise.all([accepted, once(client, 'open')]);
    const message = noise(MIB);
    peer.on('message', (data: Buffer) => peer.send(data));
    client.send(message);
    const isWhole = message.equals((await once(client, 'message'))[0]);
    const closes = Promise.all([client, peer].map(async (each) => (await once(each, 'close'))[0]));
    peer[ending](1000);
    return { isWhole, codes: await closes };
  });
}

for (const ending of ['close', 'destroy'] as const) {
  compare(`http2 knows its sockets, and hears of a ${ending}`, { body: 'ok' }, async (stack) => {
    const sessions: http2.Http2Session[] = [];
    const server = stack.http2Server((request, response) => {
      sessions.push(request.stream.session!);
      response.end('ok');
    });
    const socket = await stack.dial(await stack.listen(server, { protocol: 'h2' }), 'h2');
    sessions.push(http2.connect('http://test', { createConnection: () => socket }));
    const body = await text((sessions[0] as http2.ClientHttp2Session).request({ ':path': '/' }));
    const facts = sessions.map((each) => [
      each.encrypted,
      each.alpnProtocol,
      describe(each.socket),
    ]);
    const closes = sessions.map((each) => once(each, 'close'));
    sessions[0][ending]();
    await Promise.all(closes);
    return { body, facts };
  });
}

compare('Express and Fastify know the client and the scheme', {}, async (stack) => {
  const viaExpress = express().post('/', express.json(), ({ ip, protocol, body }, response) => {
    response.json({ ip, protocol, body });
  });
  const viaFastify = fastify({ serverFactory: (handler) => stack.httpServer(handler) });
  await viaFastify.post('/', async ({ ip, protocol, body }) => ({ ip, protocol, body })).ready();
  const answers = [];
  for (const server of [stack.httpServer(viaExpress), viaFastify.server]) {
    const { request } = stack.client(await stack.listen(server));
    const options = { method: 'POST', headers: { 'content-type': 'application/json' } };
    answers.push(
      await bodyOf(request(options).end('[1]')),
      await bodyOf(request(options).end('[2]')),
    );
  }
  return { answers };
});
