import { Deque } from '../../core/deque.js';
import type { Engine } from './engine.js';
import { release } from './release.js';

/** The most plaintext encrypted at once. More saves trips through Node's loop, but delays it. */
const BATCH_SIZE = 1024 * 1024;
const SMALLEST_BLOCK = 1024;

/** Plaintext that waits in one piece, to be encrypted in one call. */
interface Batch {
  block: Buffer;
  length: number;
}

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
  if (spareBlocks.has(block.length)) release([block]);
  else spareBlocks.set(block.length, block);
}

/** Plaintext on its way into the engine, which takes one write in each of Node's iterations. */
export class Outgoing {
  readonly #engine: Engine;
  readonly #waiting = new Deque<Batch>();
  #waitingBytes = 0;
  #lastBatchBytes = 0;

  constructor(engine: Engine) {
    this.#engine = engine;
  }

  /** Counts the batch in the engine too, so that a writer of large pieces is spared the copy. */
  get bytes(): number {
    return this.#waitingBytes + (this.#engine.isWriting ? this.#lastBatchBytes : 0);
  }

  get isEmpty(): boolean {
    return this.#waitingBytes === 0 && !this.#engine.isWriting;
  }

  /** Encrypts what it can if `hasRoom`, and copies the rest. */
  add(data: Uint8Array, hasRoom: boolean): void {
    if (!hasRoom || !this.isEmpty) return this.keep(data);
    if (data.length <= BATCH_SIZE) return this.#encrypt(data);
    this.#encrypt(data.subarray(0, BATCH_SIZE));
    this.keep(data.subarray(BATCH_SIZE));
  }

  /** Copies `data`, for `advance` to encrypt. */
  keep(data: Uint8Array): void {
    this.#waitingBytes += data.length;
    for (let start = 0; start < data.length;) {
      const batch = this.#batchWithRoom(data.length - start);
      const count = Math.min(data.length - start, batch.block.length - batch.length);
      batch.block.set(data.subarray(start, start + count), batch.length);
      batch.length += count;
      start += count;
    }
  }

  /** Encrypts the next batch, if there is one and the engine is free. */
  advance(): void {
    if (this.#waitingBytes === 0 || this.#engine.isWriting) return;
    const { block, length } = this.#waiting.shift();
    this.#waitingBytes -= length;
    this.#encrypt(block.subarray(0, length));
    returnBlock(block);
  }

  clear(): void {
    this.#waiting.clear();
    this.#waitingBytes = this.#lastBatchBytes = 0;
  }

  /** The last batch, grown if need be to take `wanted` more bytes or as many as a batch can. */
  #batchWithRoom(wanted: number): Batch {
    const waiting = this.#waiting;
    const last = waiting.size > 0 ? waiting.at(waiting.size - 1) : null;
    if (last === null || last.length === BATCH_SIZE) {
      const batch = { block: takeBlock(Math.min(wanted, BATCH_SIZE)), length: 0 };
      waiting.push(batch);
      return batch;
    }
    const size = Math.min(last.length + wanted, BATCH_SIZE);
    if (size > last.block.length) {
      const larger = takeBlock(size);
      last.block.copy(larger, 0, 0, last.length);
      returnBlock(last.block);
      last.block = larger;
    }
    return last;
  }

  #encrypt(data: Uint8Array): void {
    this.#lastBatchBytes = data.length;
    this.#engine.encrypt(data);
  }
}
