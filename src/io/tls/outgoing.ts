import { isExiting } from './at-exit.js';
import type { Engine } from './engine.js';

/** The most plaintext encrypted at once. Node keeps a buffer of that size for the connection. */
const SLICE_SIZE = 256 * 1024;
/** A connection that has sent this much is worth a larger buffer, which saves calls. */
const BULK_BYTES = 8 * 1024 * 1024;
const BULK_SLICE_SIZE = 1024 * 1024;
/** A write of this size is worth a system call of its own, and is never copied. */
const LARGE_WRITE = 48 * 1024;
/** So many small writes in a row leave at once, as on a plain connection. More are a bulk. */
const PROMPT_WRITES = 4;
/** About two milliseconds of encrypting, after which a writer should let others run. */
const BURST_LIMIT = 4 * 1024 * 1024;
const SMALLEST_BLOCK = 1024;

const EMPTY = Buffer.alloc(0);

/** One block of each size, by size: new memory costs several times as much as the copy into it. */
const spareBlocks = new Map<number, Buffer>();

/** A block of at least `size` bytes, and at most four times as many. */
function takeBlock(size: number): Buffer {
  let capacity = SMALLEST_BLOCK;
  while (capacity < size) capacity *= 4;
  const spare = spareBlocks.get(capacity);
  spareBlocks.delete(capacity);
  return spare ?? Buffer.allocUnsafeSlow(capacity);
}

function returnBlock(block: Buffer): void {
  if (block !== EMPTY) spareBlocks.set(block.length, block);
}

/**
 * Plaintext on its way into the engine. A burst is what is written between two steps of the
 * channel. In a long one, small writes go in together.
 */
export class Outgoing {
  /** All that has ever been added. */
  totalBytes = 0;
  readonly #engine: Engine;
  #block: Buffer = EMPTY;
  #gathered = 0;
  #burstWrites = 0;
  #burstBytes = 0;

  constructor(engine: Engine) {
    this.#engine = engine;
  }

  /** Bytes that have not been encrypted. */
  get bytes(): number {
    return this.#gathered + this.#engine.queuedBytes;
  }

  /** The size of the burst, once that is too long. */
  get overdueBytes(): number {
    return this.#burstBytes < BURST_LIMIT ? 0 : this.#burstBytes;
  }

  get isEmpty(): boolean {
    return this.#gathered === 0 && !this.#engine.isWriting;
  }

  /** Whether a step must come, to flush and to end the burst. */
  get needsStep(): boolean {
    return this.#gathered > 0 || this.#burstBytes >= LARGE_WRITE;
  }

  /** `isBlocked` says that ciphertext would have to wait, so that small writes may as well. */
  write(data: Uint8Array, isBlocked: boolean): void {
    this.#add(data, this.#mayWait(isBlocked));
  }

  writeMany(chunks: readonly Uint8Array[], isBlocked: boolean): void {
    for (const chunk of chunks) this.#add(chunk, true);
    if (!this.#mayWait(isBlocked)) this.flush();
  }

  endBurst(): void {
    this.#burstWrites = this.#burstBytes = 0;
  }

  /** Encrypts what has been gathered. */
  flush(): void {
    if (this.#gathered === 0) return;
    const block = this.#block;
    const data = block.subarray(0, this.#gathered);
    this.clear();
    this.#engine.encrypt(data);
    returnBlock(block);
  }

  clear(): void {
    this.#block = EMPTY;
    this.#gathered = 0;
  }

  #mayWait(isBlocked: boolean): boolean {
    return (++this.#burstWrites > PROMPT_WRITES || isBlocked) && !isExiting();
  }

  #add(data: Uint8Array, mayWait: boolean): void {
    this.totalBytes += data.length;
    this.#burstBytes += data.length;
    if (mayWait && data.length < LARGE_WRITE) return this.#gather(data);
    this.flush();
    const sliceSize = this.totalBytes > BULK_BYTES ? BULK_SLICE_SIZE : SLICE_SIZE;
    if (data.length <= sliceSize) return this.#engine.encrypt(data);
    for (let start = 0; start < data.length; start += sliceSize) {
      this.#engine.encrypt(data.subarray(start, start + sliceSize));
    }
  }

  #gather(data: Uint8Array): void {
    if (this.#gathered + data.length > SLICE_SIZE) this.flush();
    const size = this.#gathered + data.length;
    if (size > this.#block.length) {
      const larger = takeBlock(size);
      this.#block.copy(larger, 0, 0, this.#gathered);
      returnBlock(this.#block);
      this.#block = larger;
    }
    this.#block.set(data, this.#gathered);
    this.#gathered = size;
  }
}
