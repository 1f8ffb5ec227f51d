import type { AsyncResource } from 'node:async_hooks';
import { Deque } from '../../basics/deque.js';
import { realNow, setImmediate } from '../../host/timers.js';
import { afterMicrotasks, inMicrotask, inTransit } from './microtasks.js';
import { Timer, Timers } from './timers.js';

export interface Runnable {
  /** Running it does nothing but queue the continuation of an `await`. */
  readonly quiet?: boolean;
  run(): void;
}

/** Whose code a step runs. The scheduler only compares these. */
type Owner = object;

/** What a scheduler needs from its loop. */
export interface SchedulerHost {
  time(): number;
  /** Enqueues whatever I/O is ready, without blocking. */
  pollIo(): void;
  /** Nothing is ready. Call `wake` at `deadline`, the earliest timer's, and when I/O arrives. */
  idle(deadline: number | null): void;
  /** The iteration during which `stopping` was set has ended. */
  stopped(): void;
  reportStepError(error: unknown): void;
}

/** Watches steps. A step that wakes an async function lasts until that function waits again. */
export interface StepObserver {
  /** The first `count` of `ready` are about to run. A simulation may reorder them. */
  iterationStarting?(ready: Deque<Runnable>, count: number): void;
  stepStarted?(step: Runnable): void;
  /** Async code of `owner` is about to run in microtasks. */
  asyncCodeWoken?(owner: Owner | null): void;
  /** `owner` now waits to run `parked` or, without that, has ended. */
  ownerPaused?(owner: Owner | null, parked: Runnable | null): void;
  stepEnded?(): void;
}

/** How long the loop keeps the thread. Longer saves trips through Node's loop, but delays it. */
const SLICE_MS = 1;
/** How often a long iteration reads the clock, as a mask on its count of steps. */
const CLOCK_CHECK_MASK = 15;
/** How long a busy loop goes without polling: a poll costs as much as many steps. */
const POLL_INTERVAL_MS = 0.05;
/** How many I/O operations in a row may find their result ready before one has to yield. */
const IO_BUDGET = 128;

/** Stands for the holder when async code of more than one owner was woken. */
const SEVERAL = Symbol('several owners');

/**
 * The ready queue and the timers of one loop, run as a guest in Node's loop.
 *
 * A turn starts from `setImmediate` and runs iterations until its slice is spent. An iteration
 * runs what was ready when it began, first in, first out. A step that wakes an async function only
 * queues a microtask, so it *holds* the turn, which goes on when that owner parks again or, failing
 * that, when the microtasks have run out.
 */
export class Scheduler {
  /** Whether turns may run. Work that arrives while this is false waits. */
  enabled = false;
  /** Set to make the current iteration, or else the next one, the last. */
  stopping = false;
  /** Whether a turn has begun and not ended. It may be held. */
  inTurn = false;
  readonly environment: AsyncResource;
  readonly observers: StepObserver[] = [];
  /** Times the slices, in milliseconds. A simulation swaps it, so that turns end repeatably. */
  stopwatch: { now(): number } = { now: realNow };

  readonly #host: SchedulerHost;
  readonly #ready = new Deque<Runnable>();
  readonly #timers = new Timers();
  #timersSet = 0;
  #closed = false;
  #turnQueued = false;
  /** Steps left in the current iteration, or -1 between iterations. */
  #stepsLeft = -1;
  #sliceEnd = 0;
  #nextPoll = 0;
  #ioBudget = IO_BUDGET;
  #holder: Owner | typeof SEVERAL | null | undefined = undefined;
  #holderParked = false;
  #drainWatched = false;

  /** Turns run in `environment`, so that no step inherits the stores of the one that ran before it. */
  constructor(host: SchedulerHost, environment: AsyncResource) {
    this.#host = host;
    this.environment = environment;
  }

  get readyCount(): number {
    return this.#ready.size;
  }

  get timerCount(): number {
    return this.#timers.size;
  }

