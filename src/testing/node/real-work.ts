import { hasEnded } from '../../host/interception/pool-work.js';
import {
  clearTimeout,
  MAX_TIMEOUT_MS,
  realNow,
  setImmediate,
  setTimeout,
} from '../../host/timers.js';

/** Clean-up takes a few of Node's iterations. Code that never stops asking for more is cut off. */
const LAST_ITERATIONS = 200;

interface Job {
  /** Node's name for the resource, or a description. */
  readonly type: string;
  readonly isInPool: boolean;
}

/** What Node is really doing for a simulation, whose clock must not move meanwhile. */
export class RealWork {
  /** Goes up whenever a job starts. */
  jobsStarted = 0;
  readonly #jobs = new Set<Job>();
  /** Jobs that the clock no longer waits for. */
  readonly #overdue = new Set<Job>();
  readonly #immediates = new Set<NodeJS.Immediate>();
  /** Our own immediates that have yet to run. */
  #posted = 0;
  #wasActive = false;
  #changed: () => void;

  /** `changed` is called when there may be less to wait for, or more to look at. */
  constructor(changed: () => void) {
    this.#changed = changed;
  }

  get isIdle(): boolean {
    return this.#jobs.size === 0 && this.#overdue.size === 0;
  }

  /** Whether the thread pool has a job that the clock waits for. */
  get isPoolBusy(): boolean {
    for (const job of this.#jobs) if (job.isInPool) return true;
    return false;
  }

  /** Returns what to call when the job has ended. */
  start(type: string, isInPool = false): () => void {
    const job = { type, isInPool };
    this.jobsStarted++;
    this.#jobs.add(job);
    return () => {
      this.#jobs.delete(job);
      this.#overdue.delete(job);
      this.#wasActive = true;
      this.#changed();
    };
  }

  /** Waits for `promise`, and returns it. */
  during<T>(type: string, promise: Promise<T>): Promise<T> {
    return promise.finally(this.start(type));
  }

  /** The kinds of job that are in flight. */
  pendingJobs(): string[] {
    return [...this.#jobs].map(({ type }) => type);
  }

  /** Stops waiting for the present jobs. */
  giveUp(): void {
    for (const job of this.#jobs) this.#overdue.add(job);
    this.#jobs.clear();
  }

  addImmediate(immediate: NodeJS.Immediate): void {
    this.#immediates.add(immediate);
    this.#changed();
  }

  soon(callback: () => void): void {
    this.#posted++;
    this.#changed();
    setImmediate(() => {
      this.#posted--;
      this.#wasActive = true;
      callback();
    });
  }

  /**
   * Whether any callback is queued, or has run since the last call. One that has run may have left
   * work in C++, which no hook shows and which Node does in its next iteration.
   */
  isStirring(): boolean {
    const stirring = this.#wasActive || this.#posted > 0 || this.#immediates.size > 0;
    this.#wasActive = false;
    for (const each of this.#immediates) if (hasEnded(each)) this.#immediates.delete(each);
    return stirring;
  }

  /** Waits for all that is in flight, for `graceSeconds` at most. No immediate is left after it. */
  async finish(graceSeconds: number): Promise<void> {
    const deadline = realNow() + graceSeconds * 1000;
    for (let left = LAST_ITERATIONS; left > 0; left--) {
      await new Promise((resolve) => setImmediate(resolve));
      if (this.isStirring()) continue;
      if (this.isIdle || realNow() >= deadline) break;
      await this.#nextChange(deadline - realNow());
      left = LAST_ITERATIONS;
    }
    for (const immediate of this.#immediates) clearImmediate(immediate);
  }

  #nextChange(milliseconds: number): Promise<void> {
    return new Promise((resolve) => {
      const timer = setTimeout(resolve, Math.min(milliseconds, MAX_TIMEOUT_MS));
      // An endless wait must not keep the process alive.
      if (milliseconds === Infinity) timer.unref();
      this.#changed = () => {
        clearTimeout(timer);
        resolve();
      };
    });
  }
}
