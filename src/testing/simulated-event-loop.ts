import { type Delay, toSeconds } from '../core/delay.js';
import { NotImplementedError } from '../core/errors.js';
import type { Future } from '../core/future.js';
import type { Work } from '../core/work.js';
import type { Backend } from '../io/backend.js';
import { AbstractEventLoop } from '../loops/abstract-event-loop.js';
import { VirtualClock } from './clock.js';
import { DeadlockError } from './deadlock.js';

/** Ample for a file or a worker's start, and below the 5 s that Vitest gives a test. */
const DEFAULT_GRACE_SECONDS = 3;

export interface SimulationOptions {
  /**
   * How long, in real time, the clock stands still for one real promise. After that it warns and
   * goes on as if only the simulation could settle the promise. The default is 3 s.
   */
  realTimeGrace?: Delay;
}

/** A loop on a virtual clock, which jumps to the next timer when nothing is ready. */
export class SimulatedEventLoop extends AbstractEventLoop {
  readonly #clock: VirtualClock;
  #awaitsFuture = false;
  #deadlock: DeadlockError | null = null;
  /** Why the last run failed. A deadlock in the shutdown that follows must not hide it. */
  #lastFailure: ErrorOptions | undefined = undefined;

  constructor(options: SimulationOptions = {}) {
    const { realTimeGrace = DEFAULT_GRACE_SECONDS } = options;
    const graceSeconds = toSeconds(realTimeGrace, 'realTimeGrace');
    super();
    this.#clock = new VirtualClock(this.scheduler, graceSeconds, () => this.#stalled());
  }

  /** Virtual seconds since the loop was made. */
  override time(): number {
    return this.#clock.now;
  }

  /** Runs the loop until `stop()` is called. Rejects with `DeadlockError` if its tasks are stuck. */
  override async runForever(): Promise<void> {
    await super.runForever();
    const deadlock = this.#deadlock;
    this.#deadlock = null;
    if (deadlock !== null) throw deadlock;
  }

  override async runUntilComplete<T>(work: Work<T> | PromiseLike<T>): Promise<T> {
    if (this.isRunning()) return super.runUntilComplete(work);
    this.#awaitsFuture = true;
    this.#lastFailure = undefined;
    try {
      return await super.runUntilComplete(work);
    } catch (cause) {
      this.#lastFailure = { cause };
      throw cause;
    } finally {
      this.#awaitsFuture = false;
    }
  }

  /** @internal */
  override foreignWaitStarted(future: Future, mayBeOwnCode = false): void {
    this.#clock.realWaits.watch(future, mayBeOwnCode);
  }

  /** @internal */
  pauseForNode(): () => void {
    return this.#clock.pause();
  }

  /** @internal */
  override pollIo(): void {
    this.#clock.poll();
  }

  /** @internal */
  override idle(): void {
    super.idle(null);
    this.#clock.idle();
  }

  /** @internal */
  override stopped(): void {
    this.#clock.stop();
    super.stopped();
  }

  /** @internal */
  protected createBackend(): Backend {
    throw new NotImplementedError('This loop has no I/O yet.');
  }

  #stalled(): void {
    if (this.tasks.size === 0 && !this.#awaitsFuture) return;
    this.#deadlock = new DeadlockError(this.tasks, this.#lastFailure);
    this.stop();
  }
}
