import { checkInteger } from '../../basics/errors.js';
import { checkOptions } from '../../basics/option-names.js';
import type { WriteBufferLimits } from './transports.js';

const DEFAULT_HIGH = 64 * 1024;
const HIGH_TO_LOW = 4;

/** Comes with each call, because at `startTls` the marks move to another transport. */
interface Link {
  call(name: 'pauseWriting' | 'resumeWriting'): unknown;
}

/** Tells a protocol when to pause and to resume writing. */
export class WaterMarks {
  #defaultHigh = DEFAULT_HIGH;
  #high = DEFAULT_HIGH;
  #low = DEFAULT_HIGH / HIGH_TO_LOW;
  #areChosen = false;
  #isPaused = false;

  /** Changes the default. Marks that the user has chosen stay. */
  setDefault(high = DEFAULT_HIGH): void {
    this.#defaultHigh = high;
    if (this.#areChosen) return;
    this.#high = high;
    this.#low = high / HIGH_TO_LOW;
  }

  get(): WriteBufferLimits {
    return { low: this.#low, high: this.#high };
  }

  set(limits: Partial<WriteBufferLimits>): void {
    checkOptions(limits, 'setWriteBufferLimits', ['high', 'low']);
    if (limits.low !== undefined) checkInteger(limits.low, 'low', 0);
    const { high = limits.low === undefined ? this.#defaultHigh : limits.low * HIGH_TO_LOW } =
      limits;
    checkInteger(high, 'high', 0);
    const { low = Math.floor(high / HIGH_TO_LOW) } = limits;
    if (low > high) throw new RangeError(`low (${low}) must not be above high (${high}).`);
    this.#high = high;
    this.#low = low;
    this.#areChosen = limits.high !== undefined || limits.low !== undefined;
  }

  /** Calls `pauseWriting` once for each time that the buffer passes the high mark. */
  pauseIfFull(size: number, link: Link): void {
    if (size <= this.#high || this.#isPaused) return;
    this.#isPaused = true;
    link.call('pauseWriting');
  }

  /** Calls `resumeWriting` once for each pause, when the buffer has fallen to the low mark. */
  resumeIfDrained(size: number, link: Link): void {
    if (!this.#isPaused || size > this.#low) return;
    this.#isPaused = false;
    link.call('resumeWriting');
  }
}
