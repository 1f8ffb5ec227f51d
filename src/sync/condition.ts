import { checkFunction, checkInteger, describeValue, RuntimeError } from '../basics/errors.js';
import { isCancellation } from '../core/cancellation/cancelled-error.js';
import type { Coroutine } from '../core/coroutines/fiber.js';
import { type Operation, operation } from '../core/coroutines/operation.js';
import { WaitList } from '../core/coroutines/waiter.js';
import type { Work } from '../core/work.js';
import { Lock } from './lock.js';
import { withHeld } from './permits.js';

/**
 * A lock with a way to wait for a change in the state that it guards.
 *
 * ```ts
 * await condition.with(() => condition.waitFor(() => items.length > 0));
 * ```
 */
export class Condition {
  readonly #lock: Lock;
  readonly #waiters = new WaitList();

  constructor(lock: Lock = new Lock()) {
    if (!(lock instanceof Lock)) {
      throw new TypeError(`A Condition takes a Lock or nothing, but got ${describeValue(lock)}.`);
    }
    this.#lock = lock;
  }

  locked(): boolean {
    return this.#lock.locked();
  }

  /** When cancelled: the lock is not taken. */
  acquire(): Operation<true> {
    return this.#lock.acquire();
  }

  release(): void {
    this.#lock.release();
  }

  /** Runs `body` with the lock held, and gives its value. When cancelled: the lock is released. */
  with<T>(body: Work<T>): Operation<T> {
    return withHeld('condition.with', this, body);
  }

  /**
   * Releases the lock, waits to be notified, and takes the lock again. It can wake without cause,
   * so check the state again, or use `waitFor`.
   *
   * When cancelled: it still ends with the lock held, and a notification passes to the next waiter.
   */
  wait(): Operation<true> {
    return operation('condition.wait', this.#wait(), 'leaf');
  }

  /** Waits until `predicate` returns something truthy, and gives that. When cancelled: as `wait`. */
  waitFor<T>(predicate: () => T): Operation<T> {
    checkFunction(predicate, 'condition.waitFor');
    return operation('condition.waitFor', this.#waitFor(predicate));
  }

  /** Wakes up to `count` waiters. The lock must be held. */
  notify(count = 1): void {
    checkInteger(count, 'The number to notify', 0);
    this.#checkHeld('notify');
    while (count-- > 0 && this.#waiters.wakeNext());
  }

  /** Wakes all waiters. The lock must be held. */
  notifyAll(): void {
    this.#checkHeld('notifyAll');
    this.#waiters.wakeAll();
  }

  *#wait(): Coroutine<true> {
    this.#checkHeld('wait');
    this.release();
    let cancellation: unknown = null;
    try {
      yield this.#waiters.add();
    } catch (error) {
      cancellation = error;
    }
    for (let isHeld = false; !isHeld;) {
      try {
        isHeld = yield* this.acquire();
      } catch (error) {
        if (!isCancellation(error)) throw error;
        cancellation = error;
      }
    }
    if (cancellation === null) return true;
    // This waiter may have been notified. A wake-up too many is allowed; one too few would hang.
    this.#waiters.wakeNext();
    throw cancellation;
  }

  *#waitFor<T>(predicate: () => T): Coroutine<T> {
    for (;;) {
      const result = predicate();
      if (result) return result;
      yield* this.#wait();
    }
  }

  #checkHeld(method: string): void {
    if (this.locked()) return;
    throw new RuntimeError(
      `${method}() needs the condition's lock. Call it inside condition.with().`,
    );
  }
}
