import { inspect } from 'node:util';
import { isUint8Array } from 'node:util/types';
import { describeValue, NotImplementedError, RuntimeError } from '../../basics/errors.js';
import { isCancellation } from '../../core/cancellation/cancelled-error.js';
import { Scope } from '../../core/cancellation/scope.js';
import type { Environment } from '../../core/context/frame.js';
import type { Coroutine } from '../../core/coroutines/fiber.js';
import { Waiter } from '../../core/coroutines/waiter.js';
import { currentLoop } from '../../core/current-loop.js';
import { ScopedWork } from '../../core/scoped-work.js';
import { asBytes } from '../../sys/bytes.js';
import { systemError } from '../../sys/errors.js';
import type { Direction, StreamChannel, StreamSink } from '../backend.js';
import type { IoEventLoop } from '../io-event-loop.js';
import type { Closable, OpenSet } from '../open-set.js';
import { ChannelLifetime, cutOffError, describeTransport } from './channel-lifetime.js';
import { checkProtocol, ProtocolLink } from './protocol-link.js';
import type { StreamCallbacks } from './protocols.js';
import { type Data, Transport, type WriteBufferLimits } from './transports.js';
import { WaterMarks } from './water-marks.js';

export interface StreamTransportOptions {
  /** For one end of a pipe. */
  direction?: Direction;
  /** Where callbacks run. The default is made from the caller's. */
  environment?: Environment;
  /** The connections of the server that accepted this one. */
  clients?: OpenSet;
}

/** An operation that needs a transport's channel to itself. */
export interface Borrower {
  readonly name: string;
  /**
   * Whether it puts a sink of its own on the channel, which then never comes back. Reading is that
   * sink's to switch, and a close cannot wait for a flush of which it would not hear.
   */
  readonly keepsChannel: boolean;
}

/** Joins a stream channel to a protocol. `connectionMade` comes in the loop's next iteration. */
export class StreamTransport extends Transport implements StreamSink, Closable {
  readonly loop: IoEventLoop;
  readonly channel: StreamChannel;
  /** `null` for both. */
  readonly direction: Direction | null;
  lendsBuffers = false;
  hasInputEnded = false;
  readonly #clients: OpenSet | undefined;
  readonly #link: ProtocolLink<StreamCallbacks>;
  readonly #lifetime: ChannelLifetime;
  readonly #marks: WaterMarks;
  #isClosing = false;
  #isPaused = false;
  #hasOutputEnded = false;
  /** The operation that has the channel to itself. */
  #borrower: (Borrower & { scope: Scope }) | null = null;
  #flushWaiter: Waiter | null = null;
  /** The transport that took over at `startTls`. */
  #successor: StreamTransport | null = null;

  constructor(
    loop: IoEventLoop,
    channel: StreamChannel,
    protocol: StreamCallbacks,
    { direction, environment, clients }: StreamTransportOptions = {},
  ) {
    super();
    this.loop = loop;
    this.channel = channel;
    this.direction = direction ?? null;
    this.#clients = clients;
    this.#link = new ProtocolLink(loop, this, protocol, environment);
    this.#lifetime = new ChannelLifetime(loop, this, this.#link, clients);
    this.#marks = new WaterMarks(channel, this.#link, this.#lifetime);
    this.#inspectProtocol(protocol);
    channel.attach(this);
  }

  /** Waits until `connectionMade` has run. Closes the transport if cancelled. */
  untilStarted(): Coroutine<void> {
    return this.#lifetime.untilStarted();
  }

