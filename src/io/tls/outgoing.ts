import { Deque } from '../../core/deque.js';
import type { Engine } from './engine.js';

/** The most plaintext encrypted at once. More saves trips through Node's loop, but delays it. */
const BATCH_SIZE = 1024 * 1024;

/** Plaintext on its way into the engine, which takes one write at a time. */
export class Outgoing {
  readonly #engine: Engine;
  readonly #waiting = new Deque<Buffer>();
  #waitingBytes = 0;
  #batchBytes = 0;

  constructor(engine: Engine) {
    this.#engine = engine;
  }

  /** Counts the batch in the engine too, so that a fast writer pauses and is spared the copy. */
  get bytes(): number {
    return this.#waitingBytes + (this.#engine.isWriting ? this.#batchBytes : 0);
  }

  get isEmpty(): boolean {
    return this.#waitingBytes === 0 && !this.#engine.isWriting;
  }

  /** Encrypts what it can if `hasRoom`, and copies the rest. */
  add(chunks: readonly Uint8Array[], hasRoom: boolean): void {
    let room = hasRoom && this.isEmpty ? BATCH_SIZE : 0;
    const batch: Uint8Array[] = [];
    for (const chunk of chunks) {
      const taken = Math.min(room, chunk.length);
      room -= taken;
      if (taken > 0) batch.push(taken === chunk.length ? chunk : chunk.subarray(0, taken));
      for (let start = taken; start < chunk.length; start += BATCH_SIZE) {
        const copy = Buffer.from(chunk.subarray(start, start + BATCH_SIZE));
        this.#waiting.push(copy);
        this.#waitingBytes += copy.length;
      }
    }
    if (batch.length > 0) this.#encrypt(batch, BATCH_SIZE - room);
  }

  /** Encrypts the next batch, if there is one and the engine is free. */
  advance(): void {
    if (this.#waitingBytes === 0 || this.#engine.isWriting) return;
    const batch: Buffer[] = [];
    let size = 0;
    while (this.#waiting.size > 0 && size + this.#waiting.at(0).length <= BATCH_SIZE) {
      size += this.#waiting.at(0).length;
      batch.push(this.#waiting.shift());
    }
    this.#waitingBytes -= size;
    this.#encrypt(batch, size);
  }

  clear(): void {
    this.#waiting.clear();
    this.#waitingBytes = this.#batchBytes = 0;
  }

  #encrypt(batch: Uint8Array[], size: number): void {
    this.#batchBytes = size;
    this.#engine.encrypt(batch);
  }
}
