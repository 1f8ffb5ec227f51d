import { RuntimeError } from '../../basics/errors.js';
import { ownCopy } from '../../basics/own-memory.js';
import type { StreamChannel, StreamSink } from '../../io/backend.js';
import { realLength } from '../../sys/bytes.js';
import { EPOLLERR, EPOLLHUP, EPOLLIN, EPOLLOUT, EPOLLPRI, EPOLLRDHUP } from '../../sys/epoll.js';
import { EAGAIN, EBADF, EINTR, isShortOfMemory } from '../../sys/errno.js';
import { systemError } from '../../sys/errors.js';
import { holdChunk, READ_SIZE, readSpace, takeChunk } from './chunks.js';
import { CLOSED, Endpoint } from './endpoint.js';
import { SendQueue } from './send-queue.js';

export const READ_EVENTS = EPOLLIN | EPOLLPRI | EPOLLRDHUP;
/** After any of these, a read can stop short with more behind it: an end, an error, urgent data. */
const UNUSUAL_EVENTS = EPOLLPRI | EPOLLRDHUP | EPOLLHUP | EPOLLERR;
/** How long a write waits when the kernel is short of memory. */
export const MEMORY_PAUSE_SECONDS = 0.005;

/** What sockets and pipes share: reading by shares, the backlog, and the order of endings. */
export abstract class DescriptorStream extends Endpoint implements StreamChannel {
  /** Whether the kernel may have room. False from an `EAGAIN` until epoll says otherwise. */
  protected writable = true;
  /** Why the stream is broken. The sink hears of it after the data that came before. */
  protected error: Error | null = null;
  protected lastReadSize = 0;
  /** `null` before `attach`, and once closed or failed. */
  #sink: StreamSink | null = null;
  #reading = false;
  #readable = false;
  #sawUnusualEvent = false;
  #ended = false;
  /** Bytes that were read in a batch, ahead of this stream's step. */
  #readAhead: Buffer | null = null;
  /** Whether they have memory of their own, which is wasted on a sink that lends its buffers. */
  #isReadAheadOwn = false;
  #backlog: SendQueue | null = null;
  #hasLostBytes = false;

  // These return a count or the negative error number.
  protected abstract receive(into: Uint8Array, limit: number): number;
  protected abstract transmit(data: Uint8Array): number;
  protected abstract transmitMany(chunks: readonly Uint8Array[], start: number): number;

  abstract extraInfo(name: string): unknown;

  get bufferedBytes(): number {
    return this.#backlog === null ? 0 : this.#backlog.size;
  }

  get isFlushed(): boolean {
    return this.#backlog === null && !this.#hasLostBytes;
  }

