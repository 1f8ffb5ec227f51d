import type { Coroutine } from '../core/coroutines/fiber.js';
import { type Operation, operation } from '../core/coroutines/operation.js';
import { WaitList } from '../core/coroutines/waiter.js';

/** A flag that tasks can wait for. */
export class Event {
  readonly #waiters = new WaitList();
  #isSet = false;

  isSet(): boolean {
    return this.#isSet;
  }

  /** Sets the flag and wakes every waiter. */
  set(): void {
    this.#isSet = true;
    this.#waiters.wakeAll();
  }

  clear(): void {
    this.#isSet = false;
  }

  /** Waits until the flag is set. When cancelled: nothing changes. */
  wait(): Operation<true> {
    return operation('event.wait', this.#wait(), 'leaf');
  }

  *#wait(): Coroutine<true> {
    if (!this.#isSet) yield this.#waiters.add();
    return true;
  }
}
