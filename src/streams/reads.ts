// Reads are written without generators, because a server makes one for every message. None takes
// a byte before the step in which it returns, which is why a cancel loses nothing.

import { Operation, type Step } from '../core/coroutines/operation.js';
import { currentLoop } from '../core/current-loop.js';
import { IncompleteReadError, LimitOverrunError } from './errors.js';
import type { Input } from './input.js';
import { NEWLINE, type Separators } from './separators.js';

export const NEXT_ITERATION: Step<never> = { done: false, value: undefined };

abstract class Read<T> extends Operation<T> {
  protected readonly input: Input;
  /** Fewer buffered bytes than this cannot satisfy the read. */
  readonly #wanted: number;
  #started = false;

  constructor(name: string, input: Input, wanted: number) {
    super(name, 'leaf');
    this.input = input;
    this.#wanted = wanted;
  }

  /** The result, if the buffered bytes are enough for one. */
  protected abstract fromBuffer(): T | null;

  /** The result when the stream has ended and `rest` was not enough. */
  protected abstract atEnd(rest: Buffer): T;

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
    if (input.ended) return { done: true, value: this.atEnd(input.take(input.queue.size)) };
    return { done: false, value: input.wait(this.#wanted) };
  }
}

export class ReadSome extends Read<Buffer> {
  readonly #most: number;

  constructor(input: Input, most: number) {
    super('reader.read', input, 1);
    this.#most = most;
  }

  protected fromBuffer(): Buffer | null {
    const { size } = this.input.queue;
    return size === 0 && this.#most > 0 ? null : this.input.take(Math.min(size, this.#most));
  }

  protected atEnd(rest: Buffer): Buffer {
    return rest;
  }

  override toString(): string {
    return `${this.name}(${this.#most})`;
  }
}

export class ReadToEnd extends Read<Buffer> {
  constructor(input: Input) {
    super('reader.read', input, Infinity);
  }

  protected fromBuffer(): null {
    return null;
  }

  protected atEnd(rest: Buffer): Buffer {
    return rest;
  }
}

export class ReadExactly extends Read<Buffer> {
  readonly #count: number;

  constructor(input: Input, count: number) {
    super('reader.readexactly', input, count);
    this.#count = count;
  }

  protected fromBuffer(): Buffer | null {
    return this.input.queue.size < this.#count ? null : this.input.take(this.#count);
  }

  protected atEnd(rest: Buffer): never {
    throw new IncompleteReadError(rest, this.#count);
  }

  override toString(): string {
    return `${this.name}(${this.#count})`;
  }
}

abstract class Search<T> extends Read<T> {
  readonly #separators: Separators;
  /** No separator starts before this position in the stream. */
  #searchedTo = 0;

  constructor(name: string, input: Input, separators: Separators) {
    super(name, input, 1);
    this.#separators = separators;
  }

  /** The limit was passed. The record is known to span at least `length` buffered bytes. */
  protected abstract overrun(error: LimitOverrunError, length: number): never;

  protected takeRecord(): Buffer | null {
    const { queue, limit } = this.input;
    const { bytes, start, taken, size } = queue;
    if (size === 0) return null;
    const match = this.#separators.find(bytes, start + Math.max(0, this.#searchedTo - taken));
    const before = match === null ? size + 1 - this.#separators.maxLength : match.start - start;
    if (before > limit) {
      const message = `No separator came within the reader's limit of ${limit} bytes.`;
      const length = match === null ? size : match.end - start;
      this.overrun(new LimitOverrunError(message, before), length);
    }
    if (match !== null) return this.input.take(match.end - start);
    this.#searchedTo = taken + before;
    return null;
  }
}

export class ReadUntil extends Search<Buffer> {
  constructor(input: Input, separators: Separators) {
    super('reader.readuntil', input, separators);
  }

  protected fromBuffer(): Buffer | null {
    return this.takeRecord();
  }

  protected atEnd(rest: Buffer): never {
    throw new IncompleteReadError(rest, null);
  }

  protected overrun(error: LimitOverrunError): never {
    throw error;
  }
}

abstract class LineSearch<T> extends Search<T> {
  constructor(input: Input) {
    super('reader.readline', input, NEWLINE);
  }

  protected overrun(cause: LimitOverrunError, length: number): never {
    this.input.take(length);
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

  protected atEnd(rest: Buffer): Buffer {
    return rest;
  }
}

export class NextLine extends LineSearch<IteratorResult<Buffer, undefined>> {
  protected fromBuffer(): IteratorResult<Buffer, undefined> | null {
    const line = this.takeRecord();
    return line === null ? null : { done: false, value: line };
  }

  protected atEnd(rest: Buffer): IteratorResult<Buffer, undefined> {
    return rest.length > 0 ? { done: false, value: rest } : { done: true, value: undefined };
  }
}
