import { RuntimeError } from '../../basics/errors.js';
import { asOwn } from '../../basics/own-memory.js';
import type { StreamChannel, StreamSink } from '../../io/backend.js';
import type { SocketAddress } from '../../sys/address.js';
import {
  AF_UNIX,
  IPPROTO_TCP,
  SO_RCVBUF,
  SO_SNDBUF,
  SOCK_STREAM,
  SOL_SOCKET,
  TCP_NODELAY,
} from '../../sys/constants.js';
import { systemError } from '../../sys/errors.js';
import { Chunks } from './chunks.js';
import type { Fabric, Link } from './fabric.js';
import type { Life } from './machine.js';
import { SimulatedSocket } from './socket.js';
import { describeData } from './timeline.js';
import { Wire } from './wire.js';

/** The size of each socket buffer, and the most that one read gives. */
export const STREAM_BUFFER_SIZE = 256 * 1024;
/** How long Linux retransmits by default before it gives a connection up. */
const RETRANSMIT_SECONDS = 924;

export interface StreamEnds {
  readonly local: SocketAddress;
  readonly remote: SocketAddress;
  /** The way to the peer's machine. */
  readonly link: Link;
  /** Frees the local port. */
  readonly release?: () => void;
}

/** One end of a TCP or Unix connection. */
export class SimulatedStream extends SimulatedSocket implements StreamChannel {
  readonly wire: Wire;
  readonly #ends: StreamEnds;
  #peer!: SimulatedStream;
  #sink: StreamSink | null = null;
  /** Written, and still too much for the socket buffers. */
  readonly #outbox = new Chunks();
  readonly #inbox = new Chunks();
  /** How much of the socket buffers is taken: bytes sent that the peer has not read. */
  #unread = 0;
  #reading = false;
  #outgoing: 'open' | 'ending' | 'ended' = 'open';
  #incoming: 'open' | 'ending' | 'ended' = 'open';
  /** Whether the connection is gone, by `close` or otherwise. What arrives then gets a reset. */
  #gone = false;
  /** What the next read or write will fail with. */
  #pendingError: string | null = null;
  #error: Error | null = null;

