import { checkInteger } from '../../basics/errors.js';
import { checkOptions } from '../../basics/option-names.js';
import type { WriteBufferLimits } from './transports.js';

const DEFAULT_HIGH = 64 * 1024;
const HIGH_TO_LOW = 4;

interface Channel {
  readonly bufferedBytes: number;
  readonly defaultHighWater?: number;
}

interface Link {
  call(name: 'pauseWriting' | 'resumeWriting'): unknown;
}

/** Watches a channel's write buffer, and tells the protocol when to pause and to resume writing. */
export class WaterMarks {
  readonly #channel: Channel;
  readonly #link: Link;
  readonly #lifetime: { readonly hasEnded: boolean };
  #high: number;
  #low: number;
  #areChosen = false;
  #isPaused = false;

  constructor(channel: Channel, link: Link, lifetime: { readonly hasEnded: boolean }) {
    this.#channel = channel;
    this.#link = link;
    this.#lifetime = lifetime;
    this.#high = this.#defaultHigh;
    this.#low = this.#high / HIGH_TO_LOW;
  }

  /** The buffered bytes. */
  get level(): number {
    return this.#lifetime.hasEnded ? 0 : this.#channel.bufferedBytes;
  }

  get #defaultHigh(): number {
    return this.#channel.defaultHighWater ?? DEFAULT_HIGH;
  }

  /** At `startTls`: keeps a pause, and marks that the user has chosen. */
  takeOver(former: WaterMarks): void {
    this.#isPaused = former.#isPaused;
    this.#areChosen = former.#areChosen;
    if (this.#areChosen) [this.#low, this.#high] = [former.#low, former.#high];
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
    this.pauseIfFull();
  }

  /** Calls `pauseWriting` once for each time that the buffer passes the high mark. */
  pauseIfFull(): void {
    if (this.level <= this.#high || this.#isPaused) return;
    this.#isPaused = true;
    this.#link.call('pauseWriting');
  }

  /** Calls `resumeWriting` once for each pause, when the buffer has fallen to the low mark. */
  resumeIfDrained(): void {
    if (!this.#isPaused || this.#lifetime.hasEnded || this.level > this.#low) return;
    this.#isPaused = false;
    this.#link.call('resumeWriting');
  }
}