  close(): void {
    if (this.#isClosing) return this.#successor?.close();
    if (this.#borrower?.keepsChannel) return this.end(null);
    this.#isClosing = true;
    this.#borrower?.scope.cancel();
    this.updateReading();
    this.channel.beginClose?.();
    if (this.channel.isFlushed) this.end(null);
  }

  abort(): void {
    if (this.#successor === null) this.end(null);
    else this.#successor.abort();
  }

  closeNow(): void {
    this.end(cutOffError(this.getWriteBufferSize()));
    this.#lifetime.finish();
  }

  /** Frees the channel, and has `connectionLost(error)` follow. */
  end(error: Error | null): void {
    if (this.#lifetime.hasEnded) return;
    this.#isClosing = true;
    this.#lifetime.end(error);
    this.#borrower?.scope.cancel();
    this.channel.close();
  }

  isClosing(): boolean {
    if (this.#successor !== null) return this.#successor.isClosing();
    return this.#isClosing || Boolean(this.channel.writeError);
  }

  setProtocol(protocol: object): void {
    checkProtocol(protocol, 'A protocol');
    if (this.#link.protocol === null) return;
    this.#link.protocol = protocol;
    this.#inspectProtocol(protocol);
  }

  getProtocol(): object | null {
    return this.#link.protocol;
  }

  protected override extraInfo(name: string): unknown {
    return this.channel.extraInfo(name);
  }

  isReading(): boolean {
    return !this.#isPaused && !this.#isClosing && this.direction !== 'write';
  }

  pauseReading(): void {
    this.#isPaused = true;
    this.updateReading();
  }

  resumeReading(): void {
    this.#isPaused = false;
    this.updateReading();
  }

  updateReading(): void {
    if (!this.#lifetime.isLive || this.#borrower?.keepsChannel) return;
    this.channel.setReading(this.isReading() && !this.hasInputEnded && this.#borrower === null);
  }

  write(data: Data): void {
    const bytes = data instanceof Uint8Array ? data : asBytes(data);
    if (!this.#mayWrite('write') || bytes.length === 0) return;
    this.channel.write(bytes);
    this.#marks.pauseIfFull();
  }

  writelines(chunks: Iterable<Data>): void {
    if (typeof chunks === 'string' || isUint8Array(chunks) || !chunks?.[Symbol.iterator]) {
      throw new TypeError(`writelines() needs a list of chunks, but got ${describeValue(chunks)}.`);
    }
    const list = Array.from(chunks, (chunk) => asBytes(chunk, 'Each chunk'));
    const filled = list.filter((chunk) => chunk.length > 0);
    if (!this.#mayWrite('writelines') || filled.length === 0) return;
    this.channel.writeMany(filled);
    this.#marks.pauseIfFull();
  }

  canWriteEof(): boolean {
    return this.direction === null
      ? this.channel.shutdown !== undefined
      : this.direction === 'write';
  }

  writeEof(): void {
    if (!this.canWriteEof()) {
      throw new NotImplementedError('This transport has no half-close. Use close().');
    }
    if (this.#hasOutputEnded || !this.#mayWrite('writeEof')) return;
    this.#hasOutputEnded = true;
    if (this.direction === 'write') this.close();
    else this.channel.shutdown!();
  }

  getWriteBufferSize(): number {
    return this.#marks.level;
  }

  getWriteBufferLimits(): WriteBufferLimits {
    return this.#marks.get();
  }

  setWriteBufferLimits(limits: Partial<WriteBufferLimits> = {}): void {
    this.#marks.set(limits);
  }

  /** Throws unless the borrower could have the channel now. */
  checkBorrowable({ name }: Borrower): void {
    if (this.#mayWrite(name)) return;
    throw this.#lifetime.error ?? new RuntimeError(`${name}() got a transport that is closing.`);
  }

  /** Gives `work` the channel, with reading off and writes refused. A close interrupts it. */
  *lend<T>(borrower: Borrower, work: Coroutine<T>): Coroutine<T> {
    this.checkBorrowable(borrower);
    const scope = Scope.open(currentLoop());
    this.channel.setReading(false);
    this.#borrower = { ...borrower, scope };
    try {
      return (yield new ScopedWork(scope, work)) as T;
    } catch (error) {
      const isOwn = scope.cancelCount > 0 && !scope.isCancelledFromOutside();
      if (!isOwn || !isCancellation(error)) throw error;
      throw this.#lifetime.error ?? systemError('ECONNABORTED', borrower.name);
    } finally {
      this.#borrower = null;
      if (!borrower.keepsChannel) this.updateReading();
    }
  }

  /** For the borrower: waits until the channel has sent everything. */
  *untilFlushed(): Coroutine<void> {
    while (!this.channel.isFlushed) yield (this.#flushWaiter = new Waiter());
  }

  /** Retires, with no `connectionLost`, in favour of a transport on `channel`. */
  handOver(channel: StreamChannel, protocol: StreamCallbacks): StreamTransport {
    const options = { environment: this.#link.environment, clients: this.#clients };
    const successor = new StreamTransport(this.loop, channel, protocol, options);
    successor.#marks.takeOver(this.#marks);
    successor.#lifetime.skipConnectionMade();
    // The buffer may have emptied while TLS was hearing of it.
    this.loop.scheduler.enqueue({ run: () => successor.#lifetime.hasEnded || successor.sent() });
    this.#successor = successor;
    this.#isClosing = true;
    this.#lifetime.retire();
    return successor;
  }

  received(chunk: Buffer): void {
    this.#link.environment.runInAsyncScope(this.#deliver, this, chunk);
  }

  lendBuffer(): Uint8Array | null {
    const lender = this.#link.protocol;
    const buffer = this.#link.call('getBuffer', [-1], this);
    // After a `setProtocol`, the bytes are for a protocol that cannot see this buffer.
    if (this.#lifetime.hasEnded || this.#link.protocol !== lender) return null;
    if (isUint8Array(buffer) && buffer.length > 0) return buffer;
    const error = new RuntimeError('getBuffer() must return a Uint8Array of at least one byte.');
    this.#link.fail('getBuffer', error, this);
    return null;
  }

  filled(count: number): void {
    this.#link.call('bufferUpdated', [count], this);
  }

  ended(): void {
    this.hasInputEnded = true;
    const closeUnless = (keepOpen: unknown): void => {
      if (!keepOpen || this.direction === 'read') this.close();
    };
    const answer = this.#link.call('eofReceived', [], this);
    if (answer instanceof Promise) answer.then(closeUnless, () => this.close());
    else closeUnless(answer);
  }

  sent(): void {
    this.#marks.resumeIfDrained();
    if (!this.channel.isFlushed) return;
    this.#flushWaiter?.wake();
    if (this.#isClosing) this.end(null);
  }

  failed(error: Error): void {
    // A reader that leaves after taking everything ends a pipe in the ordinary way.
    const isOrdinary =
      this.direction === 'write' &&
      this.#borrower === null &&
      this.channel.isFlushed &&
      (error as NodeJS.ErrnoException).code === 'EPIPE';
    this.end(isOrdinary ? null : error);
  }

  [inspect.custom](): string {
    return describeTransport(
      this,
      this.direction === null ? 'Transport' : `${this.direction} pipe`,
    );
  }

  /** `ProtocolLink.call` spelled out, because this runs for every chunk. */
  #deliver(chunk: Buffer): void {
    try {
      const result: unknown = this.#link.protocol!.dataReceived?.(chunk);
      if (result !== undefined) this.#link.watch('dataReceived', result, this);
    } catch (error) {
      this.#link.fail('dataReceived', error, this);
    }
  }

  #inspectProtocol(protocol: StreamCallbacks): void {
    this.lendsBuffers = typeof protocol.getBuffer === 'function';
  }

  /** False once closing: a peer can vanish at any time, so a late write is no mistake. */
  #mayWrite(caller: string): boolean {
    if (this.#hasOutputEnded) throw new RuntimeError(`Cannot call ${caller}() after writeEof().`);
    if (this.direction === 'read') throw new RuntimeError(`A read pipe has no ${caller}().`);
    if (this.#isClosing) {
      if (this.#successor === null) return false;
      throw new RuntimeError(`Call ${caller}() on the transport that startTls() returned.`);
    }
    if (this.#borrower === null) return true;
    throw new RuntimeError(`Cannot call ${caller}() until ${this.#borrower.name}() has finished.`);
  }
}
