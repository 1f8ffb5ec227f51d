import { openScope } from '../core/cancellation/scope.js';
import { frames } from '../core/context/frame.js';
import type { Step } from '../core/coroutines/operation.js';
import { PullOrder } from '../core/coroutines/pull-order.js';
import { Waiter } from '../core/coroutines/waiter.js';
import { currentLoop } from '../core/current-loop.js';
import type { LineFormat } from './line-formats.js';
import { LineSearch, NEXT_ITERATION, type Source } from './reads.js';

type Result<T> = IteratorResult<T, undefined>;

/** Gives a reader's lines. Each leaves the reader only as it is handed over. */
export class LineIterator<T> implements AsyncIterableIterator<T, undefined> {
  isClosed = false;
  /** What the last pull that waited has waited on. */
  waiter: Waiter | null = null;
  readonly source: Source;
  readonly format: LineFormat<T>;
  private readonly order = new PullOrder<Result<T>>();

  constructor(source: Source, format: LineFormat<T>) {
    this.source = source;
    this.format = format;
  }

  /** A line that is buffered comes as a settled promise, which costs far less than an operation. */
  next(): Promise<Result<T>> {
    const { input } = this.source;
    if (this.isClosed || input.queue.size === 0 || input.hasWaitingRead || !this.order.isClear())
      return this.pull(false);
    const frame = frames.getStore();
    const scope = openScope(frame);
    if (scope?.peekCancel()) return this.pull(false);
    const { scheduler } = currentLoop(frame);
    if (scheduler.spendIoBudget()) return this.pull(true);
    const value = this.format.takeBuffered(input);
    if (value === null) return this.pull(false);
    scheduler.hold(scope?.task ?? null);
    return Promise.resolve({ done: false, value });
  }

  /** Ends the iteration, and a pull that is waiting. The reader stays open and keeps its bytes. */
  return(): Promise<Result<T>> {
    this.isClosed = true;
    this.waiter?.wake();
    return Promise.resolve({ done: true, value: undefined });
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  private pull(mustYield: boolean): Promise<Result<T>> {
    return this.order.add(new Pull(this, mustYield));
  }
}

class Pull<T> extends LineSearch<Result<T>> {
  readonly #iterator: LineIterator<T>;
  #mustYield: boolean;

  constructor(iterator: LineIterator<T>, mustYield: boolean) {
    super(iterator.source, iterator.format.newline);
    this.#iterator = iterator;
    this.#mustYield = mustYield;
  }

  protected override advance(failed: boolean, value: unknown): Step<Result<T>> {
    const iterator = this.#iterator;
    if (!failed && iterator.isClosed)
      return { done: true, value: { done: true, value: undefined } };
    if (!failed && this.#mustYield) {
      this.#mustYield = false;
      return NEXT_ITERATION;
    }
    const step = super.advance(failed, value);
    if (step.value instanceof Waiter) iterator.waiter = step.value;
    return step;
  }

  protected fromBuffer(): Result<T> | null {
    const length = this.findRecord();
    return length === 0 ? null : this.#line(length);
  }

  protected atEnd(): Result<T> {
    const { size } = this.input.queue;
    return size > 0 ? this.#line(size) : { done: true, value: undefined };
  }

  #line(length: number): Result<T> {
    return { done: false, value: this.#iterator.format.take(this.input, length) };
  }
}
