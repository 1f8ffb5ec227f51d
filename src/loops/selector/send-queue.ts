import { realLength } from '../../sys/bytes.js';

/** Small writes are gathered in blocks of this size, so that a backlog is a few large buffers. */
const BLOCK_SIZE = 16 * 1024;

/** The bytes that the kernel has had no room for. */
export class SendQueue {
  /** What is left to send starts at `blocks[first]`. */
  readonly blocks: Uint8Array[] = [];
  first = 0;
  size = 0;
  /** Unused bytes that follow the last block in its memory. */
  #spare = 0;

  /** Adds a copy of `data` from `offset` on. */
  append(data: Uint8Array, offset: number): void {
    const length = realLength(data) - offset;
    if (length <= 0) return;
    const source = offset === 0 ? data : data.subarray(offset);
    const { blocks } = this;
    if (length <= this.#spare) {
      const last = blocks[blocks.length - 1];
      const grown = new Uint8Array(last.buffer, last.byteOffset, last.length + length);
      grown.set(source, last.length);
      blocks[blocks.length - 1] = grown;
      this.#spare -= length;
    } else {
      const memory = Buffer.allocUnsafeSlow(Math.max(length, BLOCK_SIZE));
      memory.set(source);
      blocks.push(memory.subarray(0, length));
      this.#spare = memory.length - length;
    }
    this.size += length;
  }

  /** Adds `data` itself. */
  appendInPlace(data: Uint8Array): void {
    this.blocks.push(data);
    this.#spare = 0;
    this.size += data.length;
  }

  /** Drops the first `count` bytes. */
  consume(count: number): void {
    const { blocks } = this;
    this.size -= count;
    while (count > 0 && count >= blocks[this.first].length) count -= blocks[this.first++].length;
    if (count > 0) blocks[this.first] = blocks[this.first].subarray(count);
    if (this.size === 0) this.#spare = 0;
    if (2 * this.first >= blocks.length) {
      blocks.splice(0, this.first);
      this.first = 0;
    }
  }
}