  get nextDeadline(): number | null {
    return this.#timers.earliest?.when ?? null;
  }

  enqueue(step: Runnable): void {
    if (this.#closed) return;
    this.#ready.push(step);
    if (!this.inTurn) this.wake();
  }

  setTimer(when: number, target: Runnable): Timer {
    const timer = new Timer(when, this.#timersSet++, target);
    if (this.#closed) return timer;
    this.#timers.add(timer);
    if (!this.inTurn && this.#timers.earliest === timer) this.wake();
    return timer;
  }

  clearTimer(timer: Timer): void {
    timer.target = null;
    this.#timers.remove(timer);
    // An idle loop has to learn that it need not keep the process alive any longer.
    if (this.#timers.size === 0) this.wake();
  }

  /** Makes sure that a turn is coming. */
  wake(): void {
    if (this.inTurn || this.#turnQueued || !this.enabled) return;
    this.#turnQueued = true;
    setImmediate(this.#startTurn);
  }

  /** Like `wake`, inside this call. Only for a callback after which Node runs ticks and microtasks. */
  turnNow(): void {
    if (!this.inTurn && !this.#turnQueued) this.#startTurn();
  }

  /**
   * For when nothing more is on its way: a turn starts once the microtasks have run out, on what is
   * left of the last slice. The queued turn stays, since to clear an immediate can hang Node's loop.
   */
  hurry(): void {
    if (!this.#turnQueued || this.inTurn || !this.enabled) return;
    if (this.stopwatch.now() > this.#sliceEnd) return;
    this.inTurn = true;
    this.#holder = SEVERAL;
    this.#runTurn();
  }

  /** Charges an I/O operation that found its result ready. If this is true, it must yield first. */
  spendIoBudget(): boolean {
    if (--this.#ioBudget > 0) return false;
    this.#ioBudget = IO_BUDGET;
    return true;
  }

  /** Async code of `owner` is about to run in microtasks: start no further step before it has. */
  hold(owner: Owner | null): void {
    if (this.observers.length > 0) this.#notifyWoken(owner);
    if (!this.inTurn) return;
    this.#holder = this.#holder === undefined || this.#holder === owner ? owner : SEVERAL;
    this.#holderParked = false;
  }

  /** The code of `owner` now belongs to `heir`. */
  passHold(owner: Owner, heir: Owner): void {
    if (this.#holder === owner) this.#holder = heir;
  }

  /**
   * Starts no further step before the microtasks have run out, and returns whether that changes
   * anything. A turn goes on when one branch of an owner parks, while others may still be running.
   */
  drainFirst(): boolean {
    if (!this.inTurn || (!this.#drainWatched && this.#holder === undefined)) return false;
    this.#holder = SEVERAL;
    this.#holderParked = false;
    return true;
  }

  /** Makes `step` the next one of the current iteration. Only for a running step to call. */
  runNext(step: Runnable): void {
    this.#ready.unshift(step);
    this.#stepsLeft++;
  }

  /** `owner` has parked or ended. If it held the turn, the turn can go on. */
  release(owner: Owner | null, parked: Runnable | null = null): void {
    if (this.observers.length > 0) this.#notifyPaused(owner, parked);
    if (this.#holder !== owner || this.#holderParked) return;
    // A parallel branch found its operation ready, and has yet to go on.
    if (inTransit.outcomes > 0) return;
    if (parked?.quiet && this.#isQuietStepNext()) {
      // One await hands over to the next, which saves a microtask on each switch.
      this.#endHold();
      return this.#runStep();
    }
    this.#holderParked = true;
    // Not at once: the caller may be in the middle of a user's synchronous code.
    inMicrotask(this.#proceedIfParked);
  }

  close(): void {
    this.#closed = true;
    this.enabled = false;
    this.#ready.clear();
    this.#timers.clear();
  }

  readonly #startTurn = (): void => {
    this.#turnQueued = false;
    if (!this.enabled || this.inTurn) return;
    this.inTurn = true;
    this.#sliceEnd = this.stopwatch.now() + SLICE_MS;
    this.#nextPoll = 0;
    this.environment.runInAsyncScope(this.#runTurn, this);
  };

  readonly #proceedIfParked = (): void => {
    if (this.#holderParked) this.#proceed();
  };

  readonly #proceedAfterDrain = (): void => {
    this.#drainWatched = false;
    if (this.#holder !== undefined) this.#proceed();
  };

  #proceed(): void {
    this.#endHold();
    this.environment.runInAsyncScope(this.#runTurn, this);
  }

  #endHold(): void {
    this.#holder = undefined;
    this.#holderParked = false;
    if (this.observers.length > 0) this.#notifyEnded();
  }

  #isQuietStepNext(): boolean {
    return this.#stepsLeft > 0 && this.#ready.at(0).quiet === true && !this.#isSliceSpent();
  }

  #isSliceSpent(): boolean {
    return (this.#stepsLeft & CLOCK_CHECK_MASK) === 0 && this.stopwatch.now() > this.#sliceEnd;
  }

  #runTurn(): void {
    while (this.#holder === undefined) {
      if (this.#stepsLeft <= 0) {
        if (!this.#startIteration()) return;
      } else {
        if (this.#isSliceSpent()) return this.#handBack();
        this.#runStep();
      }
    }
    if (!this.#drainWatched) afterMicrotasks(this.#proceedAfterDrain);
    this.#drainWatched = true;
  }

  #runStep(): void {
    const step = this.#ready.shift();
    const observed = this.observers.length > 0;
    this.#stepsLeft--;
    this.#ioBudget = IO_BUDGET;
    if (observed) this.#notifyStarted(step);
    try {
      step.run();
    } catch (error) {
      this.#host.reportStepError(error);
    }
    if (observed && this.#holder === undefined) this.#notifyEnded();
  }

  /** Returns false if the turn has ended instead. */
  #startIteration(): boolean {
    const justFinishedOne = this.#stepsLeft === 0;
    this.#stepsLeft = -1;
    if (this.stopping && justFinishedOne) {
      this.inTurn = this.stopping = false;
      this.#host.stopped();
      return false;
    }
    const now = this.stopwatch.now();
    if (justFinishedOne && now > this.#sliceEnd) {
      this.#handBack();
      return false;
    }
    if (now >= this.#nextPoll || this.#ready.size === 0) {
      this.#nextPoll = now + POLL_INTERVAL_MS;
      this.#host.pollIo();
    }
    if (this.#timers.size > 0) this.#enqueueDueTimers();
    if (this.#ready.size === 0 && !this.stopping) {
      this.inTurn = false;
      this.#host.idle(this.nextDeadline);
      return false;
    }
    this.#stepsLeft = this.#ready.size;
    if (this.observers.length > 0) this.#notifyIteration();
    return true;
  }

  #enqueueDueTimers(): void {
    const now = this.#host.time();
    const timers = this.#timers;
    for (
      let timer = timers.earliest;
      timer !== null && timer.when <= now;
      timer = timers.earliest
    ) {
      timers.remove(timer);
      this.#ready.push(timer);
    }
  }

  #handBack(): void {
    this.inTurn = false;
    this.wake();
  }

  #notifyIteration(): void {
    for (const each of this.observers) each.iterationStarting?.(this.#ready, this.#stepsLeft);
  }

  #notifyStarted(step: Runnable): void {
    for (const each of this.observers) each.stepStarted?.(step);
  }

  #notifyWoken(owner: Owner | null): void {
    for (const each of this.observers) each.asyncCodeWoken?.(owner);
  }

  #notifyPaused(owner: Owner | null, parked: Runnable | null): void {
    for (const each of this.observers) each.ownerPaused?.(owner, parked);
  }

  #notifyEnded(): void {
    for (const each of this.observers) each.stepEnded?.();
  }
}
