import type { Socket } from 'node:net';
import type { Readable, Writable } from 'node:stream';
import { Deque } from '../../basics/deque.js';
import { asOwn } from '../../basics/own-memory.js';
import { readRaw } from '../../host/raw-stream.js';
import type { Direction, StreamChannel, StreamSink } from '../../io/backend.js';
import { deliverChunk } from '../../io/tls/deliver.js';
import { systemError } from '../../sys/errors.js';
import { restate } from './errors.js';
import type { Host } from './host.js';
import { StreamWriter } from './stream-writer.js';

/** How many reads, of 64 KiB at most, may wait for the loop. It is also a turn's share. */
const READ_AHEAD = 4;

export type NodeStream = (Readable | Writable) & Partial<Pick<Socket, 'unref'>>;

export interface StreamOptions {
  /** For a pipe, the one way in which its data goes. */
  readonly direction?: Direction;
  readonly canHalfClose?: boolean;
  /** A terminal says with `EIO` that its other side has closed. */
  readonly isTerminal?: boolean;
  /** Whether the descriptor may be blocking, so that only one read may follow each poll. */
  readonly mayBlock?: boolean;
  /** Reads what the kernel still holds, at once. Returns the error that followed it. */
  readRemainder?(take: (chunk: Buffer) => void): Error | null;
  beforeWrite?(): void;
  extraInfo(name: string): unknown;
  /** Called once, just before the socket is destroyed. */
  closing?(): void;
}

/** A channel on a `net.Socket` or another stream of Node's, in place of that one's own buffers. */
export class NodeStreamChannel implements StreamChannel {
  readonly shutdown?: () => void;
  readonly #host: Host;
  readonly #socket: NodeStream;
  readonly #options: StreamOptions;
  readonly #writer: StreamWriter;
  readonly #incoming = new Deque<Buffer>();
  readonly #schedule: () => void;
  readonly #resume: (() => void) | null;
  #sink: StreamSink | null = null;
  #reading = false;
  #hasSent = false;
  /** `over` is an end or a `#readError` that the sink has yet to hear of. */
  #input: 'open' | 'over' | 'reported' = 'open';
  #readError: Error | null = null;
  #hasFailed = false;
  #isClosed = false;

  /** `socket` must not have buffered any input. */
  constructor(host: Host, socket: NodeStream, options: StreamOptions) {
    this.#host = host;
    this.#socket = socket;
    this.#options = options;
    this.#schedule = host.stepFor(() => this.#advance());
    this.#writer = new StreamWriter(socket as Writable, () => {
      this.#hasSent = true;
      this.#schedule();
    });
    if (options.canHalfClose) this.shutdown = () => this.#writer.shutdown();
    this.#resume = 'read' in socket ? readRaw(socket, (chunk) => this.#take(chunk)) : null;
    socket.on('error', (error: Error) => this.#destroyed(error));
    socket.on('close', () => this.#destroyed(null));
    socket.unref?.();
    host.add(this);
  }

  get bufferedBytes(): number {
    return this.#writer.bufferedBytes;
  }

  get isFlushed(): boolean {
    return this.#writer.isFlushed;
  }

  get writeError(): Error | null {
    return this.#writer.error && restate(this.#writer.error);
  }

  attach(sink: StreamSink): void {
    if (this.#isClosed) return;
    this.#sink = sink;
    this.#reading = false;
    // A new sink must learn of an end that the old one has seen.
    if (this.#input === 'reported') this.#input = 'over';
    if (this.#hasSent || this.#input === 'over') this.#schedule();
  }

  setReading(reading: boolean): void {
    this.#reading = reading;
    if (this.#incoming.size > 0 || this.#input === 'over' || this.#hasSent) this.#schedule();
    else this.#readMore();
  }

  write(data: Uint8Array): void {
    this.writeMany([data]);
  }

  writeMany(chunks: readonly Uint8Array[]): void {
    this.#options.beforeWrite?.();
    if (!this.#socket.destroyed) return this.#writer.write(chunks);
    this.#writer.fail(this.#readError ?? systemError('EPIPE', 'write'));
    this.#schedule();
  }

  close(): void {
    if (this.#isClosed) return;
    this.#isClosed = true;
    this.#reading = false;
    this.#sink = null;
    this.#incoming.clear();
    this.#options.closing?.();
    this.#socket.destroy();
    this.#writer.discard();
    this.#host.remove(this);
  }

  extraInfo(name: string): unknown {
    return this.#options.extraInfo(name);
  }

  /** Returns whether Node should go on reading. */
  #take(chunk: Buffer | null): boolean {
    if (this.#input !== 'open' || this.#isClosed) return false;
    if (this.#options.direction === 'write') {
      // Only a child's input is read at all, and its end means that the child has closed it.
      if (chunk === null) this.#socket.destroy();
      return false;
    }
    if (chunk === null) this.#endInput();
    else this.#incoming.push(asOwn(chunk));
    this.#schedule();
    return this.#reading && this.#incoming.size < READ_AHEAD && !this.#options.mayBlock;
  }

  /** libuv reports a hang-up after a short read as a clean end, even if it was a reset. */
  #endInput(): void {
    this.#input = 'over';
    this.#noteReadError(this.#options.readRemainder?.((chunk) => this.#incoming.push(chunk)));
  }

  #noteReadError(error?: NodeJS.ErrnoException | null): void {
    if (error && !(error.code === 'EIO' && this.#options.isTerminal))
      this.#readError = restate(error);
  }

  /** Node destroys a socket when a read fails, and a child's input when the child exits. */
  #destroyed(error: Error | null): void {
    if (this.#isClosed) return;
    if (this.#input === 'open') {
      this.#input = 'over';
      this.#noteReadError(error);
    }
    if (this.#options.direction === 'write') this.#readError ??= systemError('EPIPE', 'write');
    if (this.#writer.bufferedBytes > 0) {
      this.#writer.fail(this.#readError ?? systemError('EPIPE', 'write'));
    }
    this.#schedule();
  }

  #readMore(): void {
    if (this.#reading && this.#input === 'open' && !this.#socket.destroyed) this.#resume?.();
  }

  #advance(): void {
    if (this.#sink === null || this.#hasFailed) return;
    if (this.#writer.error !== null && this.#reading && this.#input === 'open') this.#endInput();
    while (this.#reading && this.#incoming.size > 0) deliverChunk(this.#incoming, this.#sink);
    if (this.#isClosed) return;
    const wantsEnd = this.#options.direction === 'write' ? this.#socket.destroyed : this.#reading;
    const hasReachedEnd = wantsEnd && this.#input === 'over';
    const error = this.#writer.error ?? (hasReachedEnd ? this.#readError : null);
    if (error !== null) {
      this.#hasFailed = true;
      return this.#sink.failed(restate(error));
    }
    if (hasReachedEnd) {
      this.#input = 'reported';
      this.#sink.ended();
    }
    this.#readMore();
    if (!this.#hasSent || this.#isClosed) return;
    this.#hasSent = false;
    this.#sink.sent();
  }
}
