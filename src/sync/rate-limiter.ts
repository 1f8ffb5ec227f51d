import { type Delay, toSeconds } from '../basics/delay.js';
import { Deque } from '../basics/deque.js';
import { checkInteger } from '../basics/errors.js';
import type { Coroutine } from '../core/coroutines/fiber.js';
import { type Operation, operation } from '../core/coroutines/operation.js';
import { currentLoop } from '../core/current-loop.js';
import { CoreEventLoop } from '../core/event-loop.js';
import type { Work } from '../core/work.js';
import { sleep } from '../tasks/sleep.js';
import { Lock } from './lock.js';
import { withHeld } from './permits.js';

/** All real loops read one clock. A simulation has its own. */
function clockOf(loop: CoreEventLoop): object {
  return loop.time === CoreEventLoop.prototype.time ? CoreEventLoop : loop;
}

/**
 * Lets tasks through in order of arrival, so that no window of length `per` holds more than `count`.
 *
 * ```ts
 * const limiter = new RateLimiter(10, { seconds: 1 });
 * const page = await limiter.with(() => download(url));
 * ```
 */
export class RateLimiter {
  readonly #count: number;
  readonly #seconds: number;
  /** Only the first in line watches the clock. */
  readonly #line = new Lock();
  #loopOfFirst: CoreEventLoop | null = null;
  /** For each clock: when the turns that were taken stop counting, oldest first. */
  readonly #expiries = new WeakMap<object, Deque<number>>();

  constructor(count: number, per: Delay) {
    checkInteger(count, "A rate limiter's count", 1);
    const seconds = toSeconds(per, 'RateLimiter');
    if (seconds <= 0 || seconds === Infinity) {
      throw new RangeError(
        `A rate limiter's period must be finite and above 0, but is ${seconds}.`,
      );
    }
    this.#count = count;
    this.#seconds = seconds;
  }

  /** Waits for a turn, which needs no release. When cancelled: no turn is used up. */
  acquire(): Operation<true> {
    return operation('limiter.acquire', this.#takeTurn());
  }

  /**
   * Waits for a turn, runs `body` and gives its value. Only the start counts against the rate.
   *
   * When cancelled: a turn is used up only if the body has started.
   */
  with<T>(body: Work<T>): Operation<T> {
    return withHeld('limiter.with', { acquire: () => this.acquire(), release() {} }, body);
  }

  *#takeTurn(): Coroutine<true> {
    const loop = currentLoop();
    const expiries = this.#expiriesOn(clockOf(loop));
    // A branch that was waiting when its loop closed never reaches the `finally` below.
    if (this.#loopOfFirst?.isClosed()) this.#leaveLine();
    yield* this.#line.acquire();
    this.#loopOfFirst = loop;
    try {
      for (;;) {
        const now = loop.time();
        while (expiries.size > 0 && expiries.at(0) <= now) expiries.shift();
        if (expiries.size < this.#count) break;
        yield* sleep(expiries.at(0) - now);
      }
      // From when it goes on, not from when it was due: turns that come late must not bunch up.
      expiries.push(loop.time() + this.#seconds);
      return true;
    } finally {
      this.#leaveLine();
    }
  }

  #leaveLine(): void {
    this.#loopOfFirst = null;
    this.#line.release();
  }

  #expiriesOn(clock: object): Deque<number> {
    if (!this.#expiries.has(clock)) this.#expiries.set(clock, new Deque());
    return this.#expiries.get(clock)!;
  }
}
