import { checkFunction } from '../core/errors.js';
import type { Coroutine } from '../core/fiber.js';
import { type Operation, operation } from '../core/operation.js';
import { checkOptions } from '../io/checks.js';
import type {
  Connected,
  ConnectionOptions,
  ServerOptions,
  UnixConnectionOptions,
  UnixServerOptions,
} from '../io/options.js';
import type { Server } from '../io/server.js';
import type { Transport } from '../io/transports.js';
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
  return { reader, writer: new StreamWriter(transport, protocol) };
}

function serverFactory(caller: string, handler: StreamHandler, options: StreamOptions): Factory {
  checkFunction(handler, caller);
  const limit = limitOf(options);
  return () => new StreamReaderProtocol(new StreamReader(limit), handler);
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
  checkOptions(options, 'openConnection', '{ host, port }');
  const reader = new StreamReader(options);
  const connecting = onAwaitingLoop((loop) =>
    loop.createConnection(() => new StreamReaderProtocol(reader), options),
  );
  return operation('openConnection', toPair(reader, connecting));
}

/**
 * Like `openConnection`, to the Unix socket at `path`.
 *
 * When cancelled: no socket is left open.
 */
export function openUnixConnection(
  options: UnixConnectionOptions & StreamOptions,
): Operation<StreamPair> {
  checkOptions(options, 'openUnixConnection', '{ path }');
  const reader = new StreamReader(options);
  const connecting = onAwaitingLoop((loop) =>
    loop.createUnixConnection(() => new StreamReaderProtocol(reader), options),
  );
  return operation('openUnixConnection', toPair(reader, connecting));
}

/**
 * Listens for TCP connections, and runs `handler` in a new task for each. The options are those of
 * `loop.createServer`, and `limit`. If the handler throws or is cancelled, the connection is closed
 * and an error goes to the loop's exception handler. If it returns, closing is up to it.
 *
 * When cancelled: nothing is left listening.
 */
export function startServer(
  handler: StreamHandler,
  options: ServerOptions & StreamOptions,
): Operation<Server<InetAddress>> {
  const factory = serverFactory('startServer', handler, options);
  checkOptions(options, 'startServer', '{ host, port }');
  const starting = onAwaitingLoop((loop) => loop.createServer(factory, options));
  return operation('startServer', starting);
}

/**
 * Like `startServer`, on the Unix socket at `path`.
 *
 * When cancelled: nothing is left listening.
 */
export function startUnixServer(
  handler: StreamHandler,
  options: UnixServerOptions & StreamOptions,
): Operation<Server<string>> {
  const factory = serverFactory('startUnixServer', handler, options);
  checkOptions(options, 'startUnixServer', '{ path }');
  const starting = onAwaitingLoop((loop) => loop.createUnixServer(factory, options));
  return operation('startUnixServer', starting);
}
