import { realNow } from '../../host/timers.js';

/** A descriptor is a lone peer's once this many polls in a row have found input on it alone. */
const STREAK = 4;
/** About what it costs to sleep and be woken, on a virtual machine. */
const BUSY_POLL_MS = 0.03;
/** A second bound, for a program whose tests have stopped the clock. */
const MOST_POLLS = 500;
/** After busy polling in vain, this many chances are passed up. It doubles with each miss. */
const FEWEST_SKIPS = 8;
const MOST_SKIPS = 1024;

export const NOBODY = -1;

/**
 * Notices when one peer has the loop to itself. Its round trips are then mostly the time that the
 * loop takes to wake, through Node's epoll and then ours.
 */
export class LonePeer {
  readonly #clock: { now(): number };
  #candidate = NOBODY;
  #streak = 0;
  #penalty = 0;
  #skipsLeft = 0;

  constructor(clock: { now(): number } = { now: realNow }) {
    this.#clock = clock;
  }

  /** The peer's descriptor, or `NOBODY`. */
  get descriptor(): number {
    return this.#streak === STREAK ? this.#candidate : NOBODY;
  }

  /** A poll has found events: input on `fd` alone, or else `NOBODY`. */
  note(fd: number): void {
    this.#streak = fd === this.#candidate ? Math.min(this.#streak + 1, STREAK) : 1;
    this.#candidate = fd;
  }

  /** Polls for a moment, unless that has been in vain lately. Returns the number of events. */
  busyPoll(epoll: { poll(): number }): number {
    if (this.#skipsLeft > 0) {
      this.#skipsLeft--;
      return 0;
    }
    const end = this.#clock.now() + BUSY_POLL_MS;
    for (let polls = 0; polls < MOST_POLLS && this.#clock.now() < end; polls++) {
      const count = epoll.poll();
      if (count > 0) {
        this.#penalty >>= 1;
        return count;
      }
    }
    this.#penalty = Math.min(Math.max(2 * this.#penalty, FEWEST_SKIPS), MOST_SKIPS);
    this.#skipsLeft = this.#penalty;
    return 0;
  }
}
