import { checkFunction, describeValue } from '../basics/errors.js';
import { currentLoop } from '../core/current-loop.js';
import { whenDone } from '../core/future.js';
import type { Body } from '../core/work.js';
import type { BaseTransport, Transport } from '../io/transports/transports.js';
import { FlowControlProtocol } from './flow-control.js';
import { StreamReader } from './reader.js';
import { StreamWriter } from './writer.js';

/** Serves one connection, in a task of its own: an async, a generator or a plain function. */
export type StreamHandler = Body<unknown, [reader: StreamReader, writer: StreamWriter]>;

/**
 * The protocol that feeds a `StreamReader` and lets a `StreamWriter` wait. Use it to put streams on
 * a transport that you open yourself, such as a pipe.
 */
export class StreamReaderProtocol extends FlowControlProtocol {
  readonly #reader: StreamReader;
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
    this.#reader.setTransport(this.#transport);
    if (this.#handler !== null) this.#serve(this.#handler, this.#transport);
  }

  dataReceived(data: Buffer): void {
    this.#reader.input.receive(data);
  }

  /** Keeps the connection open for the reply, if it can be half closed. */
  eofReceived(): boolean {
    this.#reader.feedEof();
    return this.#transport?.canWriteEof?.() ?? false;
  }

  override connectionLost(error: Error | null): void {
    // Input that has ended is whole, even if a later write fails.
    if (error && !this.#reader.input.ended) this.#reader.setException(error);
    else this.#reader.feedEof();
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
    return input.take(input.queue.size);
  }

  /** @internal */
  replaceTransport(transport: Transport): void {
    this.#transport = transport;
    this.#reader.input.useTransport(transport);
  }

  #serve(handler: StreamHandler, transport: Transport): void {
    const loop = currentLoop();
    const writer = new StreamWriter(transport, this);
    const task = loop.createTask(() => handler(this.#reader, writer));
    whenDone(task, () => {
      if (!task.isFailure()) return;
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
