import type { Writable } from 'node:stream';
import { Deque } from '../../basics/deque.js';
import { endRaw, writeRaw } from '../../host/raw-stream.js';

/** The most that one write hands to Node, and so the step by which `bufferedBytes` falls. */
const BLOCK_SIZE = 256 * 1024;
/** Copies up to this size come from Node's pool, so that a stalled one does not hold a block. */
const POOLED_SIZE = 2048;

/** Node keeps the memory of a write that has to wait, so every write goes through a copy. */
let spareBlock: Buffer | null = null;

/** The outgoing half of a stream. A failure leaves the stream open, so that it can still be read. */
export class StreamWriter {
  error: Error | null = null;
  readonly #socket: Writable;
  readonly #progressed: () => void;
  readonly #waiting = new Deque<Uint8Array>();
  #waitingBytes = 0;
  /** The size of the write that Node has not finished, or 0. */
  #bytesInFlight = 0;
  #block: Buffer | null = null;
  #isPumping = false;
  #end: 'no' | 'wanted' | 'sending' | 'sent' = 'no';

  /** `progressed` is called when something that had to wait is out, or has failed. */
  constructor(socket: Writable, progressed: () => void) {
    this.#socket = socket;
    this.#progressed = progressed;
  }

  get bufferedBytes(): number {
    return this.#waitingBytes + this.#bytesInFlight;
  }

  get isFlushed(): boolean {
    const isEnding = this.#end === 'wanted' || this.#end === 'sending';
    return this.bufferedBytes === 0 && !isEnding && this.error === null;
  }

  write(chunks: readonly Uint8Array[]): void {
    if (this.error !== null) return;
    const waiting = this.#waiting;
    const earlier = waiting.size;
    for (const chunk of chunks) {
      if (chunk.length > 0) waiting.push(chunk);
      this.#waitingBytes += chunk.length;
    }
    this.#pump();
    // Earlier chunks mean a write in flight, in which case nothing has left the queue.
    for (let index = earlier; index < waiting.size; index++) {
      waiting.set(index, Buffer.from(waiting.at(index)));
    }
  }

  shutdown(): void {
    if (this.#end === 'no') this.#end = 'wanted';
    this.#pump();
  }

  /** Drops what waits, and refuses more. */
  fail(error: Error): void {
    this.error ??= error;
    this.discard();
  }

  discard(): void {
    this.#waiting.clear();
    this.#waitingBytes = this.#bytesInFlight = 0;
  }

  #pump(): void {
    this.#isPumping = true;
    while (this.#bytesInFlight === 0 && this.#waitingBytes > 0) {
      const batch = this.#takeBatch();
      this.#bytesInFlight = batch.length;
      writeRaw(this.#socket, batch, this.#onWritten);
    }
    this.#isPumping = false;
    if (this.#end !== 'wanted' || this.#bytesInFlight > 0 || this.error !== null) return;
    // A destroyed socket would never answer, and has no direction left to end.
    this.#end = this.#socket.destroyed ? 'sent' : 'sending';
    if (this.#end === 'sent') return;
    endRaw(this.#socket, (error) => {
      this.#end = 'sent';
      if (error) this.fail(error);
      this.#progressed();
    });
  }

  #takeBatch(): Buffer {
    const size = Math.min(this.#waitingBytes, BLOCK_SIZE);
    const batch = size <= POOLED_SIZE ? Buffer.allocUnsafe(size) : this.#borrowBlock(size);
    for (let filled = 0; filled < size;) {
      let chunk = this.#waiting.at(0);
      if (chunk.length <= size - filled) {
        this.#waiting.shift();
      } else {
        this.#waiting.set(0, chunk.subarray(size - filled));
        chunk = chunk.subarray(0, size - filled);
      }
      batch.set(chunk, filled);
      filled += chunk.length;
    }
    this.#waitingBytes -= size;
    return batch;
  }

  #borrowBlock(size: number): Buffer {
    this.#block = spareBlock ?? Buffer.allocUnsafeSlow(BLOCK_SIZE);
    spareBlock = null;
    return this.#block.subarray(0, size);
  }

  /** Node calls this inside the write if the kernel takes everything at once. */
  readonly #onWritten = (error?: Error | null): void => {
    spareBlock ??= this.#block;
    this.#block = null;
    if (error) this.fail(error);
    else if (this.#socket.destroyed && !this.#isPumping) return;
    this.#bytesInFlight = 0;
    if (this.#isPumping && !error) return;
    if (!error) this.#pump();
    this.#progressed();
  };
}
