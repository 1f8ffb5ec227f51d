import { describeValue, NotImplementedError } from '../basics/errors.js';
import { checkOptions } from '../basics/option-names.js';
import type { Coroutine } from '../core/coroutines/fiber.js';
import { type Operation, operation } from '../core/coroutines/operation.js';
import { currentLoop } from '../core/current-loop.js';
import { START_TLS_OPTIONS } from '../io/connections/known-options.js';
import type { IoEventLoop } from '../io/io-event-loop.js';
import type { StartTlsOptions } from '../io/options.js';
import type { SslOption } from '../io/tls/index.js';
import { StreamTransport } from '../io/transports/stream-transport.js';
import type { Data, ExtraInfo, Transport, WriteTransport } from '../io/transports/transports.js';
import { untilDisposed } from './dispose.js';
import { Drain, FlowControlProtocol } from './flow-control.js';
import type { StreamReaderProtocol } from './protocol.js';

/** The sending side of a stream. Follow each `write` with `drain`, or the buffer has no bound. */
export class StreamWriter<T extends WriteTransport = Transport> implements AsyncDisposable {
  #transport: T;
  readonly #protocol: FlowControlProtocol;

  /** `protocol` is the `StreamReaderProtocol` that `transport` calls. */
  constructor(transport: T, protocol: FlowControlProtocol) {
    if (!(protocol instanceof FlowControlProtocol)) {
      throw new TypeError(
        `A StreamWriter needs its transport's StreamReaderProtocol, but got ${describeValue(protocol)}.`,
      );
    }
    this.#transport = transport;
    this.#protocol = protocol;
  }

  get transport(): T {
    this.#protocol.isTransportKnown = true;
    return this.#transport;
  }

  /** @internal */
  get protocol(): FlowControlProtocol {
    return this.#protocol;
  }

  /** Sends or buffers `data`, which may be reused as soon as this returns. */
  write(data: Data): void {
    this.#transport.write(data);
  }

  /** Like several calls of `write`, in fewer system calls. It adds no line ends. */
  writelines(chunks: Iterable<Data>): void {
    this.#transport.writelines(chunks);
  }

  /** Ends the outgoing direction after the last buffered byte. Data can still be read. */
  writeEof(): void {
    this.#transport.writeEof();
  }

  canWriteEof(): boolean {
    return this.#transport.canWriteEof();
  }

  /** Sends what is buffered, then closes both directions. */
  close(): void {
    this.#transport.close();
  }

  isClosing(): boolean {
    return this.#transport.isClosing();
  }

  /** A fact about the transport, such as `peername`, or else `fallback` (by default `null`). */
  getExtraInfo<Name extends keyof ExtraInfo, Fallback = null>(
    name: Name,
    fallback?: Fallback,
  ): ExtraInfo[Name] | Fallback;
  getExtraInfo(name: string, fallback?: unknown): unknown;
  getExtraInfo(name: string, fallback?: unknown): unknown {
    return this.#transport.getExtraInfo(name, fallback);
  }

  /**
   * Waits while the transport's buffer is too full, and throws if the connection is lost. Bytes may
   * still be buffered afterwards: only `close` and `waitClosed` show that all have left.
   *
   * When cancelled: what was written is still sent.
   */
  drain(): Operation<void> {
    return new Drain(this.#transport, this.#protocol);
  }

  /**
   * Waits until the connection has closed, and throws the error that broke it, if one did.
   *
   * When cancelled: the close goes on. `transport.abort()` cuts it short.
   */
  waitClosed(): Operation<void> {
    return operation('writer.waitClosed', this.#untilClosed(), 'leaf');
  }

  /**
   * Switches the connection to TLS. Bytes that are still unread count as the start of the
   * handshake, so plain text from before it can never be read after it. `serverSide` is true
   * by default for a writer that a server gave to its handler.
   *
   * When cancelled: the connection is closed if the handshake has begun.
   */
  startTls(ssl: SslOption, options: StartTlsOptions = {}): Operation<void> {
    const protocol = this.#protocol as FlowControlProtocol | StreamReaderProtocol;
    if (!('takeUnread' in protocol)) {
      throw new NotImplementedError('startTls() needs a connection, and this writer has a pipe.');
    }
    const transport: WriteTransport = this.#transport;
    checkOptions(options, 'startTls', START_TLS_OPTIONS);
    // Like reads and writes, this works from a task of any loop.
    const loop = transport instanceof StreamTransport ? transport.loop : currentLoop();
    const handshake = (loop as IoEventLoop).startTls(transport as Transport, protocol, ssl, {
      ...options,
      serverSide: options.serverSide ?? protocol.isServerSide,
    });
    // If it is never awaited, the operation around it is the one to report.
    handshake.close();
    return operation('writer.startTls', this.#upgrade(protocol, handshake));
  }

  /**
   * Closes, and waits until the buffered bytes have left.
   *
   * When cancelled, then or earlier: the close goes on without being waited for.
   */
  [Symbol.asyncDispose](): Operation<void> {
    this.close();
    return operation('writer.waitClosed', untilDisposed(this.#protocol), 'leaf');
  }

  /** A method, so that the wait keeps the writer reachable, and with it the connection open. */
  *#untilClosed(): Coroutine<void> {
    yield* this.#protocol.untilClosed();
  }

  *#upgrade(protocol: StreamReaderProtocol, handshake: Operation<Transport>): Coroutine<void> {
    yield* this.drain();
    const transport = yield* handshake;
    this.#transport = transport as WriteTransport as T;
    protocol.replaceTransport(transport);
  }
}
