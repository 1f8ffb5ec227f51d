import { warn } from '../../basics/debug.js';
import type { Future } from '../../core/future.js';
import { withoutStores } from '../../host/no-stores.js';
import { clearTimeout, realNow, setTimeout } from '../../host/timers.js';
import { openSnapshot, type WorkerKind } from '../clone/snapshot.js';
import { receivePendingCalls } from '../threadsafe/exposure.js';
import { JobQueue } from './job-queue.js';
import type { Reply, Request } from './messages.js';
import { PoolWorker } from './pool-worker.js';

/** An idle worker holds about as much memory as a small program, and a new one starts quickly. */
const IDLE_MS = 60_000;

export interface PoolSettings {
  readonly kind: WorkerKind;
  readonly size: number;
  readonly initializer: Request | null;
  readonly terminateOnCancel: boolean;
}

/** A queue of jobs, and up to `size` workers that are started as the jobs need them. */
export class WorkerPool {
  /** Resolves once the pool is closed and every worker has exited. */
  readonly ended: Promise<void>;
  readonly #settings: PoolSettings;
  readonly #queue = new JobQueue();
  readonly #starting = new Set<PoolWorker>();
  /** Each with the time since which it has had no job, the earliest first. */
  readonly #idle = new Map<PoolWorker, number>();
  /** Each with the future of its job, until that is cancelled. */
  readonly #busy = new Map<PoolWorker, Future | null>();
  /** Includes the workers that were stopped and have yet to exit. */
  #alive = 0;
  #idleTimer: NodeJS.Timeout | undefined;
  #closed = false;
  #end!: () => void;

  constructor(settings: PoolSettings) {
    this.#settings = settings;
    this.ended = withoutStores(() => new Promise((resolve) => (this.#end = resolve)));
  }

  get closed(): boolean {
    return this.#closed;
  }

  /** How many jobs are queued or running, whether or not anybody still waits for them. */
  get unfinished(): number {
    return this.#queue.size + this.#busy.size;
  }

  /** Settles `future` with the job's outcome. Cancelling it takes the job out of the queue. */
  add(request: Request, future: Future): void {
    const job = this.#queue.add(request, future);
    future.addListener({
      loop: future.loop,
      immediate: true,
      run: () => (this.#queue.delete(job) || this.#disown(future)) && this.#balance(),
    });
    this.#balance();
  }

  /** Lets the jobs that it has finish, and stops each worker when none is left for it. */
  close(): void {
    this.#closed = true;
    this.#balance();
  }

  cancelQueued(): void {
    for (const future of this.#queue.takeAll()) future.cancel();
    this.#balance();
  }

  /** Stops every worker now, and passes the future of each unfinished job to `abandon`. */
  terminate(abandon: (future: Future) => void): void {
    const futures = [...this.#busy.values(), ...this.#queue.takeAll()];
    for (const worker of this.#busy.keys()) this.#retire(worker);
    this.close();
    for (const future of futures) if (future?.done() === false) abandon(future);
  }

  /** Lets go of a running job that nobody waits for. Returns whether that ended its worker. */
  #disown(future: Future): boolean {
    if (!future.cancelled()) return false;
    const worker = [...this.#busy.keys()].find((each) => this.#busy.get(each) === future);
    if (worker === undefined) return false;
    if (this.#settings.terminateOnCancel) this.#retire(worker);
    else this.#busy.set(worker, null);
    return this.#settings.terminateOnCancel;
  }

  /** Hands out jobs, then starts or stops workers to suit what is left. */
  #balance(): void {
    while (this.#queue.size > 0 && this.#idle.size > 0) {
      const [worker] = this.#idle.keys();
      this.#forget(worker);
      worker.keepAlive(true);
      this.#employ(worker);
    }
    const { size } = this.#settings;
    while (this.#starting.size < Math.min(this.#queue.size, size - this.#busy.size)) {
      // The worker and the timers that its events set would keep the current task in memory.
      withoutStores(() => this.#startWorker());
    }
    // Their jobs may have been cancelled, and an initializer can take any time.
    for (const worker of this.#starting) worker.keepAlive(this.#queue.size > 0);
    if (!this.#closed || this.#queue.size > 0) return;
    for (const worker of [...this.#starting, ...this.#idle.keys()]) this.#retire(worker);
    clearTimeout(this.#idleTimer);
    if (this.#alive === 0) this.#end();
  }

  #startWorker(): void {
    const { kind, initializer } = this.#settings;
    const worker: PoolWorker = new PoolWorker(kind, initializer, {
      ready: () => this.#release(worker),
      replied: (reply) => this.#finish(worker, reply),
      died: (error) => this.#mourn(worker, error),
      exited: () => {
        this.#alive--;
        this.#balance();
      },
    });
    this.#alive++;
    this.#starting.add(worker);
  }

  /** Gives `worker` the first job of the queue. */
  #employ(worker: PoolWorker): void {
    const job = this.#queue.first!;
    this.#queue.delete(job);
    this.#busy.set(worker, job.future);
    worker.run(job.request);
  }

  /** Has `worker` take the next job, or rest. */
  #release(worker: PoolWorker): void {
    this.#forget(worker);
    if (this.#queue.size > 0) {
      this.#employ(worker);
    } else {
      worker.keepAlive(false);
      this.#idle.set(worker, realNow());
      if (this.#idleTimer === undefined) this.#retireIdle();
    }
    this.#balance();
  }

  /** Stops the workers that have rested for too long, and comes back when the next one has. */
  #retireIdle(): void {
    this.#idleTimer = undefined;
    for (const [worker, since] of this.#idle) {
      const left = since + IDLE_MS - realNow();
      if (left > 0) {
        this.#idleTimer = setTimeout(() => this.#retireIdle(), left).unref();
        return;
      }
      this.#retire(worker);
    }
  }

  #finish(worker: PoolWorker, [failed, outcome]: Reply): void {
    const future = this.#busy.get(worker);
    // Calls travel on other channels than results, and those that the job made come first.
    receivePendingCalls();
    this.#release(worker);
    if (!future || future.done()) return;
    if (failed) future.setException(openSnapshot(outcome));
    else future.setResult(openSnapshot(outcome));
  }

  #mourn(worker: PoolWorker, error: Error): void {
    // A failed start costs the job that it was for, or a fault that lasts would be retried for ever.
    const next = this.#queue.first;
    const future = this.#starting.has(worker) ? next?.future : this.#busy.get(worker);
    if (this.#idle.has(worker)) warn('ASYNCIO_WORKER_DIED', `Between jobs: ${error.message}`);
    this.#forget(worker);
    if (future?.done() === false) future.setException(error);
    this.#balance();
  }

  #retire(worker: PoolWorker): void {
    this.#forget(worker);
    worker.stop();
  }

  #forget(worker: PoolWorker): void {
    this.#idle.delete(worker);
    this.#starting.delete(worker);
    this.#busy.delete(worker);
  }
}
