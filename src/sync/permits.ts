import type { Coroutine } from '../core/coroutines/fiber.js';
import { type Operation, operation } from '../core/coroutines/operation.js';
import { WaitList } from '../core/coroutines/waiter.js';
import { checkWork, perform, type Work } from '../core/work.js';

/** Permits handed out first come, first served. A woken waiter owns its permit before it runs. */
export class Permits {
  available: number;
  readonly #waiters = new WaitList();
  /** Waiters that have been given a permit and have not run yet. */
  inTransit = 0;

  constructor(available: number) {
    this.available = available;
  }

  /** Whether a newcomer has to wait. It never overtakes a waiter, even one that has been woken. */
  get exhausted(): boolean {
    return this.available === 0 || this.inTransit > 0 || !this.#waiters.isEmpty;
  }

  *acquire(): Coroutine<true> {
    if (!this.exhausted) {
      this.available--;
      return true;
    }
    const waiter = this.#waiters.add();
    try {
      yield waiter;
    } catch (error) {
      if (waiter.wasWoken) this.available++;
      throw error;
    } finally {
      if (waiter.wasWoken) this.inTransit--;
      while (this.#handOver());
    }
    return true;
  }

  release(): void {
    this.available++;
    this.#handOver();
  }

  #handOver(): boolean {
    if (this.available === 0 || !this.#waiters.wakeNext()) return false;
    this.available--;
    this.inTransit++;
    return true;
  }
}

interface Holdable {
  acquire(): Operation<true>;
  release(): void;
}

/** The `with` method of locks, conditions and semaphores. */
export function withHeld<T>(name: string, owner: Holdable, body: Work<T>): Operation<T> {
  checkWork(body, name);
  return operation(name, holding(owner, body), 'body');
}

function* holding<T>(owner: Holdable, body: Work<T>): Coroutine<T> {
  yield* owner.acquire();
  try {
    return yield* perform(body);
  } finally {
    owner.release();
  }
}
