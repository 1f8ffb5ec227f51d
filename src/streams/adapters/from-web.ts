import { currentLoop } from '../../core/current-loop.js';
import type { IoEventLoop } from '../../io/io-event-loop.js';
import { systemError } from '../../sys/errors.js';
import type { StreamPair } from '../connections.js';
import { type StreamOptions, StreamReader } from '../reader.js';
import { ForeignChannel } from './foreign-channel.js';

/** What `fromWebStreams` uses of a pair, so that the DOM's types and Node's both fit. */
export interface WebStreamSource {
  readonly readable: {
    readonly locked: boolean;
    getReader(): {
      read(): Promise<{ done: boolean; value?: Uint8Array | string }>;
      cancel(reason?: unknown): Promise<void>;
    };
  };
  readonly writable: {
    readonly locked: boolean;
    getWriter(): {
      readonly desiredSize: number | null;
      write(chunk: Uint8Array): Promise<void>;
      close(): Promise<void>;
      abort(reason?: unknown): Promise<void>;
    };
  };
}

class WebChannel extends ForeignChannel {
  readonly #reader: ReturnType<WebStreamSource['readable']['getReader']>;
  readonly #writer: ReturnType<WebStreamSource['writable']['getWriter']>;
  #isPulling = false;

  constructor(loop: IoEventLoop, { readable, writable }: WebStreamSource) {
    super(loop);
    this.#reader = readable.getReader();
    this.#writer = writable.getWriter();
  }

  extraInfo(): undefined {
    return undefined;
  }

  protected pull(): void {
    if (this.#isPulling) return;
    this.#isPulling = true;
    this.#reader.read().then(
      ({ done, value }) => {
        this.#isPulling = false;
        if (done) this.inputEnded();
        else this.receive(value);
      },
      (reason) => this.inputBroke(reason),
    );
  }

  protected send(chunk: Buffer): void {
    const { length } = chunk;
    this.#writer.write(chunk).then(
      () => this.wrote(length),
      (reason) => this.outputBroke(reason),
    );
  }

  protected endOutput(): void {
    // As with a socket, it is no error that the peer has left after taking everything.
    if (this.#writer.desiredSize === null) return this.outputEnded();
    this.#writer.close().then(
      () => this.outputEnded(),
      (reason) => this.fail(reason),
    );
  }

  protected release(error: Error | null): void {
    const reason = error ?? systemError('ECONNABORTED', 'close');
    // A side that has closed ignores this, and one that has failed only repeats its error.
    void Promise.allSettled([this.#writer.abort(reason), this.#reader.cancel(reason)]);
  }
}

/**
 * A reader and a writer over a pair of web streams, which they lock. `writeEof` closes `writable`,
 * and `close` also cancels `readable`.
 */
export function fromWebStreams(streams: WebStreamSource, options?: StreamOptions): StreamPair {
  const { readable, writable } = streams ?? {};
  if (typeof readable?.getReader !== 'function' || typeof writable?.getWriter !== 'function') {
    throw new TypeError(
      'fromWebStreams() needs { readable, writable }: a ReadableStream and a WritableStream.',
    );
  }
  if (readable.locked || writable.locked) {
    throw new TypeError('fromWebStreams() got a locked stream. Call releaseLock() on its holder.');
  }
  const reader = new StreamReader(options);
  return new WebChannel(currentLoop() as IoEventLoop, streams).toStreams(reader);
}
