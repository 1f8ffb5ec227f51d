import type { AddressInfo } from 'node:net';
import type { Duplex } from 'node:stream';
import { describeValue } from '../../basics/errors.js';
import { asOwn } from '../../basics/own-memory.js';
import { httpSideOf, informWrapper, isIdleInAgent } from '../../host/http-sockets.js';
import { setPlainImmediate } from '../../host/timers.js';
import { isTruncation } from '../../io/tls/errors.js';
import type { Data } from '../../io/transports/transports.js';
import type { ConnectionDuplex } from './connection-duplex.js';
import type { Callback, DuplexLink } from './duplex-link.js';
import { IdleTimer } from './idle-timer.js';
import { addressInfo, addressMembers, tlsMembers } from './socket-members.js';
import { resetOnClose, setKeepAlive, setNoDelay } from './tcp-options.js';

interface Write {
  chunk: Buffer | string;
  encoding: BufferEncoding;
}

/** A transport that holds more than this is waiting for its peer, and not for a batch. */
const MAX_BATCH_SIZE = 512 * 1024;

function bytesOf({ chunk, encoding }: Write): Buffer {
  return typeof chunk === 'string' ? Buffer.from(chunk, encoding) : chunk;
}

export type SocketDuplexClass = new (link: DuplexLink) => ConnectionDuplex;

