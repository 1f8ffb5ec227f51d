import { constants } from 'node:buffer';

/** A view may keep this many times its size alive. A lower ratio would copy more often. */
const MAX_PINNED_RATIO = 32;

const EMPTY = Buffer.alloc(0);

/** `view`, or a copy of it if it would keep much more memory alive than it shows. */
function unpinned(view: Buffer): Buffer {
  const allowed = Math.max(view.length * MAX_PINNED_RATIO, Buffer.poolSize);
  return view.buffer.byteLength <= allowed ? view : Buffer.from(view);
}

/**
 * Unread bytes, in one piece so that they can be searched. A chunk that finds the queue empty is
 * kept as it is, so a reader that keeps up copies nothing. No byte is ever written twice, which
 * makes it safe to hand out views.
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

  /** `chunk` becomes the queue's. */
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
    if (count === 0) return Buffer.alloc(0);
    const { bytes, start } = this;
    const end = start + count;
    this.taken += count;
    if (end === bytes.length) {
      this.#replace(EMPTY);
      return start === 0 ? bytes : unpinned(bytes.subarray(start));
    }
    this.start = end;
    this.#releaseIfMostlyRead();
    return unpinned(bytes.subarray(start, end));
  }

  /** Doubles, so that a long message which arrives in pieces is copied twice on average. */
  #grow(extra: number): void {
    const { size } = this;
    const capacity = Math.max(size + extra, Math.min(2 * size + extra, constants.MAX_LENGTH));
    const store = Buffer.allocUnsafe(capacity);
    this.bytes.copy(store, 0, this.start);
    this.#replace(store.subarray(0, size));
    this.#store = store;
  }

  /** An idle connection must not hold a large buffer for the sake of a few bytes at its end. */
  #releaseIfMostlyRead(): void {
    const { bytes } = this;
    if (bytes.length > Math.max(this.size * MAX_PINNED_RATIO, Buffer.poolSize)) {
      this.#replace(Buffer.from(bytes.subarray(this.start)));
    }
  }

  #replace(bytes: Buffer): void {
    this.bytes = bytes;
    this.start = 0;
    this.#store = EMPTY;
  }
}
