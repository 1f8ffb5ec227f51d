import { clearTimeout, MAX_TIMEOUT_MS, setTimeout } from '../../host/timers.js';

/** The one Node timer that wakes an idle loop. While it is set, it keeps the process alive. */
export class Alarm {
  readonly #ring: () => void;
  #timeout: NodeJS.Timeout | null = null;
  #deadline = Infinity;

  constructor(ring: () => void) {
    this.#ring = ring;
  }

  /** Rings at `deadline` or before. An earlier setting stays: an early ring costs one empty turn. */
  set(deadline: number, now: number): void {
    if (this.#timeout !== null && this.#deadline <= deadline) return;
    this.clear();
    this.#deadline = deadline;
    // Rounded up, since a wait of zero would spin until the deadline.
    const milliseconds = Math.min(Math.max(Math.ceil((deadline - now) * 1000), 1), MAX_TIMEOUT_MS);
    this.#timeout = setTimeout(() => {
      this.#timeout = null;
      this.#ring();
    }, milliseconds);
  }

  clear(): void {
    if (this.#timeout !== null) clearTimeout(this.#timeout);
    this.#timeout = null;
  }
}
