import { isUint8Array } from 'node:util/types';
import { Deque } from '../../basics/deque.js';
import { describeValue } from '../../basics/errors.js';
import { ownConcat, ownCopy } from '../../basics/own-memory.js';
import type { StreamChannel, StreamSink } from '../../io/backend.js';
import type { IoEventLoop } from '../../io/io-event-loop.js';
import { deliverChunk } from '../../io/tls/deliver.js';
import { StreamTransport } from '../../io/transports/stream-transport.js';
import type { StreamPair } from '../connections.js';
import { StreamReaderProtocol } from '../protocol.js';
import type { StreamReader } from '../reader.js';
import { StreamWriter } from '../writer.js';

/** Streams can fail with any value, or with none. */
function asError(reason: unknown): Error {
  if (reason instanceof Error) return reason;
  return new Error(`The stream was aborted with ${describeValue(reason)}.`, { cause: reason });
}

/**
 * A channel over another library's stream. Subclasses note what happens, whenever it does, and
 * this tells the sink in steps of the loop.
 */
export abstract class ForeignChannel implements StreamChannel {
  bufferedBytes = 0;
  writeError: Error | null = null;
  readonly #loop: IoEventLoop;
  readonly #chunks = new Deque<Buffer>();
  #sink: StreamSink | null = null;
  #isReading = false;
  /** A closing stream is read to no purpose, as a transform takes no writes unless it is read. */
  #isDiscarding = false;
  #input: 'open' | 'ended' | 'told' = 'open';
  #output: 'open' | 'ending' | 'ended' = 'open';
  #error: Error | null = null;
  #hasSent = false;
  #isScheduled = false;
  #isClosed = false;

  constructor(loop: IoEventLoop) {
    this.#loop = loop;
  }

  /** Asks for one chunk, to be given to `receive` now or later. */
  protected abstract pull(): void;
  /** Sends `chunk`, which it may keep, and calls `wrote` or `outputBroke`. */
  protected abstract send(chunk: Buffer): void;
  /** Ends the outgoing direction, and calls `outputEnded` or `fail`. */
  protected abstract endOutput(): void;
  /** Lets go of the stream. `error` is what broke it, if anything did. */
  protected abstract release(error: Error | null): void;
  abstract extraInfo(name: string): unknown;

  /** Puts a transport on this channel, and streams on that. */
  toStreams(reader: StreamReader): StreamPair {
    const protocol = new StreamReaderProtocol(reader);
    const transport = new StreamTransport(this.#loop, this, protocol);
    return { reader, writer: new StreamWriter(transport, protocol) };
  }

  get isFlushed(): boolean {
    return this.bufferedBytes === 0 && this.#output !== 'ending';
  }

  attach(sink: StreamSink): void {
    this.#sink = sink;
  }

  setReading(reading: boolean): void {
    this.#isReading = reading;
    this.schedule();
  }

  write(data: Uint8Array): void {
    this.writeMany([data]);
  }

  writeMany(chunks: readonly Uint8Array[]): void {
    const copy = ownConcat(chunks);
    this.bufferedBytes += copy.length;
    this.send(copy);
  }

  shutdown(): void {
    if (this.#output !== 'open') return;
    this.#output = 'ending';
    this.endOutput();
  }

  beginClose(): void {
    this.#isDiscarding = true;
    this.shutdown();
    this.schedule();
  }

  close(): void {
    if (this.#isClosed) return;
    this.#isClosed = true;
    this.#chunks.clear();
    this.release(this.#error);
  }

  /** One step: at most one chunk, so that a stream which is always ready starves nothing. */
  run(): void {
    this.#isScheduled = false;
    if (this.#isClosed) return;
    if (this.#hasSent) {
      this.#hasSent = false;
      this.#sink!.sent();
    }
    if (this.#isDiscarding) this.#chunks.clear();
    const wantsInput = !this.#isClosed && (this.#isReading || this.#isDiscarding);
    if (wantsInput && this.#chunks.size === 0 && this.#input === 'open') this.pull();
    if (!this.#isClosed) this.#deliver();
  }

  #deliver(): void {
    if (this.#isReading && this.#chunks.size > 0) {
      deliverChunk(this.#chunks, this.#sink!);
      this.schedule();
    } else if (this.#isReading && this.#input === 'ended') {
      this.#input = 'told';
      this.#sink!.ended();
      this.schedule();
    } else if (this.#error !== null) {
      this.#sink!.failed(this.#error);
    }
  }

  protected schedule(): void {
    if (this.#isScheduled || this.#isClosed) return;
    this.#isScheduled = true;
    this.#loop.scheduler.enqueue(this);
  }

  protected receive(chunk: unknown): void {
    if (typeof chunk === 'string') chunk = Buffer.from(chunk);
    if (!isUint8Array(chunk)) {
      this.inputBroke(new TypeError(`The stream gave ${describeValue(chunk)} in place of bytes.`));
    } else if (chunk.length > 0) {
      // Its memory is the producer's, who may reuse it, or have given it to others too.
      this.#chunks.push(ownCopy(chunk));
    }
    this.schedule();
  }

  protected inputEnded(): void {
    if (this.#input === 'open') this.#input = 'ended';
    this.schedule();
  }

  /** Like `fail`, and nothing more is read. */
  protected inputBroke(reason: unknown): void {
    this.#input = 'told';
    this.fail(reason);
  }

  protected wrote(count: number): void {
    this.bufferedBytes -= count;
    this.#hasSent = true;
    this.schedule();
  }

  /** Like `fail`, and written bytes were lost. */
  protected outputBroke(reason: unknown): void {
    this.writeError ??= asError(reason);
    this.fail(this.writeError);
  }

  protected outputEnded(): void {
    this.#output = 'ended';
    this.wrote(0);
  }

  protected fail(reason: unknown): void {
    this.#error ??= asError(reason);
    this.schedule();
  }
}
