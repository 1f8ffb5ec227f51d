import { cancelledError } from '../cancellation/cancelled-error.js';
import type { Steps } from './fiber.js';
import type { Operation, Step } from './operation.js';
import { PullOrder } from './pull-order.js';
import { Waiter } from './waiter.js';

type Result<T> = IteratorResult<T, undefined>;

function finished<T>(): Result<T> {
  return { done: true, value: undefined };
}

class Pull<T> implements Steps<Result<T>> {
  private readonly source: Pulls<T>;
  private steps: Steps<Result<T>> | null = null;
  waiter: Waiter | null = null;

  constructor(source: Pulls<T>) {
    this.source = source;
  }

  next(value?: unknown): Step<Result<T>> {
    return this.advance(false, value);
  }

  throw(error: unknown): Step<Result<T>> {
    return this.advance(true, error);
  }

  private advance(failed: boolean, value: unknown): Step<Result<T>> {
    const { source } = this;
    if (this.waiter !== null) source.waiting.delete(this);
    if (source.isClosed) return this.withdraw(failed, value);
    const steps = (this.steps ??= source.pull());
    const step = failed ? steps.throw!(value) : steps.next(value);
    this.waiter = !step.done && step.value instanceof Waiter ? step.value : null;
    if (this.waiter !== null) source.waiting.add(this);
    return step;
  }

  /** Ends the pull as a cancel would, which leaves its item at the source. */
  private withdraw(failed: boolean, value: unknown): Step<Result<T>> {
    const closing = cancelledError(undefined);
    try {
      this.steps?.throw!(closing);
    } catch (error) {
      if (error !== closing) throw error;
    }
    if (failed && value !== CLOSED) throw value;
    return { done: true, value: finished() };
  }
}

const CLOSED = Symbol('closed');

/**
 * An async iterator that can be closed in the middle of a pull, as `Readable.from` does when its
 * stream is destroyed. The pull then takes nothing, and the source stays open for others.
 */
export class Pulls<T> implements AsyncIterableIterator<T, undefined> {
  readonly pull: () => Steps<Result<T>>;
  readonly waiting = new Set<Pull<T>>();
  isClosed = false;
  readonly #name: string;
  readonly #order = new PullOrder<Result<T>>();

  /** `pull` gives the steps for one item. They must lose nothing when a cancel is thrown in. */
  constructor(name: string, pull: () => Steps<Result<T>>) {
    this.#name = name;
    this.pull = pull;
  }

  next(): Operation<Result<T>> {
    return this.#order.addSteps(this.#name, 'leaf', new Pull(this));
  }

  async return(): Promise<Result<T>> {
    this.isClosed = true;
    for (const pull of this.waiting) pull.waiter!.fail(CLOSED);
    return finished();
  }

  [Symbol.asyncIterator](): this {
    return this;
  }
}
