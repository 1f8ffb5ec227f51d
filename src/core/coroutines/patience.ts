import { passOnIfHeldUp } from '../cancellation/crew.js';
import { Scope } from '../cancellation/scope.js';
import type { Runnable } from '../scheduling/scheduler.js';
import { Timer } from '../scheduling/timers.js';
import { findForeignHold, type ForeignHold } from './foreign-hold.js';

/** The option `abandonAfter`, in seconds. A default gives way to an option, inside it or around it. */
export interface PatienceLimit {
  readonly seconds: number;
  readonly isExplicit: boolean;
  readonly isOverruled?: (scope: Scope) => boolean;
}

function hasOwnLimit(scope: Scope): boolean {
  return scope.extras?.patience?.isExplicit === true;
}

/** Calls `giveUp` once a cancel of its scope is old enough, and only foreign promises hold it up. */
export class Patience implements Runnable {
  readonly isExplicit: boolean;
  isStarted = false;
  readonly #scope: Scope;
  readonly #limit: PatienceLimit;
  readonly #giveUp: (hold: ForeignHold) => void;
  #timer: Timer | null = null;

  constructor(scope: Scope, limit: PatienceLimit, giveUp: (hold: ForeignHold) => void) {
    this.isExplicit = limit.isExplicit;
    this.#scope = scope;
    this.#limit = limit;
    this.#giveUp = giveUp;
    scope.withExtras().patience = this;
    if (scope.peekCancel() !== null) this.start();
  }

  start(): void {
    const { seconds } = this.#limit;
    this.isStarted = true;
    if (this.#timer !== null || seconds === Infinity) return;
    const { loop } = this.#scope;
    if (seconds > 0) this.#timer = loop.scheduler.setTimer(loop.time() + seconds, this);
    else loop.scheduler.enqueue((this.#timer = new Timer(0, 0, this)));
  }

  stop(): void {
    if (this.#timer !== null) this.#scope.loop.scheduler.clearTimer(this.#timer);
    this.#timer = null;
    this.isStarted = false;
  }

  run(): void {
    const scope = this.#scope;
    const { scheduler } = scope.loop;
    const timer = this.#timer!;
    // Code that is only between two waits looks like code in a foreign promise.
    if (scheduler.drainFirst()) return scheduler.runNext(timer);
    const found = findForeignHold(scope, this.isExplicit ? undefined : hasOwnLimit);
    if (found instanceof Scope) {
      (found.withExtras().watchers ??= []).push(() => timer.target && scheduler.enqueue(timer));
      return;
    }
    if (found.withCrews.filter(passOnIfHeldUp).length > 0) return scheduler.enqueue(timer);
    this.stop();
    if (this.#limit.isOverruled?.(scope)) return;
    scope.extras!.patience = null;
    this.#giveUp(found);
  }
}
