import type { Server as HttpServer } from 'node:http';
import type { ServerHttp2Session } from 'node:http2';
import type { Server, Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import { shadow } from './listeners.js';
import type { RequestTask } from './request-task.js';

/** Only a server that speaks HTTP/1 has the last two. */
type AnyServer = Server & Partial<Pick<HttpServer, 'closeIdleConnections' | 'closeAllConnections'>>;

/** The connections of a server, and the requests on them whose responses are still open. */
export class Connections {
  readonly #server: AnyServer;
  readonly #onChange: () => void;
  /** A TLS connection is here twice: below and above the encryption. */
  readonly #sockets = new Map<Duplex, RequestTask[]>();
  readonly #sessions = new Set<ServerHttp2Session>();
  /** Those whose last response has been chosen. */
  readonly #closing = new WeakSet<Duplex>();
  #isDraining = false;

  constructor(server: AnyServer, onChange: () => void) {
    this.#server = server;
    this.#onChange = onChange;
  }

  addSocket(socket: Duplex): RequestTask[] {
    const known = this.#sockets.get(socket);
    if (known !== undefined) return known;
    const requests: RequestTask[] = [];
    this.#sockets.set(socket, requests);
    socket.once('close', () => {
      this.#sockets.delete(socket);
      for (const request of requests.splice(0)) request.closed();
      this.#onChange();
    });
    return requests;
  }

  addSession(session: ServerHttp2Session | undefined): void {
    if (session === undefined || this.#sessions.has(session)) return;
    this.#sessions.add(session.once('close', () => this.#sessions.delete(session)));
    if (this.#isDraining) session.close();
  }

  /** Returns false for one that is pipelined behind a last response, and could get no answer. */
  addRequest(request: RequestTask): boolean {
    const { socket, emitters } = request.exchange;
    if (socket === null) return true;
    if (this.#closing.has(socket)) return false;
    const requests = this.addSocket(socket);
    requests.push(request);
    emitters[0].on('close', () => {
      if (requests.includes(request)) requests.splice(requests.indexOf(request), 1);
      this.#onChange();
    });
    if (this.#isDraining) this.#closeAfter(request);
    return true;
  }

  /** Stops accepting, and tells each client to send nothing more. */
  drain(): void {
    this.#isDraining = true;
    for (const requests of this.#sockets.values()) this.#closeAfter(requests.at(-1));
    for (const session of this.#sessions) session.close();
    // `close` would call it at a moment when it cuts responses short.
    const restore = shadow(this.#server, 'closeIdleConnections', () => {});
    try {
      this.#server.close();
    } finally {
      restore();
    }
  }

  closeIdle(): void {
    let isFlushing = false;
    for (const [socket, requests] of this.#sockets) {
      isFlushing ||= requests.some(({ exchange }) => exchange.isAnswered());
      // Browsers open connections in advance, which Node does not count as idle.
      if ((socket as Socket).bytesRead === 0 && requests.length === 0) socket.destroy();
    }
    // Node counts a connection as idle from `response.end()` on, though much may be left to send.
    if (!isFlushing) this.#server.closeIdleConnections?.();
  }

  closeAll(): void {
    for (const session of this.#sessions) session.destroy();
    for (const socket of this.#sockets.keys()) socket.destroy();
    this.#server.closeAllConnections?.();
  }

  #closeAfter(request: RequestTask | undefined): void {
    const { response, socket } = request?.exchange ?? {};
    if (!response || response.headersSent) return;
    response.shouldKeepAlive = false;
    this.#closing.add(socket!);
  }
}
