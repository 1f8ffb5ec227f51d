import { LinkedList } from '../../basics/linked-list.js';
import type { Future } from '../../core/future.js';
import type { Request } from './messages.js';

export interface QueuedJob {
  readonly request: Request;
  readonly future: Future;
  /** Whether it is still in its queue. */
  queued: boolean;
  previous: QueuedJob | null;
  next: QueuedJob | null;
}

/** Jobs in order of arrival, any of which can leave in constant time. */
export class JobQueue {
  readonly #jobs = new LinkedList<QueuedJob>();
  #size = 0;

  get size(): number {
    return this.#size;
  }

  get first(): QueuedJob | null {
    return this.#jobs.first;
  }

  add(request: Request, future: Future): QueuedJob {
    const job = { request, future, queued: true, previous: null, next: null };
    this.#jobs.append(job);
    this.#size++;
    return job;
  }

  /** Returns false if `job` had already left. */
  delete(job: QueuedJob): boolean {
    if (!job.queued) return false;
    job.queued = false;
    this.#jobs.remove(job);
    this.#size--;
    return true;
  }

  /** Empties the queue, and returns the futures of its jobs. */
  takeAll(): Future[] {
    const futures: Future[] = [];
    for (let job = this.first; job !== null; job = this.first) {
      this.delete(job);
      futures.push(job.future);
    }
    return futures;
  }
}
