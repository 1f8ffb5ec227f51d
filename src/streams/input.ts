import { RuntimeError } from '../basics/errors.js';
import { Waiter } from '../core/coroutines/waiter.js';
import type { ReadTransport } from '../io/transports/transports.js';
import { ByteQueue } from './byte-queue.js';

/** What a reader has been given and has not handed out, and the flow control that bounds it. */
export class Input {
  readonly queue = new ByteQueue();
  readonly limit: number;
  ended = false;
  error: Error | null = null;
  transport: ReadTransport | null = null;
  #paused = false;
  /** Room beyond the usual. */
  #slack = 0;
  #waiter: Waiter | null = null;
  /** The size at which the waiting read is worth waking. */
  #wanted = 0;

  constructor(limit: number) {
    this.limit = limit;
  }

  /** Whether a read could end without waiting. */
  get hasNews(): boolean {
    return this.queue.size > 0 || this.ended || this.error !== null;
  }

  get hasWaitingRead(): boolean {
    const waiter = this.#waiter;
    return waiter !== null && waiter.isWaiting && !waiter.isStranded;
  }

  /** `chunk` is not empty, and is ours to keep. */
  receive(chunk: Buffer): void {
    if (this.ended) throw new RuntimeError('The reader was given data after feedEof().');
    this.queue.push(chunk);
    if (this.#waiter !== null) {
      if (this.queue.size < this.#wanted && this.#waiter.isWaiting) return;
      this.#wake();
    }
    this.#pauseIfFull();
  }

  end(): void {
    this.ended = true;
    this.#wake();
  }

  fail(error: Error): void {
    this.error = error;
    this.#wake();
  }

  take(count: number): Buffer {
    const bytes = this.queue.take(count);
    this.#resumeIfRoom();
    return bytes;
  }

  takeAll(): Buffer {
    return this.take(this.queue.size);
  }

  skip(count: number): void {
    this.queue.skip(count);
    this.#resumeIfRoom();
  }

  /** Moves flow control to a transport that is not paused. */
  useTransport(transport: ReadTransport | null): void {
    this.transport = transport;
    this.#paused = false;
    if (!this.#waiter?.isWaiting) this.#pauseIfFull();
  }

  /** Takes in `count` more bytes than it holds or usually would, read or not. */
  makeRoom(count: number): void {
    this.#slack = Math.max(this.queue.size - 2 * this.limit, 0) + count;
    if (this.#paused) this.#resume();
  }

  checkNoOtherRead(caller: string): void {
    if (!this.hasWaitingRead) return;
    throw new RuntimeError(
      `${caller}() was called while another read is waiting for data. Read from one task at a ` +
        'time, and give up on a read with timeout() or race(), which cancel it.',
    );
  }

  /** Wakes when `wanted` bytes are buffered, even above the limit, or the stream is over. */
  wait(wanted: number): Waiter {
    this.#wanted = wanted;
    if (this.#paused) this.#resume();
    return (this.#waiter = new Waiter());
  }

  #wake(): void {
    this.#waiter?.wake();
    this.#waiter = null;
  }

  #pauseIfFull(): void {
    const capacity = 2 * this.limit + this.#slack;
    if (this.#paused || this.queue.size <= capacity || this.transport === null) return;
    this.#paused = true;
    this.transport.pauseReading();
  }

  #resumeIfRoom(): void {
    if (this.#paused && this.queue.size <= this.limit + this.#slack) this.#resume();
  }

  #resume(): void {
    this.#paused = false;
    this.transport!.resumeReading();
  }
}
