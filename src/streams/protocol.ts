import { inspect } from 'node:util';
import { warn } from '../basics/debug.js';
import { checkFunction, describeValue } from '../basics/errors.js';
import { currentLoop } from '../core/current-loop.js';
import { whenDone } from '../core/future.js';
import type { Body } from '../core/work.js';
import { StreamTransport } from '../io/transports/stream-transport.js';
import type { BaseTransport, Transport } from '../io/transports/transports.js';
import { whenUnreachable } from './abandoned.js';
import { FlowControlProtocol } from './flow-control.js';
import type { Input } from './input.js';
import { StreamReader } from './reader.js';
import { StreamWriter } from './writer.js';

/** Serves one connection, in a task of its own: an async, a generator or a plain function. */
export type StreamHandler = Body<unknown, [reader: StreamReader, writer: StreamWriter]>;

/** What a protocol needs of its reader. */
type Feed = Pick<StreamReader, 'input' | 'feedEof' | 'setException'>;

function feedOf(input: Input): Feed {
  return { input, feedEof: () => input.end(), setException: (error) => input.fail(error) };
}

/**
 * The protocol that feeds a `StreamReader` and lets a `StreamWriter` wait. Use it to put streams on
 * a transport that you open yourself, such as a pipe.
 */
export class StreamReaderProtocol extends FlowControlProtocol {
  /** @internal Set by an adapter that closes by itself after the peer's end, also over TLS. */
  staysOpen = false;
  /** @internal Whether a connection that its handler leaves open is closed once it is unreachable. */
  watchesHandler = false;
  #reader: Feed;
  #isAbandoned = false;
  #stopWatching: (() => void) | null = null;
  readonly #handler: StreamHandler | null;
  #transport: Transport | null = null;

  /** `handler` is started once the connection is made. */
  constructor(reader: StreamReader, handler: StreamHandler | null = null) {
    if (!(reader instanceof StreamReader)) {
      throw new TypeError(
        `StreamReaderProtocol needs a StreamReader, but got ${describeValue(reader)}.`,
      );
    }
    if (handler !== null) checkFunction(handler, 'StreamReaderProtocol');
    super();
    this.#reader = reader;
    this.#handler = handler;
  }

  connectionMade(transport: BaseTransport): void {
    // A pipe has only one of the two sides, and is never asked for the other.
    this.#transport = transport as Transport;
    const reader = this.#reader as StreamReader;
    reader.setTransport(this.#transport);
    if (this.#handler !== null) this.#serve(this.#handler, reader, this.#transport);
  }

  dataReceived(data: Buffer): void {
    this.#reader.input.receive(data);
  }

  /** Keeps the connection open for the reply, if it can be half closed. */
  eofReceived(): boolean {
    this.#reader.feedEof();
    if (this.#isAbandoned) return false;
    return this.staysOpen || (this.#transport?.canWriteEof?.() ?? false);
  }

  override connectionLost(error: Error | null): void {
    // Input that has ended is whole, even if a later write fails.
    if (error && !this.#reader.input.ended) this.#reader.setException(error);
    else this.#reader.feedEof();
    this.#stopWatching?.();
    super.connectionLost(error);
  }

  /** @internal */
  get isServerSide(): boolean {
    return this.#handler !== null;
  }

  /** @internal Gives up the unread bytes and the transport, which TLS is taking over. */
  takeUnread(): Buffer {
    const { input } = this.#reader;
    input.useTransport(null);
    return input.takeAll();
  }

  /** @internal */
  replaceTransport(transport: Transport): void {
    this.#transport = transport;
    this.#reader.input.useTransport(transport);
  }

  /** @internal Closes the connection once nothing refers to its reader or to `writer`. */
  closeWhenUnreachable(writer: StreamWriter): void {
    const transport = this.#transport;
    if (!(transport instanceof StreamTransport) || transport.isClosing()) return;
    if (transport.loop.backend.isSimulated) return;
    this.#stopWatching = whenUnreachable([this.#reader, writer], this.#abandoned.bind(this));
    // The loop keeps this protocol alive, so from now on it must not keep the reader.
    this.#reader = feedOf(this.#reader.input);
  }

  #abandoned(): void {
    const transport = this.#transport as StreamTransport;
    if (transport.isClosing() || transport.getProtocol() !== this) return;
    if (transport.loop.getDebug()) {
      warn('ASYNCIO_UNCLOSED', `${inspect(transport)} was dropped unclosed. Call writer.close().`);
    }
    this.#isAbandoned = true;
    // Somebody may still write to a transport that they have seen. That one lasts as its peer does.
    if (!this.isTransportKnown || this.#reader.input.ended) transport.close();
  }

  #serve(handler: StreamHandler, reader: StreamReader, transport: Transport): void {
    const loop = currentLoop();
    const writer = new StreamWriter(transport, this);
    const task = loop.createTask(() => handler(reader, writer));
    whenDone(task, () => {
      if (!task.isFailure()) {
        if (this.watchesHandler) this.closeWhenUnreachable(writer);
        return;
      }
      if (!task.cancelled()) {
        loop.callExceptionHandler({
          message: 'Unhandled exception in a connection handler',
          exception: task.exception(),
          task,
          transport: writer.transport,
        });
      }
      writer.close();
    });
  }
}
