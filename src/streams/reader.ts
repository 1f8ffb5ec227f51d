import { checkInteger, describeValue, RuntimeError } from '../basics/errors.js';
import { checkOptions } from '../basics/option-names.js';
import { ownCopy } from '../basics/own-memory.js';
import type { Operation } from '../core/coroutines/operation.js';
import type { Data, ReadTransport } from '../io/transports/transports.js';
import { asBytes } from '../sys/bytes.js';
import { Input } from './input.js';
import { BYTE_LINES, textLines } from './line-formats.js';
import { LineIterator } from './line-iterator.js';
import { ReadExactly, ReadLine, ReadSome, ReadToEnd, ReadUntil } from './reads.js';
import { NEWLINE, Separators } from './separators.js';

export interface StreamOptions {
  /**
   * The longest line, in bytes. The transport is paused while more than twice this is buffered.
   * The default is 64 KiB.
   */
  limit?: number;
}

export interface LinesOptions {
  /** `'utf8'`, which is the default, `'latin1'`, `'ascii'`, `'utf16le'` or a label of `TextDecoder`. */
  encoding?: string;
}

const DEFAULT_LIMIT = 64 * 1024;

/** The checked `limit` of `options`. */
export function limitOf(options: StreamOptions | undefined): number {
  const limit = options?.limit ?? DEFAULT_LIMIT;
  checkInteger(limit, 'limit', 1);
  return limit;
}

/**
 * The receiving side of a stream. One task reads at a time, and `for await` gives lines.
 * If the stream breaks, reads that the buffered bytes can satisfy succeed before any throws.
 */
export class StreamReader implements AsyncIterable<Buffer> {
  /** @internal */
  readonly input: Input;

  constructor(options?: number | StreamOptions) {
    const settings = typeof options === 'object' ? (options ?? {}) : { limit: options };
    checkOptions(settings, 'StreamReader', ['limit']);
    this.input = new Input(limitOf(settings));
  }

  /**
   * Gives from 1 to `n` bytes as soon as there are any, or none at the end of the stream. Without
   * `n`, or with a negative one, it gives everything up to the end, however much that is.
   *
   * When cancelled: nothing is consumed.
   */
  read(n = -1): Operation<Buffer> {
    if (!Number.isInteger(n)) checkInteger(n, 'The size for read()', -1);
    return n < 0 ? new ReadToEnd(this) : new ReadSome(this, n);
  }

  /**
   * Gives one line with its `\n`, or whatever is left at the end of the stream. A line longer than
   * the limit throws `RangeError`, and what has arrived of it is dropped.
   *
   * When cancelled: nothing is consumed.
   */
  readline(): Operation<Buffer> {
    return new ReadLine(this);
  }

  /**
   * Gives the bytes up to and including `separator`; of several, the one that ends first. Throws
   * `LimitOverrunError` if none comes within the limit, and `IncompleteReadError` at the end.
   *
   * When cancelled: nothing is consumed.
   */
  readuntil(separator: Data | readonly Data[] = '\n'): Operation<Buffer> {
    return new ReadUntil(this, separator === '\n' ? NEWLINE : new Separators(separator));
  }

  /**
   * Gives exactly `n` bytes, which may be more than the limit, or throws `IncompleteReadError`.
   *
   * When cancelled: nothing is consumed.
   */
  readexactly(n: number): Operation<Buffer> {
    checkInteger(n, 'The size for readexactly()', 0);
    return new ReadExactly(this, n);
  }

  /**
   * Gives lines as strings, without their `\n` or `\r\n`. A line longer than the limit throws, as in
   * `readline`. Leaving the loop early closes nothing and loses nothing.
   *
   * When cancelled: nothing is consumed.
   */
  lines(options: LinesOptions = {}): AsyncIterableIterator<string> {
    checkOptions(options, 'lines', ['encoding']);
    return new LineIterator(this, textLines(options.encoding ?? 'utf8'));
  }

  /** Whether the stream has ended and all of it has been read. */
  atEof(): boolean {
    return this.input.ended && this.input.queue.size === 0;
  }

  /** The error that broke the stream, or `null`. */
  exception(): Error | null {
    return this.input.error;
  }

  /** Adds a copy of `data` to the bytes to be read. */
  feedData(data: Data): void {
    const bytes = ownCopy(asBytes(data));
    if (bytes.length > 0) this.input.receive(bytes);
  }

  /** Marks the end of the stream. */
  feedEof(): void {
    this.input.end();
  }

  /** Makes reads throw `error` once the buffered bytes cannot satisfy them. */
  setException(error: Error): void {
    if (typeof error !== 'object' || error === null) {
      throw new TypeError(`setException() needs an error, but got ${describeValue(error)}.`);
    }
    this.input.fail(error);
  }

  /** Names the transport to pause while the buffer is full. */
  setTransport(transport: ReadTransport): void {
    if (this.input.transport !== null) {
      throw new RuntimeError('This reader has a transport already. Make one reader for each.');
    }
    this.input.useTransport(transport);
  }

  /** Gives lines, as `readline` does. Leaving the loop early closes nothing and loses nothing. */
  [Symbol.asyncIterator](): AsyncIterator<Buffer, undefined> {
    return new LineIterator(this, BYTE_LINES);
  }
}