  constructor(fabric: Fabric, life: Life, ends: StreamEnds) {
    super(fabric, life, SOCK_STREAM, ends.local, ends.remote);
    const { socket } = this;
    const link = socket.family === AF_UNIX ? null : ends.link;
    this.#ends = ends;
    this.wire = new Wire(fabric, link, RETRANSMIT_SECONDS, () => this.#break('ETIMEDOUT'));
    socket.setsockopt(SOL_SOCKET, SO_SNDBUF, STREAM_BUFFER_SIZE);
    socket.setsockopt(SOL_SOCKET, SO_RCVBUF, STREAM_BUFFER_SIZE);
    if (link !== null) socket.setsockopt(IPPROTO_TCP, TCP_NODELAY, 1);
  }

  static join(a: SimulatedStream, b: SimulatedStream): void {
    a.#peer = b;
    b.#peer = a;
  }

  get bufferedBytes(): number {
    return this.#outbox.size;
  }

  get isFlushed(): boolean {
    return this.#outbox.size === 0 && this.#error === null;
  }

  get writeError(): Error | null {
    return this.#error;
  }

  attach(sink: StreamSink): void {
    this.#sink = sink;
    this.setReading(false);
  }

  setReading(reading: boolean): void {
    this.#reading = reading;
    this.schedule();
  }

  write(data: Uint8Array): void {
    this.writeMany([data]);
  }

  writeMany(chunks: readonly Uint8Array[]): void {
    if (this.#gone) return this.#fail('write');
    const wasEmpty = this.#outbox.size === 0;
    for (const chunk of chunks) if (chunk.length > 0) this.#outbox.push(Buffer.from(chunk));
    if (wasEmpty) this.#flush();
  }

  shutdown(): void {
    if (this.#outgoing !== 'open' || this.#gone) return;
    this.#outgoing = 'ending';
    if (this.#outbox.size === 0) this.#flush();
  }

  close(): void {
    this.#sink = null;
    this.#outbox.clear();
    this.life.sockets.delete(this);
    if (this.#inbox.size > 0 || this.socket.resetsOnClose) return this.#reset();
    if (!this.#gone) this.#sendEnd();
    this.#leave();
  }

  /** Drops the connection. Nobody repeats a reset, so the peer misses one sent into a partition. */
  #reset(): void {
    if (this.#gone) return;
    this.#leave();
    this.#discard(this.#inbox.size);
    this.#inbox.clear();
    if (this.wire.link?.isCut) this.wire.clear();
    else this.#sendReset();
  }

  crash(): void {
    this.#reset();
    this.#pendingError = 'ECONNABORTED';
    this.#fail('read');
  }

  protected hasWork(): boolean {
    if (this.#sink === null) return false;
    return this.#error !== null || this.#canRead() || (this.#outbox.size > 0 && this.#room() > 0);
  }

  protected work(): void {
    if (this.#outbox.size > 0 && this.#room() > 0) {
      this.#flush();
      this.#sink?.sent();
    }
    const sink = this.#sink;
    if (sink === null) return;
    if (this.#canRead()) this.#read(sink);
    else if (this.#error !== null) this.#report(this.#error);
  }

  #room(): number {
    const capacity =
      this.socket.getsockopt(SOL_SOCKET, SO_SNDBUF) +
      this.#peer.socket.getsockopt(SOL_SOCKET, SO_RCVBUF);
    return Math.max(capacity, 1) - this.#unread;
  }

  #flush(): void {
    const count = Math.min(this.#outbox.size, this.#room());
    if (count > 0) {
      const data = this.#outbox.take(count);
      this.#unread += count;
      this.fabric.timeline?.noteTraffic(this.#ends.link.name, `sends ${describeData(data)}`);
      this.wire.send(() => this.#peer.#dataArrived(data));
    }
    if (this.#outgoing === 'ending' && this.#outbox.size === 0 && !this.#gone) this.#sendEnd();
  }

  #sendEnd(): void {
    if (this.#outgoing === 'ended') return;
    this.#outgoing = 'ended';
    this.#note('ends the stream');
    this.wire.send(() => this.#peer.#endArrived());
  }

  #note(what: string): void {
    this.fabric.timeline?.noteTraffic(this.#ends.link.name, what);
  }

  #sendReset(): void {
    this.#note('resets the connection');
    this.wire.send(() => this.#peer.#resetArrived());
  }

  #dataArrived(data: Buffer): void {
    if (this.#gone) return this.#sendReset();
    this.#inbox.push(data);
    this.schedule();
  }

  #endArrived(): void {
    if (!this.#gone) this.#incoming = 'ending';
    else if (this.#outgoing !== 'ended') this.#sendReset();
    this.schedule();
  }

  #resetArrived(): void {
    if (this.#gone) return;
    this.wire.clear();
    this.#break(this.#incoming === 'open' ? 'ECONNRESET' : 'EPIPE');
  }

  #break(code: string): void {
    if (this.#gone) return;
    if (code === 'ETIMEDOUT') this.#note('gives up: ETIMEDOUT');
    this.#pendingError = code;
    this.#leave();
    if (this.#outbox.size > 0) this.#fail('write');
    this.schedule();
  }

  #leave(): void {
    if (!this.#gone) this.#ends.release?.();
    this.#gone = true;
  }

  #fail(syscall: string): void {
    this.#error ??= systemError(this.#pendingError ?? 'EPIPE', syscall);
    this.#outbox.clear();
    this.schedule();
  }

  #report(error: Error): void {
    const sink = this.#sink!;
    this.#sink = null;
    sink.failed(error);
  }

  #canRead(): boolean {
    if (!this.#reading || this.#incoming === 'ended') return false;
    return this.#inbox.size > 0 || this.#incoming === 'ending' || this.#pendingError !== null;
  }

  #read(sink: StreamSink): void {
    if (this.#inbox.size > 0) {
      if (sink.lendsBuffers) this.#readIntoLentBuffer(sink);
      else sink.received(asOwn(this.#take(STREAM_BUFFER_SIZE)));
    } else if (this.#incoming === 'ending' && this.#error === null) {
      this.#incoming = 'ended';
      sink.ended();
    } else {
      this.#fail('read');
      this.#report(this.#error!);
    }
  }

  #readIntoLentBuffer(sink: StreamSink): void {
    const buffer = sink.lendBuffer();
    if (buffer === null || this.#sink !== sink || !this.#reading || this.#inbox.size === 0) return;
    if (buffer.length === 0) return this.#report(new RuntimeError('getBuffer() gave no room.'));
    const data = this.#take(buffer.length);
    buffer.set(data);
    sink.filled(data.length);
  }

  #take(limit: number): Buffer {
    let count = Math.min(this.#inbox.size, limit);
    if (this.#peer.#ends.link.conditions.fragment) {
      // Each power of two is as likely a bound as the next, so tiny pieces are common at any size.
      const { rng } = this.fabric;
      count = 1 + rng.below(Math.min(count, 2 << rng.below(32 - Math.clz32(count))));
    }
    this.#discard(count);
    return this.#inbox.take(count);
  }

  /** Gives the peer the room of `count` bytes back. */
  #discard(count: number): void {
    this.#peer.#unread -= count;
    this.#peer.schedule();
  }
}
