import type { CoreEventLoop } from '../../core/event-loop.js';
import type { Timer } from '../../core/scheduling/timers.js';

/**
 * A socket's idle timeout. `node:http` sets and clears one for every request, so this only notes
 * the deadline, and its timer checks that when it is due.
 */
export class IdleTimer {
  readonly #loop: CoreEventLoop;
  readonly #expired: () => void;
  #seconds = 0;
  #deadline = Infinity;
  #timer: Timer | null = null;

  constructor(loop: CoreEventLoop, expired: () => void) {
    this.#loop = loop;
    this.#expired = expired;
  }

  /** 0 turns it off. */
  set(seconds: number): void {
    this.#seconds = seconds;
    this.#deadline = Infinity;
    this.restart();
  }

  /** There has been traffic. */
  restart(): void {
    if (this.#seconds === 0) return;
    this.#deadline = this.#loop.time() + this.#seconds;
    if (this.#timer === null || this.#timer.when > this.#deadline) this.#arm();
  }

  close(): void {
    this.set(0);
    this.#arm();
  }

  run(): void {
    this.#timer = null;
    if (this.#deadline > this.#loop.time()) return this.#arm();
    this.#deadline = Infinity;
    this.#expired();
  }

  #arm(): void {
    const { scheduler } = this.#loop;
    if (this.#timer !== null) scheduler.clearTimer(this.#timer);
    this.#timer = this.#deadline === Infinity ? null : scheduler.setTimer(this.#deadline, this);
  }
}
