import type { Runnable, Scheduler } from '../../core/scheduling/scheduler.js';
import { withoutStores } from '../../host/no-stores.js';
import { clearInterval, MAX_TIMEOUT_MS, setInterval } from '../../host/timers.js';

export interface Closable {
  close(): void;
}

/**
 * What the channels of one loop share. Their Node handles are all unreferenced, and one timer keeps
 * the process alive in their place: a paused socket would not, and a stopped loop must not.
 */
export class Host {
  readonly #scheduler: Scheduler;
  readonly #open = new Set<Closable>();
  #keepAlive: NodeJS.Timeout | null = null;
  #isActive: boolean;

  constructor(scheduler: Scheduler) {
    this.#scheduler = scheduler;
    this.#isActive = scheduler.enabled;
  }

  add(resource: Closable): void {
    this.#open.add(resource);
    this.#updateKeepAlive();
  }

  remove(resource: Closable): void {
    this.#open.delete(resource);
    this.#updateKeepAlive();
  }

  /** Returns a function that has the loop call `run` once, however often it is asked meanwhile. */
  stepFor(run: () => void): () => void {
    let isComing = false;
    const step: Runnable = {
      run() {
        isComing = false;
        run();
      },
    };
    return () => {
      if (isComing) return;
      isComing = true;
      this.#scheduler.enqueue(step);
    };
  }

  setActive(isActive: boolean): void {
    if (isActive === this.#isActive) return;
    this.#isActive = isActive;
    this.#updateKeepAlive();
  }

  close(): void {
    for (const resource of this.#open) resource.close();
    if (this.#keepAlive !== null) clearInterval(this.#keepAlive);
  }

  #updateKeepAlive(): void {
    if (!this.#isActive || this.#open.size === 0) this.#keepAlive?.unref();
    else (this.#keepAlive ??= withoutStores(() => setInterval(() => {}, MAX_TIMEOUT_MS))).ref();
  }
}
