import { constants } from 'node:buffer';
import { ownCopy, ownPrefix } from '../basics/own-memory.js';

/** Unread bytes may keep this many times their size alive. A lower ratio would copy more often. */
const MAX_PINNED_RATIO = 32;
/** Less than this is not worth a copy to be rid of. */
const WORTH_RELEASING = 8 * 1024;

const EMPTY: Buffer = Buffer.alloc(0);

/**
 * Unread bytes, in one piece so that they can be searched. What is taken has memory of its own. A
 * chunk that finds the queue empty and is taken whole is never copied.
 */
export class ByteQueue {
  /** The unread bytes are those from `start` to the end. */
  bytes: Buffer = EMPTY;
  start = 0;
  /** How many bytes have ever been taken. */
  taken = 0;
  /** Memory of our own that begins with `bytes` and has room after it, if there is any. */
  #store: Buffer = EMPTY;

  get size(): number {
    return this.bytes.length - this.start;
  }

  /** `chunk` has memory of its own, and becomes the queue's. */
  push(chunk: Buffer): void {
    if (this.bytes === EMPTY) {
      this.bytes = chunk;
      return;
    }
    if (this.bytes.length + chunk.length > this.#store.length) this.#grow(chunk.length);
    const end = this.bytes.length;
    this.#store.set(chunk, end);
    this.bytes = this.#store.subarray(0, end + chunk.length);
  }

  /** Removes the first `count` bytes, which must be there. They are the caller's to keep. */
  take(count: number): Buffer {
    const { bytes, start } = this;
    const store = this.#store;
    this.skip(count);
    if (count === 0 || count < bytes.length) return ownCopy(bytes, start, start + count);
    return store === EMPTY ? bytes : ownPrefix(store, count);
  }

  /** Drops the first `count` bytes, which must be there. */
  skip(count: number): void {
    this.taken += count;
    this.start += count;
    const { bytes, size } = this;
    if (size === 0) {
      this.#replace(EMPTY);
    } else if (bytes.length > Math.max(size * MAX_PINNED_RATIO, WORTH_RELEASING)) {
      // An idle connection must not hold a large buffer for the sake of a few bytes at its end.
      this.#replace(ownCopy(bytes, this.start));
    }
  }

  /** Doubles, so that a long message which arrives in pieces is copied twice on average. */
  #grow(extra: number): void {
    const { size } = this;
    const capacity = Math.max(size + extra, Math.min(2 * size + extra, constants.MAX_LENGTH));
    const store = Buffer.allocUnsafeSlow(capacity);
    this.bytes.copy(store, 0, this.start);
    this.#replace(store.subarray(0, size));
    this.#store = store;
  }

  #replace(bytes: Buffer): void {
    this.bytes = bytes;
    this.start = 0;
    this.#store = EMPTY;
  }
}
