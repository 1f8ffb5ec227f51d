import { RuntimeError } from '../../core/errors.js';
import type { StreamChannel, StreamSink } from '../../io/backend.js';
import { realLength } from '../../sys/bytes.js';
import { EPOLLERR, EPOLLHUP, EPOLLIN, EPOLLOUT, EPOLLPRI, EPOLLRDHUP } from '../../sys/epoll.js';
import { EAGAIN, EBADF, EINTR } from '../../sys/errno.js';
import { systemError } from '../../sys/errors.js';
import { READ_SIZE, readSpace, takeChunk } from './chunks.js';
import { CLOSED, Endpoint } from './endpoint.js';
import { SendQueue } from './send-queue.js';

export const READ_EVENTS = EPOLLIN | EPOLLPRI | EPOLLRDHUP;
/** After any of these, a read can stop short with more behind it: an end, an error, urgent data. */
const UNUSUAL_EVENTS = EPOLLPRI | EPOLLRDHUP | EPOLLHUP | EPOLLERR;

/** What sockets and pipes share: reading by shares, the backlog, and the order of endings. */
export abstract class DescriptorStream extends Endpoint implements StreamChannel {
  /** Whether the kernel may have room. False from an `EAGAIN` until epoll says otherwise. */
  protected writable = true;
  /** Why the stream is broken. The sink hears of it after the data that came before. */
  protected error: Error | null = null;
  /** `null` before `attach`, and once closed or failed. */
  #sink: StreamSink | null = null;
  #reading = false;
  #readable = false;
  #sawUnusualEvent = false;
  #ended = false;
  #backlog: SendQueue | null = null;

  /** Whether a read that leaves room in its buffer has, as a rule, emptied the descriptor. */
  protected abstract readonly shortReadEmpties: boolean;

  // These return a count or the negative error number.
  protected abstract receive(into: Uint8Array, limit: number): number;
  protected abstract transmit(data: Uint8Array): number;
  protected abstract transmitMany(chunks: readonly Uint8Array[], start: number): number;

  abstract extraInfo(name: string): unknown;

  get bufferedBytes(): number {
    return this.#backlog === null ? 0 : this.#backlog.size;
  }

  get isFlushed(): boolean {
    return this.#backlog === null && this.error === null;
  }

  attach(sink: StreamSink): void {
    this.#sink = sink;
    // A new sink must learn of an end that the old one has seen.
    this.#reading = this.#ended = false;
    this.schedule();
  }

  setReading(reading: boolean): void {
    this.#reading = reading;
    this.schedule();
  }

  write(data: Uint8Array): void {
    if (!this.isUsable) return;
    const sent = this.#backlog === null ? this.#countSent(this.transmit(data)) : 0;
    if (sent < realLength(data)) this.#keep(data, sent);
  }

  writeMany(chunks: readonly Uint8Array[]): void {
    // A plain copy, so that no getter can run between taking an address and using it.
    const own = [...chunks];
    if (!this.isUsable) return;
    let sent = this.#backlog === null ? this.#countSent(this.transmitMany(own, 0)) : 0;
    for (const chunk of own) {
      const length = realLength(chunk);
      if (sent < length) this.#keep(chunk, sent);
      sent = Math.max(0, sent - length);
    }
  }

  close(): void {
    this.#sink = this.#backlog = null;
  }

  notice(events: number): void {
    if ((events & (EPOLLIN | UNUSUAL_EVENTS)) !== 0) this.#readable = true;
    if ((events & UNUSUAL_EVENTS) !== 0) this.#sawUnusualEvent = true;
    if ((events & (EPOLLOUT | EPOLLHUP | EPOLLERR)) !== 0) this.writable = true;
    this.schedule();
  }

  override evicted(): void {
    super.evicted();
    this.fail(systemError(EBADF, 'read'));
  }

  protected get isUsable(): boolean {
    return this.fd !== CLOSED && this.error === null;
  }

  /** The last byte of the backlog has gone out. */
  protected backlogSent(): void {}

  /** Breaks the stream. The sink is told in a later step. */
  protected fail(error: Error): void {
    this.error ??= error;
    this.#backlog = null;
    // What has arrived may not have been reported yet.
    this.#readable = this.fd !== CLOSED;
    this.#sawUnusualEvent = true;
    this.schedule();
  }

  protected waitForRoom(): void {
    this.writable = false;
    this.watchForRoom();
  }

  protected hasWork(): boolean {
    return this.#canRead() || this.#canFlush() || (this.error !== null && this.#sink !== null);
  }

  protected work(): void {
    if (this.#canFlush()) this.#flush();
    if (this.#canRead()) this.#read(this.#sink!);
    else if (this.error !== null) this.#reportFailure(this.error);
  }

  #canRead(): boolean {
    return this.#readable && this.#reading && !this.#ended && this.#sink !== null;
  }

  #canFlush(): boolean {
    return this.#backlog !== null && this.writable;
  }

  #read(sink: StreamSink): void {
    if (sink.lendsBuffers) return this.#readIntoLentBuffer(sink);
    const result = this.receive(readSpace(), READ_SIZE);
    if (this.#gotData(result, READ_SIZE)) sink.received(takeChunk(result));
  }

  #readIntoLentBuffer(sink: StreamSink): void {
    const buffer = sink.lendBuffer();
    if (buffer === null || this.#sink !== sink || !this.#canRead()) return;
    const room = Math.min(realLength(buffer), READ_SIZE);
    // Reading nothing would look like the end of the stream.
    if (room === 0) return this.#reportFailure(new RuntimeError('getBuffer() gave no room.'));
    const result = this.receive(buffer, room);
    if (this.#gotData(result, room)) sink.filled(result);
  }

  /** Learns what it can from the result of a read, and deals with all but data. */
  #gotData(result: number, room: number): boolean {
    if (result > 0) {
      if (result < room && this.shortReadEmpties && !this.#sawUnusualEvent) this.#readable = false;
      return true;
    }
    if (result === EAGAIN) {
      this.#readable = this.#sawUnusualEvent = false;
    } else if (result === 0 && this.error === null) {
      this.#ended = true;
      this.#sink!.ended();
    } else if (result !== EINTR) {
      // A failed write takes the socket's error with it, and leaves what looks like a clean end.
      this.#reportFailure(this.error ?? systemError(result, 'read'));
    }
    return false;
  }

  #reportFailure(error: Error): void {
    const sink = this.#sink;
    this.fail(error);
    this.#sink = null;
    sink?.failed(error);
  }

  #flush(): void {
    const backlog = this.#backlog!;
    const sent = this.#countSent(this.transmitMany(backlog.blocks, backlog.first));
    if (sent === 0) return;
    backlog.consume(sent);
    if (backlog.size === 0) {
      this.#backlog = null;
      this.backlogSent();
    }
    this.#sink?.sent();
  }

  /** Deals with a write that failed, and returns how many bytes went. */
  #countSent(result: number): number {
    if (result >= 0) return result;
    if (result === EAGAIN) this.waitForRoom();
    else if (result !== EINTR) this.fail(systemError(result, 'write'));
    return 0;
  }

  #keep(data: Uint8Array, offset: number): void {
    if (this.error !== null) return;
    (this.#backlog ??= new SendQueue()).append(data, offset);
    this.schedule();
  }
}