  get writeError(): Error | null {
    return this.#hasLostBytes ? this.error : null;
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
    this.noteWrite(this.#canTransmit() ? this.transmit(data) : 0, data);
  }

  writeMany(chunks: readonly Uint8Array[]): void {
    // A plain copy, so that no getter can run between taking an address and using it.
    this.#writeAll([...chunks], false);
  }

  writeInPlace(chunks: readonly Uint8Array[]): void {
    this.#writeAll(chunks, true);
  }

  close(): void {
    this.#sink = this.#backlog = this.#readAhead = null;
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

  /**
   * Whether a read that leaves room in its buffer has, as a rule, emptied the descriptor. Not so for
   * a terminal, a pipe in packet mode, or a Unix socket over which a descriptor was passed.
   */
  protected get shortReadEmpties(): boolean {
    return false;
  }

  protected get isUsable(): boolean {
    return this.fd !== CLOSED && this.error === null;
  }

  /** Whether the next step would read a chunk from the kernel, and expects it to hold data. */
  protected get expectsChunk(): boolean {
    return !this.#sawUnusualEvent && this.#readAhead === null && this.#canRead();
  }

  protected get wantsInput(): boolean {
    return this.#reading && !this.#ended && this.#sink !== null;
  }

  /** Has the next step read, whether or not there is data. */
  protected assumeReadable(): void {
    this.#readable = true;
    this.schedule();
  }

  /** Takes the outcome of a read into `space` that was made for the coming step. */
  protected noteReadAhead(result: number, space: Buffer): void {
    if (result > 0) {
      this.#noteData(result, space.length);
      this.#isReadAheadOwn = !this.#sink?.lendsBuffers;
      this.#readAhead = this.#isReadAheadOwn ? ownCopy(space, 0, result) : holdChunk(space, result);
    } else if (result === EAGAIN) {
      this.#readable = false;
    } else if (result < 0 && result !== EINTR) {
      this.fail(systemError(result, 'read'));
    }
  }

  /** Takes the outcome of writing `data`, and keeps what is left of it. */
  protected noteWrite(result: number, data: Uint8Array): void {
    const sent = this.#countSent(result);
    if (sent < realLength(data)) this.#keep(data, sent);
  }

  protected reportSent(): void {
    // A buffer that fell because it was dropped must not look like room for more.
    if (this.error === null) this.#sink?.sent();
  }

  /** The last byte of the backlog has gone out. */
  protected backlogSent(): void {}

  /** Breaks the stream. The sink is told in a later step. */
  protected fail(error: Error): void {
    this.error ??= error;
    this.#hasLostBytes ||= this.#backlog !== null;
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
    return (this.#readable || this.#readAhead !== null) && this.wantsInput;
  }

  #canTransmit(): boolean {
    return this.#backlog === null && this.isUsable;
  }

  #canFlush(): boolean {
    return this.#backlog !== null && this.writable && !this.isPausing;
  }

  #read(sink: StreamSink): void {
    if (sink.lendsBuffers) return this.#readIntoLentBuffer(sink);
    const chunk = this.#readAhead;
    this.#readAhead = null;
    if (chunk !== null) return sink.received(this.#isReadAheadOwn ? chunk : ownCopy(chunk));
    const space = readSpace(this.lastReadSize);
    const result = this.receive(space, space.length);
    if (this.#gotData(result, space.length)) sink.received(takeChunk(space, result));
  }

  #readIntoLentBuffer(sink: StreamSink): void {
    const buffer = sink.lendBuffer();
    if (buffer === null || this.#sink !== sink || !sink.lendsBuffers || !this.#canRead()) return;
    const room = Math.min(realLength(buffer), READ_SIZE);
    // Reading nothing would look like the end of the stream.
    if (room === 0) return this.#reportFailure(new RuntimeError('getBuffer() gave no room.'));
    if (this.#readAhead !== null) return sink.filled(this.#moveReadAhead(buffer, room));
    const result = this.receive(buffer, room);
    if (this.#gotData(result, room)) sink.filled(result);
  }

  #moveReadAhead(into: Uint8Array, room: number): number {
    const chunk = this.#readAhead!;
    const count = chunk.copy(into, 0, 0, room);
    this.#isReadAheadOwn = false;
    this.#readAhead = count < chunk.length ? chunk.subarray(count) : null;
    return count;
  }

  #noteData(count: number, room: number): void {
    this.lastReadSize = count;
    if (count < room && this.shortReadEmpties && !this.#sawUnusualEvent) this.#readable = false;
  }

  /** Learns what it can from the result of a read, and deals with all but data. */
  #gotData(result: number, room: number): boolean {
    if (result > 0) {
      this.#noteData(result, room);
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

  #writeAll(chunks: readonly Uint8Array[], isInPlace: boolean): void {
    let sent = this.#canTransmit() ? this.#countSent(this.transmitMany(chunks, 0)) : 0;
    for (const chunk of chunks) {
      const length = realLength(chunk);
      if (sent < length) this.#keep(chunk, sent, isInPlace);
      sent = Math.max(0, sent - length);
    }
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
    this.reportSent();
  }

  /** Deals with a write that failed, and returns how many bytes went. */
  #countSent(result: number): number {
    if (result >= 0) return result;
    if (result === EAGAIN) this.waitForRoom();
    else if (isShortOfMemory(result)) this.pause(MEMORY_PAUSE_SECONDS);
    else if (result !== EINTR) this.fail(systemError(result, 'write'));
    return 0;
  }

  #keep(data: Uint8Array, offset: number, isInPlace = false): void {
    if (!this.isUsable) this.#hasLostBytes = true;
    else if (isInPlace) (this.#backlog ??= new SendQueue()).appendInPlace(data.subarray(offset));
    else (this.#backlog ??= new SendQueue()).append(data, offset);
    this.schedule();
  }
}
