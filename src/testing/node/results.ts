import type { Turn } from '../../host/interception/pool-work.js';
import type { Rng } from '../rng.js';

/** Code that spins until a result comes never rests. It gets results after this many polls. */
const MAX_BUSY_POLLS = 1000;

interface Result {
  /** Says when its job started, which unlike its end is the same in every run. */
  readonly ticket: number;
  readonly deliver: () => void;
}

/**
 * The thread pool ends its jobs in any order, and at any point of a run. So their results wait here
 * until nothing else can happen, and then go on one by one, in an order that the seed picks.
 */
export class Results {
  readonly #rng: Rng;
  /** Makes a callback into one that runs later, where the caller of this runs now. */
  readonly #postpone: (callback: () => void) => () => void;
  readonly #held: Result[] = [];
  #isHolding = false;
  #tickets = 0;
  #busyPolls = 0;

  constructor(rng: Rng, postpone: (callback: () => void) => () => void) {
    this.#rng = rng;
    this.#postpone = postpone;
  }

  /** For a job that starts now. */
  takeTurn(): Turn {
    const ticket = this.#tickets++;
    return (deliver) => {
      if (this.#isHolding) this.#held.push({ ticket, deliver: this.#postpone(deliver) });
      else deliver();
    };
  }

  startHolding(): void {
    this.#isHolding = true;
  }

  /** A loop that has stopped would keep them for ever. */
  stopHolding(): void {
    this.#isHolding = false;
    while (this.deliverOne());
  }

  notePoll(): void {
    if (this.#held.length > 0 && ++this.#busyPolls > MAX_BUSY_POLLS) this.deliverOne();
  }

  noteRest(): void {
    this.#busyPolls = 0;
  }

  /** Returns false if there was none. */
  deliverOne(): boolean {
    const held = this.#held;
    if (held.length === 0) return false;
    held.sort((a, b) => a.ticket - b.ticket);
    held.splice(this.#rng.below(held.length), 1)[0].deliver();
    return true;
  }
}
