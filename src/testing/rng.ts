/** Each use has its own sequence, so that one more draw in a test does not change the network. */
const SEQUENCES = {
  schedule: 1,
  network: 2,
  user: 3,
  library: 4,
  math: 5,
  pool: 6,
  uuids: 7,
  integers: 8,
  bytes: 9,
};
/** Neighbouring seeds give unrelated numbers once this many have been thrown away. */
const WARM_UP_DRAWS = 15;
const TWO_TO_32 = 2 ** 32;

/** A seeded generator (sfc32), in 32-bit integers so that every platform gives the same numbers. */
export class Rng {
  #a: number;
  #b: number;
  #c: number;
  #counter = 1;

  constructor(seed: number, use: keyof typeof SEQUENCES) {
    this.#a = SEQUENCES[use];
    this.#b = seed | 0;
    this.#c = (seed / TWO_TO_32) | 0;
    for (let i = 0; i < WARM_UP_DRAWS; i++) this.float();
  }

  /** A number in [0, 1). */
  float(): number {
    const result = (this.#a + this.#b + this.#counter) | 0;
    this.#counter = (this.#counter + 1) | 0;
    this.#a = this.#b ^ (this.#b >>> 9);
    this.#b = (this.#c + (this.#c << 3)) | 0;
    this.#c = (((this.#c << 21) | (this.#c >>> 11)) + result) | 0;
    return (result >>> 0) / TWO_TO_32;
  }

  /** An integer in [0, limit). */
  below(limit: number): number {
    return Math.floor(this.float() * limit);
  }

  /** Draws nothing for a probability of 0. */
  chance(probability: number): boolean {
    return probability > 0 && this.float() < probability;
  }
}
