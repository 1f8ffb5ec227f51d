import { checkInteger } from '../basics/errors.js';
import { type Operation, operation } from '../core/coroutines/operation.js';
import type { Work } from '../core/work.js';
import { Permits, withHeld } from './permits.js';

/** Lets up to `value` tasks at a time into a section, in order of arrival. */
export class Semaphore {
  /** @internal */
  protected readonly permits: Permits;

  constructor(value = 1) {
    checkInteger(value, "A semaphore's value", 0);
    this.permits = new Permits(value);
  }

  /** Whether `acquire` would have to wait. */
  locked(): boolean {
    return this.permits.exhausted;
  }

  /** When cancelled: no permit is taken, and one that was on its way goes to the next waiter. */
  acquire(): Operation<true> {
    return operation('semaphore.acquire', this.permits.acquire(), 'leaf');
  }

  release(): void {
    this.permits.release();
  }

  /** Runs `body` with a permit, and gives its value. When cancelled: the permit is released. */
  with<T>(body: Work<T>): Operation<T> {
    return withHeld('semaphore.with', this, body);
  }
}

/** A semaphore whose `release` throws `RangeError` when it would pass the starting value. */
export class BoundedSemaphore extends Semaphore {
  readonly #bound: number;

  constructor(value = 1) {
    super(value);
    this.#bound = value;
  }

  override release(): void {
    if (this.permits.available >= this.#bound) {
      throw new RangeError('BoundedSemaphore released too many times. Release once per acquire.');
    }
    super.release();
  }
}
