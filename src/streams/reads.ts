// Reads are written without generators, because a server makes one for every message. None takes
// a byte before the step in which it returns, which is why a cancel loses nothing.

import { Operation, type Step } from '../core/coroutines/operation.js';
import { currentLoop } from '../core/current-loop.js';
import { IncompleteReadError, LimitOverrunError } from './errors.js';
import type { Input } from './input.js';
import { NEWLINE, type Separators } from './separators.js';

export const NEXT_ITERATION: Step<never> = { done: false, value: undefined };

/** The reader. A read holds on to it, since a connection is closed once nothing does. */
export interface Source {
  readonly input: Input;
}

abstract class Read<T> extends Operation<T> {
  readonly source: Source;
  /** Fewer buffered bytes than this cannot satisfy the read. */
  readonly #wanted: number;
  #started = false;

  constructor(name: string, source: Source, wanted: number) {
    super(name, 'leaf');
    this.source = source;
    this.#wanted = wanted;
  }

  protected get input(): Input {
    return this.source.input;
  }

  /** The result, if the buffered bytes are enough for one. */
  protected abstract fromBuffer(): T | null;

  /** The result when the stream has ended and the buffered bytes were not enough. */
  protected abstract atEnd(): T;

  protected advance(failed: boolean, value: unknown): Step<T> {
    if (failed) throw value;
    const { input } = this;
    input.checkNoOtherRead(this.name);
    if (!this.#started) {
      this.#started = true;
      if (input.hasNews && currentLoop().scheduler.spendIoBudget()) return NEXT_ITERATION;
    }
    const result = this.fromBuffer();
    if (result !== null) return { done: true, value: result };
    if (input.error !== null) throw input.error;
    if (input.ended) return { done: true, value: this.atEnd() };
    return { done: false, value: input.wait(this.#wanted) };
  }
}

export class ReadSome extends Read<Buffer> {
  readonly #most: number;

  constructor(source: Source, most: number) {
    super('reader.read', source, 1);
    this.#most = most;
  }

  protected fromBuffer(): Buffer | null {
    const { size } = this.input.queue;
    return size === 0 && this.#most > 0 ? null : this.input.take(Math.min(size, this.#most));
  }

  protected atEnd(): Buffer {
    return this.input.takeAll();
  }

  override toString(): string {
    return `${this.name}(${this.#most})`;
  }
}

export class ReadToEnd extends Read<Buffer> {
  constructor(source: Source) {
    super('reader.read', source, Infinity);
  }

  protected fromBuffer(): null {
    return null;
  }

  protected atEnd(): Buffer {
    return this.input.takeAll();
  }
}

export class ReadExactly extends Read<Buffer> {
  readonly #count: number;

  constructor(source: Source, count: number) {
    super('reader.readexactly', source, count);
    this.#count = count;
  }

  protected fromBuffer(): Buffer | null {
    return this.input.queue.size < this.#count ? null : this.input.take(this.#count);
  }

  protected atEnd(): never {
    throw new IncompleteReadError(this.input.takeAll(), this.#count);
  }

  override toString(): string {
    return `${this.name}(${this.#count})`;
  }
}

abstract class Search<T> extends Read<T> {
  readonly #separators: Separators;
  /** No separator starts before this position in the stream. */
  #searchedTo = 0;

  constructor(name: string, source: Source, separators: Separators) {
    super(name, source, 1);
    this.#separators = separators;
  }

  /** The limit was passed. The record is known to span at least `length` buffered bytes. */
  protected abstract overrun(error: LimitOverrunError, length: number): never;

  protected takeRecord(): Buffer | null {
    const length = this.findRecord();
    return length === 0 ? null : this.input.take(length);
  }

  /** The length of the first record with its separator, or 0 if it is not all there. */
  protected findRecord(): number {
    const { queue, limit } = this.input;
    const { bytes, start, taken, size } = queue;
    if (size === 0) return 0;
    const from = start + Math.max(0, this.#searchedTo - taken);
    const match = this.#separators.find(bytes, from, start);
    const before = match === null ? size + 1 - this.#separators.maxLength : match.start - start;
    if (before > limit) {
      const message = `No separator came within the reader's limit of ${limit} bytes.`;
      const length = match === null ? size : match.end - start;
      this.overrun(new LimitOverrunError(message, before), length);
    }
    if (match !== null) return match.end - start;
    this.#searchedTo = taken + before;
    return 0;
  }
}

export class ReadUntil extends Search<Buffer> {
  constructor(source: Source, separators: Separators) {
    super('reader.readuntil', source, separators);
  }

  protected fromBuffer(): Buffer | null {
    return this.takeRecord();
  }

  protected atEnd(): never {
    throw new IncompleteReadError(this.input.takeAll(), null);
  }

  protected overrun(error: LimitOverrunError): never {
    throw error;
  }
}

export abstract class LineSearch<T> extends Search<T> {
  readonly #unit: number;

  constructor(source: Source, newline = NEWLINE) {
    super('reader.readline', source, newline);
    this.#unit = newline.unit;
  }

  protected overrun(cause: LimitOverrunError, length: number): never {
    this.input.skip(length - (length % this.#unit));
    throw new RangeError(
      `A line is longer than the reader's limit of ${this.input.limit} bytes, and what had ` +
        'arrived of it was dropped. Raise the limit option, or use readuntil(), which keeps it.',
      { cause },
    );
  }
}

export class ReadLine extends LineSearch<Buffer> {
  protected fromBuffer(): Buffer | null {
    return this.takeRecord();
  }

  protected atEnd(): Buffer {
    return this.input.takeAll();
  }
}
