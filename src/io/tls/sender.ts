import { Deque } from '../../basics/deque.js';
import { noteFreshMemory } from '../../host/fresh-memory.js';
import { release } from '../../host/release.js';
import type { StreamChannel } from '../backend.js';

/** A channel that copies what the kernel refuses is never offered more than this. */
const SLICE_SIZE = 256 * 1024;

/** The inner channel may hold this much for a batch of its own, though the kernel has room. */
const BATCHED_SIZE = 32 * 1024;

/** Too small to be worth slicing, counting or freeing. */
const SMALL_SIZE = 8 * 1024;

/** Ciphertext on its way into the inner channel. */
export class Sender {
  readonly #inner: StreamChannel;
  readonly #waiting = new Deque<Buffer>();
  #waitingBytes = 0;
  /** How much of the first chunk has gone. */
  #offset = 0;
  /** The last chunks that were written in place, to be freed once they are out. */
  #inPlace: Buffer[] | null = null;

  constructor(inner: StreamChannel) {
    this.#inner = inner;
  }

  /** Counts the inner channel's buffer too. */
  get bytes(): number {
    return this.#waitingBytes + this.#inner.bufferedBytes;
  }

  get isFlushed(): boolean {
    return this.#waitingBytes === 0 && this.#inner.isFlushed;
  }

  /** Whether more ciphertext would have to wait here. */
  get isBlocked(): boolean {
    return this.#waitingBytes > 0 || this.#inner.bufferedBytes > BATCHED_SIZE;
  }

  /** Takes `chunks` over. */
  add(chunks: readonly Buffer[]): void {
    if (chunks.length === 1 && chunks[0].length <= SMALL_SIZE && !this.isBlocked) {
      return this.#inner.write(chunks[0]);
    }
    for (const chunk of chunks) {
      this.#waiting.push(chunk);
      this.#waitingBytes += chunk.length;
      noteFreshMemory(chunk.length);
    }
    this.advance();
  }

  advance(): void {
    const inner = this.#inner;
    this.#releaseSent();
    while (this.#waitingBytes > 0 && inner.bufferedBytes <= BATCHED_SIZE) {
      if (inner.writeInPlace && this.#waitingBytes > BATCHED_SIZE) this.#sendInPlace();
      else this.#sendSlice();
    }
  }

  clear(): void {
    this.#waiting.clear();
    this.#waitingBytes = 0;
    this.#inPlace = null;
  }

  #sendInPlace(): void {
    const chunks: Buffer[] = [];
    while (this.#waiting.size > 0) chunks.push(this.#waiting.shift());
    this.#waitingBytes = 0;
    this.#inPlace = chunks;
    this.#inner.writeInPlace!(chunks);
    this.#releaseSent();
  }

  #releaseSent(): void {
    if (this.#inPlace === null || this.#inner.bufferedBytes > 0) return;
    release(this.#inPlace);
    this.#inPlace = null;
  }

  #sendSlice(): void {
    const pieces: Buffer[] = [];
    const finished: Buffer[] = [];
    for (let room = SLICE_SIZE; room > 0 && this.#waitingBytes > 0;) {
      const chunk = this.#waiting.at(0);
      const rest = chunk.length - this.#offset;
      // A short tail goes along, since a system call of its own would cost more.
      const count = rest <= room + SLICE_SIZE / 4 ? rest : room;
      pieces.push(chunk.subarray(this.#offset, this.#offset + count));
      this.#offset = count === rest ? 0 : this.#offset + count;
      if (count === rest) finished.push(this.#waiting.shift());
      this.#waitingBytes -= count;
      room -= count;
    }
    if (pieces.length === 1) this.#inner.write(pieces[0]);
    else this.#inner.writeMany(pieces);
    release(finished);
  }
}
