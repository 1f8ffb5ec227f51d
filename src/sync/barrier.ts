import { checkFunction, checkInteger, nameError, RuntimeError } from '../basics/errors.js';
import type { Coroutine } from '../core/coroutines/fiber.js';
import { type Operation, operation } from '../core/coroutines/operation.js';
import { type Body, perform } from '../core/work.js';
import { Condition } from './condition.js';

/** The barrier was reset or aborted while a task waited at it. */
export class BrokenBarrierError extends RuntimeError {
  static {
    nameError(this, 'BrokenBarrierError');
  }
}

/** While `opening` or `resetting`, the tasks of one round are leaving and newcomers stay outside. */
type Phase = 'filling' | 'opening' | 'resetting' | 'broken';

/** Holds tasks until `parties` of them wait, and then lets them all go. It can be used again. */
export class Barrier {
  /** How many tasks open the barrier. */
  readonly parties: number;
  readonly #changed = new Condition();
  #phase: Phase = 'filling';
  #inside = 0;

  constructor(parties: number) {
    checkInteger(parties, "A barrier's number of parties", 1);
    this.parties = parties;
  }

  /** How many tasks are waiting for the barrier to open. */
  get nWaiting(): number {
    return this.#phase === 'filling' ? this.#inside : 0;
  }

  get broken(): boolean {
    return this.#phase === 'broken';
  }

  /**
   * Waits for the other parties, and gives this task's place in the round, from 0.
   *
   * When cancelled: the task leaves, and the barrier waits for another in its place.
   */
  wait(): Operation<number> {
    return this.#locked('barrier.wait', () => this.#pass());
  }

  /** Waits, then runs `body` with this task's place. When cancelled: as `wait`. */
  with<T>(body: Body<T, [index: number]>): Operation<T> {
    checkFunction(body, 'barrier.with');
    return operation('barrier.with', this.#passThen(body), 'body');
  }

  /** Empties the barrier for new use. Waiting tasks get `BrokenBarrierError`. */
  reset(): Operation<void> {
    return this.#locked('barrier.reset', () =>
      this.#enter(this.#inside > 0 ? 'resetting' : 'filling'),
    );
  }

  /** Breaks the barrier: waiting tasks, and later ones until `reset`, get `BrokenBarrierError`. */
  abort(): Operation<void> {
    return this.#locked('barrier.abort', () => this.#enter('broken'));
  }

  #locked<T>(name: string, body: Body<T>): Operation<T> {
    return operation(
      name,
      perform<T>(() => this.#changed.with<T>(body)),
    );
  }

  *#passThen<T>(body: Body<T, [number]>): Coroutine<T> {
    const index = yield* this.wait();
    return yield* perform<T>(() => body(index));
  }

  *#pass(): Coroutine<number> {
    yield* this.#changed.waitFor(() => !this.#isEmptying());
    if (this.broken)
      throw new BrokenBarrierError('The barrier was aborted. Call reset() to reuse it.');
    const index = this.#inside++;
    try {
      if (this.#inside === this.parties) this.#enter('opening');
      else yield* this.#changed.waitFor(() => this.#phase !== 'filling');
      if (this.#phase === 'opening') return index;
      throw new BrokenBarrierError('The barrier was reset or aborted during the wait.');
    } finally {
      if (--this.#inside === 0) this.#enter(this.#isEmptying() ? 'filling' : this.#phase);
    }
  }

  #isEmptying(): boolean {
    return this.#phase === 'opening' || this.#phase === 'resetting';
  }

  #enter(phase: Phase): void {
    this.#phase = phase;
    this.#changed.notifyAll();
  }
}
