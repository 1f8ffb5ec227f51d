import { RuntimeError } from '../core/errors.js';
import { type Operation, operation } from '../core/operation.js';
import type { Work } from '../core/work.js';
import { Permits, withHeld } from './permits.js';

/**
 * Lets one task at a time into a section, in order of arrival. It is not re-entrant.
 *
 * ```ts
 * await lock.with(async () => { ... });
 * ```
 */
export class Lock {
  readonly #permit = new Permits(1);

  /** Whether a task holds the lock. */
  locked(): boolean {
    return this.#permit.available + this.#permit.inTransit === 0;
  }

  /** When cancelled: the lock is not taken, and goes to the next waiter if it was on its way. */
  acquire(): Operation<true> {
    return operation('lock.acquire', this.#permit.acquire(), 'leaf');
  }

  release(): void {
    if (!this.locked()) throw new RuntimeError('Lock is not acquired, so it cannot be released.');
    this.#permit.release();
  }

  /** Runs `body` with the lock held, and gives its value. When cancelled: the lock is released. */
  with<T>(body: Work<T>): Operation<T> {
    return withHeld('lock.with', this, body);
  }
}
