import { clearTimeout, setTimeout } from 'node:timers';
import { warn } from '../../basics/debug.js';
import { frames } from '../../core/context/frame.js';
import type { Future } from '../../core/future.js';
import { openSnapshot, type WorkerKind } from '../clone/snapshot.js';
import type { JobReply, JobRequest } from '../job.js';
import { receivePendingCalls } from '../threadsafe/exposure.js';
import { JobQueue } from './job-queue.js';
import { PoolWorker } from './pool-worker.js';

/** An idle worker holds about as much memory as a small program, and a new one starts quickly. */
const IDLE_MS = 60_000;

/** A queue of jobs, and up to `size` workers that are started as the jobs need them. */
export class WorkerPool {
  /** Resolves once the pool is closed and every worker has exited. */
  readonly ended: Promise<void>;
  readonly #kind: WorkerKind;
  readonly #size: number;
  readonly #queue = new JobQueue();
  readonly #starting = new Set<PoolWorker>();
  readonly #idle = new Map<PoolWorker, NodeJS.Timeout>();
  readonly #busy = new Map<PoolWorker, Future>();
  /** Includes the workers that were stopped and have yet to exit. */
  #alive = 0;
  #closed = false;
  #end!: () => void;

  constructor(kind: WorkerKind, size: number) {
    this.#kind = kind;
    this.#size = size;
    this.ended = new Promise((resolve) => (this.#end = resolve));
  }

  get closed(): boolean {
    return this.#closed;
  }

  /** How many jobs are queued or running, whether or not anybody still waits for them. */
  get unfinished(): number {
    return this.#queue.size + this.#busy.size;
  }

  /** Settles `future` with the job's outcome. Cancelling it takes the job out of the queue. */
  add(request: JobRequest, future: Future): void {
    const job = this.#queue.add(request, future);
    future.addListener({
      loop: future.loop,
      immediate: true,
      run: () => this.#queue.delete(job) && this.#balance(),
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
    for (const future of futures) if (!future.done()) abandon(future);
  }

  /** Hands out jobs, then starts or stops workers to suit what is left. */
  #balance(): void {
    for (const [worker, idleTimer] of this.#idle) {
      const job = this.#queue.first;
      if (job === null) break;
      clearTimeout(idleTimer);
      this.#queue.delete(job);
      this.#idle.delete(worker);
      this.#busy.set(worker, job.future);
      worker.run(job.request);
    }
    while (this.#starting.size < Math.min(this.#queue.size, this.#size - this.#busy.size)) {
      // Outside the current task, which the worker would otherwise keep in memory.
      frames.run(undefined, () => this.#startWorker());
    }
    if (!this.#closed || this.#queue.size > 0) return;
    for (const worker of [...this.#starting, ...this.#idle.keys()]) this.#retire(worker);
    if (this.#alive === 0) this.#end();
  }

  #startWorker(): void {
    const worker: PoolWorker = new PoolWorker(this.#kind, {
      ready: () => this.#rest(worker),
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

  #rest(worker: PoolWorker): void {
    this.#forget(worker);
    this.#idle.set(worker, setTimeout(() => this.#retire(worker), IDLE_MS).unref());
    this.#balance();
  }

  #finish(worker: PoolWorker, { failed, outcome }: JobReply): void {
    const future = this.#busy.get(worker)!;
    // Calls travel on other channels than results, and those that the job made come first.
    receivePendingCalls();
    this.#rest(worker);
    if (future.done()) return;
    if (failed) future.setException(openSnapshot(outcome));
    else future.setResult(openSnapshot(outcome));
  }

  #mourn(worker: PoolWorker, error: Error): void {
    // A failed start costs the job that it was for, or a fault that lasts would be retried for ever.
    const next = this.#queue.first;
    const future = this.#starting.has(worker) ? next?.future : this.#busy.get(worker);
    if (this.#idle.has(worker)) warn('ASYNCIO_WORKER_DIED', `Between jobs: ${error.message}`);
    this.#forget(worker);
    if (future !== undefined && !future.done()) future.setException(error);
    this.#balance();
  }

  #retire(worker: PoolWorker): void {
    this.#forget(worker);
    worker.stop();
  }

  #forget(worker: PoolWorker): void {
    clearTimeout(this.#idle.get(worker));
    this.#idle.delete(worker);
    this.#starting.delete(worker);
    this.#busy.delete(worker);
  }
}
