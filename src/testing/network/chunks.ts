import { Deque } from '../../basics/deque.js';

/** Bytes in order, kept in the chunks that they came in. */
export class Chunks {
  size = 0;
  readonly #chunks = new Deque<Buffer>();

  /** Takes `chunk` over. */
  push(chunk: Buffer): void {
    this.#chunks.push(chunk);
    this.size += chunk.length;
  }

  /** Removes the first `count` bytes, which must be there. */
  take(count: number): Buffer {
    const chunks = this.#chunks;
    const parts: Buffer[] = [];
    for (let left = count; left > 0;) {
      const first = chunks.at(0);
      if (first.length <= left) {
        parts.push(chunks.shift());
      } else {
        parts.push(first.subarray(0, left));
        chunks.set(0, first.subarray(left));
      }
      left -= first.length;
    }
    this.size -= count;
    return parts.length === 1 ? parts[0] : Buffer.concat(parts, count);
  }

  clear(): void {
    this.#chunks.clear();
    this.size = 0;
  }
}
