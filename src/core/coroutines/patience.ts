import { Scope } from '../cancellation/scope.js';
import type { Runnable } from '../scheduling/scheduler.js';
import { Timer } from '../scheduling/timers.js';
import { findForeignHold, type ForeignHold } from './foreign-hold.js';

/** The option `abandonAfter`, in seconds. A default gives way to an option inside it. */
export interface PatienceLimit {
  readonly seconds: number;
  readonly isExplicit: boolean;
}

function hasOwnLimit(scope: Scope): boolean {
  return scope.extras?.patience?.isExplicit === true;
}

/** Calls `giveUp` once a cancel of its scope is old enough, and only foreign promises hold it up. */
export class Patience implements Runnable {
  readonly isExplicit: boolean;
  readonly #scope: Scope;
  readonly #seconds: number;
  readonly #giveUp: (hold: ForeignHold) => void;
  #timer: Timer | null = null;

  constructor(scope: Scope, limit: PatienceLimit, giveUp: (hold: ForeignHold) => void) {
    this.isExplicit = limit.isExplicit;
    this.#scope = scope;
    this.#seconds = limit.seconds;
    this.#giveUp = giveUp;
    scope.withExtras().patience = this;
    if (scope.peekCancel() !== null) this.start();
  }

  start(): void {
    if (this.#timer !== null || this.#seconds === Infinity) return;
    const { loop } = this.#scope;
    if (this.#seconds > 0) this.#timer = loop.scheduler.setTimer(loop.time() + this.#seconds, this);
    else loop.scheduler.enqueue((this.#timer = new Timer(0, 0, this)));
  }

  stop(): void {
    if (this.#timer !== null) this.#scope.loop.scheduler.clearTimer(this.#timer);
    this.#timer = null;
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
    this.stop();
    scope.extras!.patience = null;
    this.#giveUp(found);
  }
}
