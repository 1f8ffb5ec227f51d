import { checkFunction } from '../basics/errors.js';
import { checkOptions } from '../basics/option-names.js';
import type { Coroutine } from '../core/coroutines/fiber.js';
import { type Operation, operation } from '../core/coroutines/operation.js';
import { isClass } from '../io/checks.js';
import {
  CONNECTION_OPTIONS,
  SERVER_OPTIONS,
  UNIX_CONNECTION_OPTIONS,
  UNIX_SERVER_OPTIONS,
} from '../io/connections/known-options.js';
import type { Server } from '../io/connections/server.js';
import type {
  Connected,
  ConnectionOptions,
  ServerOptions,
  UnixConnectionOptions,
  UnixServerOptions,
} from '../io/options.js';
import type { Transport } from '../io/transports/transports.js';
import type { InetAddress } from '../sys/address.js';
import { onAwaitingLoop } from './awaiting-loop.js';
import { type StreamHandler, StreamReaderProtocol } from './protocol.js';
import { limitOf, type StreamOptions, StreamReader } from './reader.js';
import { StreamWriter } from './writer.js';

/** The two sides of one connection. */
export interface StreamPair {
  reader: StreamReader;
  writer: StreamWriter;
}

type Factory = () => StreamReaderProtocol;

function* toPair(
  reader: StreamReader,
  connecting: Coroutine<Connected<Transport, StreamReaderProtocol>>,
): Coroutine<StreamPair> {
  const { transport, protocol } = yield* connecting;
  const writer = new StreamWriter(transport, protocol);
  protocol.closeWhenUnreachable(writer);
  return { reader, writer };
}

/** Checks the keys of `options`, and parts the reader's `limit` from those that the loop takes. */
function split<Options extends object>(
  caller: string,
  options: Options & StreamOptions,
  names: readonly (keyof Options & string)[],
): { limit: number; rest: Omit<Options, 'limit'> } {
  checkOptions(options, caller, [...names, 'limit']);
  const { limit, ...rest } = options;
  return { limit: limitOf({ limit }), rest };
}

function withPath<Options extends { path?: string }>(options: Options | string): Options {
  return typeof options === 'string' ? ({ path: options } as Options) : options;
}

function serverFactory(caller: string, handler: StreamHandler, limit: number): Factory {
  checkFunction(handler, caller);
  if (isClass(handler)) {
    throw new TypeError(
      `${caller}() needs a function (reader, writer) => ..., but got a class. ` +
        'A protocol goes to loop.createServer().',
    );
  }
  return () => {
    const protocol = new StreamReaderProtocol(new StreamReader(limit), handler);
    protocol.watchesHandler = true;
    return protocol;
  };
}

/**
 * Opens a TCP connection. The options are those of `loop.createConnection`, and `limit`.
 *
 * ```ts
 * const { reader, writer } = await openConnection({ host: '127.0.0.1', port: 8888 });
 * ```
 *
 * When cancelled: no socket is left open.
 */
export function openConnection(options: ConnectionOptions & StreamOptions): Operation<StreamPair> {
  const { limit, rest } = split('openConnection', options, CONNECTION_OPTIONS);
  const reader = new StreamReader(limit);
  const connecting = onAwaitingLoop((loop) =>
    loop.createConnection(() => new StreamReaderProtocol(reader), rest),
  );
  return operation('openConnection', toPair(reader, connecting));
}

/**
 * Like `openConnection`, to a Unix socket. A string stands for `{ path }`.
 *
 * When cancelled: no socket is left open.
 */
export function openUnixConnection(
  options: string | (UnixConnectionOptions & StreamOptions),
): Operation<StreamPair> {
  const { limit, rest } = split('openUnixConnection', withPath(options), UNIX_CONNECTION_OPTIONS);
  const reader = new StreamReader(limit);
  const connecting = onAwaitingLoop((loop) =>
    loop.createUnixConnection(() => new StreamReaderProtocol(reader), rest),
  );
  return operation('openUnixConnection', toPair(reader, connecting));
}

/**
 * Listens for TCP connections, and runs `handler` in a new task for each. The options are those of
 * `loop.createServer`, and `limit`. If the handler throws or is cancelled, the connection is closed
 * and an error goes to the loop's exception handler. If it returns, closing is up to it: the garbage
 * collector closes a connection only once its reader and writer are both unreachable.
 *
 * When cancelled: nothing is left listening.
 */
export function startServer(
  handler: StreamHandler,
  options: ServerOptions & StreamOptions,
): Operation<Server<InetAddress>> {
  const { limit, rest } = split('startServer', options, SERVER_OPTIONS);
  const factory = serverFactory('startServer', handler, limit);
  const starting = onAwaitingLoop((loop) => loop.createServer(factory, rest));
  return operation('startServer', starting);
}

/**
 * Like `startServer`, on a Unix socket. A string stands for `{ path }`.
 *
 * When cancelled: nothing is left listening.
 */
export function startUnixServer(
  handler: StreamHandler,
  options: string | (UnixServerOptions & StreamOptions),
): Operation<Server<string>> {
  const { limit, rest } = split('startUnixServer', withPath(options), UNIX_SERVER_OPTIONS);
  const factory = serverFactory('startUnixServer', handler, limit);
  const starting = onAwaitingLoop((loop) => loop.createUnixServer(factory, rest));
  return operation('startUnixServer', starting);
}
