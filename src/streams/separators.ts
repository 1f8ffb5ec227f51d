import { ownCopy } from '../basics/own-memory.js';
import type { Data } from '../io/transports/transports.js';
import { asBytes } from '../sys/bytes.js';

/** The first stretch searched for several separators. Each further one is twice as long. */
const FIRST_WINDOW = 256;

export interface Match {
  readonly start: number;
  readonly end: number;
}

/** What `readuntil` looks for. */
export class Separators {
  /** The length of the longest. */
  readonly maxLength: number;
  /** A match starts a multiple of this many bytes into its record, as in UTF-16. */
  readonly unit: number;
  /** Shortest first. */
  readonly #all: Buffer[];

  constructor(separators: Data | readonly Data[], unit = 1) {
    this.unit = unit;
    const list: readonly unknown[] = Array.isArray(separators) ? separators : [separators];
    this.#all = list
      .map((each) => ownCopy(asBytes(each, 'separator')))
      .sort((a, b) => a.length - b.length);
    if (this.#all.length === 0 || this.#all[0].length === 0) {
      throw new RangeError('readuntil() needs at least one separator, each of one byte or more.');
    }
    this.maxLength = this.#all.at(-1)!.length;
  }

  /** The match from `from` on that ends first and, of those that end together, the shortest. */
  find(bytes: Buffer, from: number, recordStart: number): Match | null {
    let match = this.#findAnywhere(bytes, from);
    while (match !== null && (match.start - recordStart) % this.unit !== 0) {
      match = this.#findAnywhere(bytes, match.start + 1);
    }
    return match;
  }

  #findAnywhere(bytes: Buffer, from: number): Match | null {
    if (this.#all.length === 1) return findOne(bytes, this.#all[0], from);
    // In windows, or a separator that never occurs would cost the whole buffer for every record.
    for (let window = FIRST_WINDOW; ; window *= 2) {
      const match = this.#findAny(bytes.subarray(0, from + window), from);
      if (match !== null || from + window >= bytes.length) return match;
    }
  }

  #findAny(bytes: Buffer, from: number): Match | null {
    let best: Match | null = null;
    for (const separator of this.#all) {
      const match = findOne(bytes, separator, from);
      if (match !== null && (best === null || match.end < best.end)) best = match;
    }
    return best;
  }
}

function findOne(bytes: Buffer, separator: Buffer, from: number): Match | null {
  const start = bytes.indexOf(separator.length === 1 ? separator[0] : separator, from);
  return start < 0 ? null : { start, end: start + separator.length };
}

export const NEWLINE = new Separators('\n');
