import { warn } from '../basics/debug.js';
import { Alarm } from '../core/scheduling/alarm.js';
import type { Scheduler } from '../core/scheduling/scheduler.js';
import { realNow } from '../host/timers.js';
import type { RealWork } from './node/real-work.js';
import type { Results } from './node/results.js';
import { RealWaits } from './real-waits.js';

/** A turn of a simulated loop lasts this many readings of its stopwatch, on any machine. */
const READINGS_PER_SLICE = 256;
const NAMES_IN_WARNING = 5;

/** Node's side of a simulation, which has a say before the clock moves. */
export interface Bystander {
  readonly realWork: RealWork;
  readonly results: Results;
  /** Nothing else happens before `nextTime`. Returns whether it has given the loop work. */
  actBefore(nextTime: number): boolean;
}

/** Virtual time, which moves only when nothing else can. */
export class VirtualClock {
  now = 0;
  /** The time that the clock does not pass. */
  limit = Infinity;
  readonly realWaits: RealWaits;
  readonly #scheduler: Scheduler;
  readonly #graceSeconds: number;
  readonly #stalled: () => void;
  readonly #alarm: Alarm;
  readonly #node: Bystander | null;
  #jobsSeen = 0;
  /** When, in real time, the latest real wait will have used up its grace. */
  #graceEnd = 0;
  #pauses = 0;
  /** Whether the loop has run out of work, and the coming turn is to decide what happens next. */
  #settling = false;
  /** Whether the present turn has found that it can only wait. */
  #resting = false;

  /** `stalled` is called when nothing is ready, nothing real is awaited and no timer is in reach. */
  constructor(
    scheduler: Scheduler,
    graceSeconds: number,
    stalled: () => void,
    node: Bystander | null,
  ) {
    const wake = (): void => scheduler.wake();
    this.#scheduler = scheduler;
    this.#graceSeconds = graceSeconds;
    this.#stalled = stalled;
    this.#alarm = new Alarm(wake);
    this.realWaits = new RealWaits(wake);
    this.#node = node;
    // With Node simulated, real work is seen, and need not be inferred from what tasks wait on.
    if (node === null) scheduler.observers.push(this.realWaits);
    // Where a turn ends decides when stray microtasks run, so it must not depend on real time.
    let readings = 0;
    scheduler.stopwatch = { now: () => ++readings / READINGS_PER_SLICE };
  }

  /** Keeps the clock still until the returned function is called. */
  pause(): () => void {
    this.#pauses++;
    return () => {
      this.#pauses--;
      this.#scheduler.wake();
    };
  }

  /** Nothing is ready. One more turn first lets Node's microtasks and ticks run out. */
  idle(): void {
    if (this.#resting) {
      this.#resting = false;
      return;
    }
    this.#settling = true;
    this.#scheduler.wake();
  }

  /** An iteration is about to start. */
  poll(): void {
    this.#node?.results.notePoll();
    if (!this.#settling) return;
    this.#settling = false;
    const scheduler = this.#scheduler;
    const deadline = scheduler.nextDeadline ?? Infinity;
    if (scheduler.readyCount > 0 || scheduler.stopping || deadline <= this.now) return;
    if (this.#node?.realWork.isStirring()) return;
    const nextTime = deadline <= this.limit ? deadline : Infinity;
    const isHeld = this.#pauses > 0 || this.#isHeld();
    if (this.#deliversResult()) return;
    if (isHeld) {
      this.#resting = true;
    } else if (this.#node?.actBefore(nextTime)) {
      return;
    } else if (nextTime < Infinity) {
      this.now = nextTime;
    } else if (deadline === Infinity && this.#expectsOutsideEvent()) {
      this.#resting = true;
    } else {
      this.#stalled();
      this.#resting = !scheduler.stopping;
    }
  }

  stop(): void {
    this.#alarm.clear();
    this.#node?.results.stopHolding();
    this.#settling = this.#resting = false;
  }

  #deliversResult(): boolean {
    const node = this.#node;
    node?.results.noteRest();
    return node !== null && !node.realWork.isPoolBusy && node.results.deliverOne();
  }

  #expectsOutsideEvent(): boolean {
    return this.realWaits.expectsOutsideEvent || this.#node?.realWork.isIdle === false;
  }

  #isHeld(): boolean {
    const { realWaits } = this;
    const realWork = this.#node?.realWork;
    const jobsStarted = realWork?.jobsStarted ?? 0;
    const anyNew = realWaits.update() || jobsStarted > this.#jobsSeen;
    this.#jobsSeen = jobsStarted;
    const jobs = realWork?.pendingJobs() ?? [];
    if (realWaits.holders.size === 0 && jobs.length === 0) return false;
    const realSeconds = realNow() / 1000;
    if (anyNew) this.#graceEnd = realSeconds + this.#graceSeconds;
    if (realSeconds < this.#graceEnd) {
      this.#alarm.set(this.#graceEnd, realSeconds);
      return true;
    }
    if (this.#graceSeconds > 0) this.#warnOfLongWait([...realWaits.holders, ...jobs]);
    realWaits.giveUp();
    realWork?.giveUp();
    return false;
  }

  #warnOfLongWait(holders: unknown[]): void {
    const names = holders.slice(0, NAMES_IN_WARNING).join(', ');
    const message =
      this.#node === null
        ? `${names} waited ${this.#graceSeconds} real seconds on a promise, so the virtual clock ` +
          'goes on without it. If simulated code settles that promise, use a Future in its ' +
          'place, or realTimeGrace: 0. If it is slow work, raise realTimeGrace.'
        : `Real work (${names}) has taken ${this.#graceSeconds} seconds, so the virtual clock ` +
          'goes on without it. To wait for it, raise realTimeGrace.';
    warn('ASYNCIO_REAL_WAIT', message);
  }
}
