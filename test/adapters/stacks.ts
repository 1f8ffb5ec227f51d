// One scenario runs over Node's sockets and over ours, and must see the same.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import http from 'node:http';
import http2 from 'node:http2';
import https from 'node:https';
import net from 'node:net';
import tls from 'node:tls';
import { openConnection, startServer, toDuplex } from 'asyncio-ts';
import { onEachLoop } from '../contract/loops.js';
import { ca, host, identity } from '../tls/support.js';

export class Stack {
  readonly #cleanUps: (() => unknown)[] = [];
  readonly isOurs: boolean;
  readonly isSecure: boolean;

  constructor(isOurs: boolean, isSecure: boolean) {
    this.isOurs = isOurs;
    this.isSecure = isSecure;
  }

  httpServer(handler?: http.RequestListener, options: http.ServerOptions = {}) {
    return this.isSecure
      ? https.createServer({ ...identity, ...options }, handler)
      : http.createServer(options, handler);
  }

  http2Server(
    handler: (request: http2.Http2ServerRequest, response: http2.Http2ServerResponse) => void,
  ) {
    return this.isSecure
      ? http2.createSecureServer(identity, handler)
      : http2.createServer(handler);
  }

  /** Gives the port. With `tlsByNode`, an https server is given plain connections. */
  async listen(server: net.Server, { protocol = 'http/1.1', tlsByNode = false } = {}) {
    this.#cleanUps.push(() => server.close());
    if (!this.isOurs) {
      server.on('connection', (socket) => this.#cleanUps.push(() => socket.destroy()));
      await once(server.listen(0, host), 'listening');
      return (server.address() as net.AddressInfo).port;
    }
    const ssl = this.isSecure && !tlsByNode ? { ...identity, ALPNProtocols: [protocol] } : null;
    const event = ssl ? 'secureConnection' : 'connection';
    const ours = await startServer(
      (reader, writer) => server.emit(event, toDuplex(reader, writer)),
      {
        host,
        port: 0,
        ssl,
      },
    );
    server.emit('listening');
    this.#cleanUps.push(() => (ours.close(), ours.abortClients()));
    return ours.sockets[0].getsockname().port;
  }

  async dial(port: number, protocol = 'http/1.1') {
    if (!this.isOurs) return this.dialNatively(port, protocol);
    const ssl = this.isSecure ? { ca, ALPNProtocols: [protocol] } : null;
    const { reader, writer } = await openConnection({ host, port, ssl });
    return this.#track(toDuplex(reader, writer) as net.Socket);
  }

  async dialNatively(port: number, protocol = 'http/1.1') {
    const options = { host, port, ca, ALPNProtocols: [protocol] };
    const socket = this.isSecure ? tls.connect(options) : net.connect(options);
    await once(socket, this.isSecure ? 'secureConnect' : 'connect');
    return this.#track<net.Socket>(socket);
  }

  /** A keep-alive agent, and a function that makes requests through it. */
  client(port: number, options: http.AgentOptions = {}) {
    const agent = new http.Agent({ keepAlive: true, ...options });
    agent.createConnection = (_options, done) => {
      this.dial(port).then((socket) => done!(null, socket), done as never);
      return undefined;
    };
    this.#cleanUps.push(() => agent.destroy());
    const request = (more: http.RequestOptions = {}) =>
      http.request({ host, port, agent, ...more });
    return { agent, request };
  }

  close() {
    for (const cleanUp of this.#cleanUps) cleanUp();
  }

  #track<T extends net.Socket>(socket: T) {
    this.#cleanUps.push(() => socket.on('error', () => {}).destroy());
    return socket;
  }
}

/** `expected` is what both stacks must see, of which a scenario's result may have more. */
export function compare(
  title: string,
  expected: object,
  scenario: (stack: Stack) => Promise<object>,
) {
  for (const isSecure of [false, true]) {
    const body = async () => {
      const seen = [];
      for (const isOurs of [false, true]) {
        const stack = new Stack(isOurs, isSecure);
        seen.push(await scenario(stack).finally(() => stack.close()));
      }
      assert.deepEqual(seen[1], seen[0]);
      assert.deepEqual(seen[1], { ...seen[1], ...expected });
    };
    onEachLoop(`${title}${isSecure ? ', over TLS' : ''}`, body, { needs: 'real' });
  }
}

/** The events that end `socket`, once it has closed. */
export function endingOf(socket: net.Socket) {
  const events: string[] = [];
  for (const name of ['timeout', 'end']) socket.prependListener(name, () => events.push(name));
  socket.on('error', (error: NodeJS.ErrnoException) => events.push(`error ${error.code}`));
  return new Promise<string[]>((resolve) => {
    socket.on('close', (hadError) => resolve([...events, `close ${hadError}`]));
  });
}
