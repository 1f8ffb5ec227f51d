/** Short enough to be due by the next iteration or two, which is when a peer in this loop reads. */
const FIRST_SECONDS = 0.000_02;
/** The longest that a peer with room again goes unnoticed. */
const LONGEST_SECONDS = 0.05;
/** How long a datagram waits for memory. One that is too large for any would wait for ever. */
const PATIENCE_SECONDS = 1;

/** Growing pauses between tries, where the kernel gives no sign of when to try again. */
export class BackOff {
  #seconds = FIRST_SECONDS;
  #total = 0;

  get isOutOfPatience(): boolean {
    return this.#total >= PATIENCE_SECONDS;
  }

  next(): number {
    const seconds = this.#seconds;
    this.#seconds = Math.min(4 * seconds, LONGEST_SECONDS);
    this.#total += seconds;
    return seconds;
  }

  reset(): void {
    this.#seconds = FIRST_SECONDS;
    this.#total = 0;
  }
}
