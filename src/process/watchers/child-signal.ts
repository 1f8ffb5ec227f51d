import { clearInterval, setInterval } from '../../host/timers.js';

/** Shorter notices an exit sooner, and costs a worker more wake-ups while its children run. */
const WORKER_POLL_MS = 10;

/** SIGCHLD, or a timer in a worker, where Node delivers no signals. It keeps nothing alive. */
export class ChildSignal {
  readonly #listener: () => void;
  #stop: (() => void) | null = null;

  constructor(listener: () => void) {
    this.#listener = listener;
  }

  start(): void {
    if (this.#stop !== null) return;
    if (process.getBuiltinModule('node:worker_threads').isMainThread) {
      process.on('SIGCHLD', this.#listener);
      this.#stop = () => process.off('SIGCHLD', this.#listener);
    } else {
      const timer = setInterval(this.#listener, WORKER_POLL_MS).unref();
      this.#stop = () => clearInterval(timer);
    }
  }

  stop(): void {
    this.#stop?.();
    this.#stop = null;
  }
}