/** A function, so that `node:stream` is loaded only by a program that needs it. */
export function defineSocketDuplex(Base: typeof Duplex): SocketDuplexClass {
  return class SocketDuplex extends Base implements ConnectionDuplex {
    readonly connecting = false;
    bytesRead = 0;
    timeout?: number;
    readonly #link: DuplexLink;
    #idleTimer: IdleTimer | null = null;
    /** What the transport had buffered at the last traffic. Less means that the peer is reading. */
    #backlog = 0;
    #sentBytes = 0;
    /** A failure that waits for the consumer to take the data which came before it. */
    #readError: Error | null = null;
    /** Whether `node:http2` or `node:tls` has put a socket of its own around this. */
    #isWrapped = false;

    constructor(link: DuplexLink) {
      super({ allowHalfOpen: link.writer.canWriteEof(), emitClose: false, decodeStrings: false });
      this.#link = link;
      Object.assign(this, addressMembers(link.writer), tlsMembers(link.writer));
      link.listen({
        received: (chunk) => this.#received(chunk),
        ended: () => this.#ended(),
        failed: (error) => this.#failed(error),
      });
      // Like a socket it reads ahead, so that an end or a failure is noticed without a consumer.
      this.read(0);
    }

    get bytesWritten(): number {
      return this.#sentBytes + this.writableLength;
    }

    get pending(): boolean {
      return this.destroyed;
    }

    get readyState(): ConnectionDuplex['readyState'] {
      if (this.readable) return this.writable ? 'open' : 'readOnly';
      return this.writable ? 'writeOnly' : 'closed';
    }

    address(): Partial<AddressInfo> {
      return addressInfo(this.#link.writer.getExtraInfo('sockname')) ?? {};
    }

    setTimeout(milliseconds: number, listener?: () => void): this {
      if (!(milliseconds >= 0)) {
        throw new RangeError(`A timeout must be 0 or more, but is ${describeValue(milliseconds)}.`);
      }
      if (this.destroyed) return this;
      this.timeout = milliseconds;
      this.#backlog = this.#link.writer.transport.getWriteBufferSize();
      this.#idleTimer ??= new IdleTimer(this.#link.loop, this.#link.step(() => this.#idled()).run);
      this.#idleTimer.set(milliseconds / 1000);
      if (listener && milliseconds > 0) this.once('timeout', listener);
      else if (listener) this.off('timeout', listener);
      return this;
    }

    destroySoon(): void {
      if (this.writable) this.end();
      if (this.writableFinished) this.destroy();
      else this.once('finish', () => this.destroy());
    }

    resetAndDestroy(): this {
      resetOnClose(this.#link.writer);
      this.#link.abort();
      return this.destroy();
    }

    setNoDelay(noDelay = true): this {
      setNoDelay(this.#link.writer, noDelay);
      return this;
    }

    setKeepAlive(enable = false, initialDelay = 0): this {
      setKeepAlive(this.#link.writer, enable, initialDelay);
      return this;
    }

    ref(): this {
      return this;
    }

    unref(): this {
      return this;
    }

    override resume(): this {
      if (this.readableFlowing === false && !this.#isWrapped) {
        const { writer } = this.#link;
        this.#isWrapped = informWrapper(this, () => ({
          local: addressInfo(writer.getExtraInfo('sockname')),
          remote: addressInfo(writer.getExtraInfo('peername')),
          members: tlsMembers(writer),
        }));
      }
      return super.resume();
    }

    override read(size?: number): unknown {
      const chunk: unknown = super.read(size);
      if (this.#readError !== null) {
        const isStarved = this.readableLength === 0 || (chunk === null && size !== 0);
        if (isStarved) this.destroy(this.#readError);
      }
      // The base class joins chunks in Node's pool, and splits them into views of one memory.
      return chunk instanceof Buffer ? asOwn(chunk) : chunk;
    }

    override _read(): void {
      this.#link.request();
    }

    override _writev(writes: Write[], callback: Callback): void {
      const chunks: Data[] = [];
      let size = 0;
      for (const write of writes) {
        if (write.chunk.length === 0) continue;
        const bytes = bytesOf(write);
        chunks.push(bytes);
        size += bytes.length;
      }
      this.#link.send(chunks, (error) => {
        this.#sentBytes += size;
        this.#noteTraffic();
        callback(error);
      });
      this.#noteTraffic();
    }

    override _final(callback: Callback): void {
      this.#link.endOutput();
      callback();
    }

    override _destroy(error: Error | null, callback: Callback): void {
      this.#idleTimer?.close();
      this.#sendQueued();
      if (error === null && this.writableFinished) this.#link.close();
      else this.#link.abort();
      callback(error);
      setPlainImmediate(() => this.emit('close', error !== null));
    }

    /** These writes waited behind one that is in a batch. A socket would have sent them. */
    #sendQueued(): void {
      if (!this.#link.isSending || this.writableCorked > 0) return;
      const { writer } = this.#link;
      for (const write of (this as { writableBuffer?: Write[] }).writableBuffer ?? []) {
        if (writer.transport.getWriteBufferSize() > MAX_BATCH_SIZE) return;
        writer.write(bytesOf(write));
      }
    }

    #received(chunk: Buffer): void {
      if (this.destroyed) return;
      // The next request would take these bytes for its response. Node guards only its own sockets.
      if (isIdleInAgent(this)) return void this.destroy();
      this.bytesRead += chunk.length;
      this.#noteTraffic();
      this.push(chunk);
    }

    #ended(): void {
      // An agent learns that the server has left an idle connection only from its close.
      if (httpSideOf(this) === 'client' || this.#link.writer.isClosing())
        this.allowHalfOpen = false;
      this.push(null);
      if (!this.allowHalfOpen) this.read(0);
    }

    #failed(error: Error): void {
      // HTTP marks its own ends, and Node's peers close without close_notify as a matter of course.
      const carriesHttp = this.#isWrapped || httpSideOf(this) !== null;
      if (carriesHttp && isTruncation(error)) return this.#ended();
      if (this.readableLength === 0) return void this.destroy(error);
      this.#readError = error;
      // A consumer that is waiting for more than there is has to ask again.
      this.emit('readable');
    }

    #noteTraffic(): void {
      if (!this.timeout) return;
      this.#backlog = this.#link.writer.transport.getWriteBufferSize();
      this.#idleTimer!.restart();
    }

    #idled(): void {
      if (this.#link.writer.transport.getWriteBufferSize() < this.#backlog) this.#noteTraffic();
      else this.emit('timeout');
    }
  };
}
