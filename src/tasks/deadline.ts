import { checkDeadline } from '../basics/delay.js';
import { RuntimeError } from '../basics/errors.js';
import { Scope } from '../core/cancellation/scope.js';
import { findForeignHold } from '../core/coroutines/foreign-hold.js';
import { Timer } from '../core/scheduling/timers.js';

/** The deadline of a `timeout` or `timeoutAt` body. */
export class Timeout {
  /** @internal Whether its cancel found nothing but foreign promises. */
  foundForeignPromise = false;
  readonly #scope: Scope;
  #when: number | null = null;
  #timer: Timer | null = null;
  #expired = false;

  /** @internal */
  constructor(scope: Scope) {
    if (!(scope instanceof Scope)) {
      throw new TypeError(
        'A Timeout comes from timeout(delay, async (limit) => { ... }), not from new.',
      );
    }
    this.#scope = scope;
    scope.deadline = this;
  }

  /** The deadline on the loop's clock, or `null` if there is none. */
  when(): number | null {
    return this.#when;
  }

  /** Moves the deadline to `when` on the loop's clock. `null` removes it. */
  reschedule(when: number | null): void {
    if (when !== null) checkDeadline(when, 'reschedule');
    if (this.#expired || this.#scope.closed || this.#scope.isLeftBehind) {
      throw new RuntimeError(
        `Cannot reschedule a timeout that has ${this.#expired ? 'expired' : 'ended'}.`,
      );
    }
    this.setDeadline(when, this.#scope.loop.time());
  }

  /** Whether the deadline passed while the body was running. */
  expired(): boolean {
    return this.#expired;
  }

  /** @internal */
  setDeadline(when: number | null, now: number): void {
    const { scheduler } = this.#scope.loop;
    this.disarm();
    this.#when = when;
    if (when === null) return;
    if (when > now) this.#timer = scheduler.setTimer(when, this);
    else scheduler.enqueue((this.#timer = new Timer(when, 0, this)));
  }

  /** @internal */
  disarm(): void {
    if (this.#timer !== null) this.#scope.loop.scheduler.clearTimer(this.#timer);
    this.#timer = null;
  }

  /** @internal The deadline has come. */
  run(): void {
    const scope = this.#scope;
    const { scheduler } = scope.loop;
    // The body may only be on its way out through some microtasks, with a value that would be lost.
    if (scope.isInForeignCode() && scheduler.drainFirst()) return scheduler.runNext(this.#timer!);
    this.#expire();
    this.foundForeignPromise = !(findForeignHold(scope) instanceof Scope);
  }

  /** @internal Does not wait for the timer, which a busy thread makes late. */
  expireIfDue(): void {
    if (this.#timer !== null && this.#when! <= this.#scope.loop.time()) this.#expire();
  }

  #expire(): void {
    this.disarm();
    this.#expired = true;
    this.#scope.cancel();
  }
}
