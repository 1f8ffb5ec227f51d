// The three shapes that a request has in Node, behind one interface.
import type { EventEmitter } from 'node:events';
import type { IncomingMessage, ServerResponse } from 'node:http';
import type { ServerHttp2Stream } from 'node:http2';
import type { Duplex } from 'node:stream';

export interface Exchange {
  /** Such as `GET /users`. */
  readonly name: string;
  /** Their listeners are part of the request. The first emits `'close'` when it is over. */
  readonly emitters: EventEmitter[];
  /** Its HTTP/1 connection. A pipelined response is not told when that closes. */
  readonly socket: Duplex | null;
  /** Its HTTP/1 response, if it has one. */
  readonly response: ServerResponse | null;
  /** Whether the handler has given the whole of its answer. */
  isAnswered(): boolean;
  /** Answers with `status` if it can, and otherwise breaks off. */
  fail(status: number): void;
  breakOff(): void;
}

/** Leaves the query out, since names show in logs and a query can hold secrets. */
function nameOf(method: unknown, target: unknown = ''): string {
  return `${method} ${String(target).split('?', 1)[0]}`;
}

function plainExchange(request: IncomingMessage, response: ServerResponse): Exchange {
  return {
    name: nameOf(request.method, request.url),
    emitters: [response, request],
    socket: request.socket,
    response,
    isAnswered: () => response.writableEnded,
    fail(status) {
      if (response.headersSent) return this.breakOff();
      for (const name of response.getHeaderNames()) response.removeHeader(name);
      response.writeHead(status, { 'content-length': 0 }).end();
    },
    breakOff: () => void response.destroy(),
  };
}

function upgradedExchange(request: IncomingMessage, socket: Duplex): Exchange {
  return {
    name: nameOf(request.method, request.url),
    emitters: [socket, request],
    socket,
    response: null,
    isAnswered: () => false,
    fail: () => void socket.destroy(),
    breakOff: () => void socket.destroy(),
  };
}

function streamExchange(stream: ServerHttp2Stream, headers: Record<string, unknown>): Exchange {
  return {
    name: nameOf(headers[':method'], headers[':path']),
    emitters: [stream],
    socket: null,
    response: null,
    isAnswered: () => stream.headersSent && stream.writableEnded && !stream.aborted,
    fail(status) {
      if (stream.headersSent || stream.closed || stream.destroyed) this.breakOff();
      else stream.respond({ ':status': status }, { endStream: true });
    },
    breakOff() {
      // Without an error, a client would take what it has got for the whole answer.
      stream.on('error', () => {}).destroy(new Error('The request was broken off.'));
    },
  };
}

const SHAPES = new Map<unknown, (first: never, second: never) => Exchange>([
  ['request', plainExchange],
  ['checkContinue', plainExchange],
  ['checkExpectation', plainExchange],
  ['upgrade', upgradedExchange],
  ['connect', upgradedExchange],
  ['stream', streamExchange],
]);

/** Whether `event` hands a request to a server's listeners. */
export function isRequestEvent(event: unknown): event is string {
  return SHAPES.has(event);
}

export function exchangeOf(event: string, [first, second]: unknown[]): Exchange {
  return SHAPES.get(event)!(first as never, second as never);
}

/** What all events of one request share. HTTP/2 announces a stream, and then a request on it. */
export function identityOf([first]: unknown[]): object {
  const { httpVersionMajor, stream } = first as { httpVersionMajor?: number; stream?: object };
  return (httpVersionMajor === 2 && stream) || (first as object);
}
