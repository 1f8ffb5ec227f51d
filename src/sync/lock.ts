import { RuntimeError } from '../basics/errors.js';
import { type Linked, LinkedList } from '../basics/linked-list.js';
import type { Coroutine } from '../core/coroutines/fiber.js';
import { type Operation, operation } from '../core/coroutines/operation.js';
import { Waiter } from '../core/coroutines/waiter.js';
import { currentLoop } from '../core/current-loop.js';
import type { CoreEventLoop } from '../core/event-loop.js';
import type { Work } from '../core/work.js';
import { withHeld } from './permits.js';

/** A place in line. Its task keeps it until it runs again, even if cancelled: CPython's order. */
interface Place extends Linked<Place> {
  readonly waiter: Waiter;
  readonly loop: CoreEventLoop;
}

/**
 * Lets one task at a time into a section, in order of arrival. It is not re-entrant.
 *
 * ```ts
 * await lock.with(async () => { ... });
 * ```
 */
export class Lock {
  readonly #line = new LinkedList<Place>();
  #held = false;

  /** Whether a task holds the lock. */
  locked(): boolean {
    return this.#held;
  }

  /** When cancelled: the lock is not taken, and goes to the next waiter if it was on its way. */
  acquire(): Operation<true> {
    return operation('lock.acquire', this.#acquire(), 'leaf');
  }

  release(): void {
    if (!this.locked()) throw new RuntimeError('Lock is not acquired, so it cannot be released.');
    this.#held = false;
    this.#front()?.waiter.wake();
  }

  /** Runs `body` with the lock held, and gives its value. When cancelled: the lock is released. */
  with<T>(body: Work<T>): Operation<T> {
    return withHeld('lock.with', this, body);
  }

  *#acquire(): Coroutine<true> {
    if (!this.#held && !this.#isWanted()) return (this.#held = true);
    const place = { waiter: new Waiter(), loop: currentLoop(), previous: null, next: null };
    this.#line.append(place);
    try {
      yield place.waiter;
      return (this.#held = true);
    } finally {
      this.#line.remove(place);
      if (!this.#held) this.#front()?.waiter.wake();
    }
  }

  #isWanted(): boolean {
    let place = this.#front();
    while (place?.waiter.cancelled()) place = place.next;
    return place !== null;
  }

  /** The first place whose task can still run. */
  #front(): Place | null {
    const line = this.#line;
    while (line.first?.loop.isClosed()) line.remove(line.first);
    return line.first;
  }
}
