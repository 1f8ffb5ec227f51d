/** What a peer may have had on its way when we began to close. */
const USUAL_BYTES = 1024 * 1024;
const USUAL_SECONDS = 1;
/** More than two kernels hold for a connection. What was written before that has been read. */
const MOST_IN_TRANSIT = 16 * 1024 * 1024;
/** The slowest link on which the last data is waited for, in bytes a second. */
const SLOW_LINK = 64 * 1024;

/**
 * How much a closing connection takes from a peer that goes on sending. To stop resets the
 * connection, and the peer loses what it has not read of ours. So the more we wrote, the more it
 * may answer, and a download that was given up ends soon.
 */
export class LateInput {
  /** How long to wait for close_notify once all is sent, if data has come in its place. */
  readonly patience: number;
  hasCome = false;
  #allowance: number;

  constructor(writtenBytes: number, unsentBytes: number) {
    const maybeUnread = Math.min(writtenBytes, unsentBytes + MOST_IN_TRANSIT);
    this.#allowance = USUAL_BYTES + maybeUnread;
    this.patience = USUAL_SECONDS + maybeUnread / SLOW_LINK;
  }

  get isTooMuch(): boolean {
    return this.#allowance < 0;
  }

  discard(count: number): void {
    this.hasCome = true;
    this.#allowance -= count;
  }
}
