import { Duplex } from 'node:stream';
import { clearTimeout, setTimeout } from 'node:timers';
import { MAX_TIMEOUT_MS } from '../../host/timers.js';
import type { WriteTransport } from '../../io/transports/transports.js';
import {
  IPPROTO_TCP,
  SO_KEEPALIVE,
  SOL_SOCKET,
  TCP_KEEPIDLE,
  TCP_NODELAY,
} from '../../sys/constants.js';
import type { StreamReader } from '../reader.js';
import type { StreamWriter } from '../writer.js';
import { LentStreams } from './lent-streams.js';

/** A duplex stream with the parts of `net.Socket` that `node:http` and its users rely on. */
export interface ConnectionDuplex extends Duplex {
  readonly remoteAddress?: string;
  readonly remotePort?: number;
  readonly localAddress?: string;
  readonly localPort?: number;
  /** Emits `timeout` after so many milliseconds without traffic. 0 turns that off. */
  setTimeout(milliseconds: number, listener?: () => void): this;
  /** Ends the writable side, and destroys the stream once that has finished. */
  destroySoon(): void;
  /** Sets `TCP_NODELAY`. Like `setKeepAlive`, it does nothing without an open TCP socket. */
  setNoDelay(noDelay?: boolean): this;
  /** Sets `SO_KEEPALIVE`, and the idle time before the first probe if that is 1000 ms or more. */
  setKeepAlive(enable?: boolean, initialDelay?: number): this;
  /** Has no effect. An `http.Agent` calls it when it takes a connection from its pool. */
  ref(): this;
  /** Has no effect: an open connection keeps the process alive for as long as its loop runs. */
  unref(): this;
}

type Callback = (error?: Error | null) => void;

/** The most that Linux takes for `TCP_KEEPIDLE`. */
const MAX_KEEPIDLE_SECONDS = 32767;

class StreamsDuplex extends Duplex implements ConnectionDuplex {
  readonly #streams: LentStreams;
  /** A failure that waits for the consumer to take the data which came before it. */
  #readError: Error | null = null;
  #idleTimer: NodeJS.Timeout | null = null;

  constructor(streams: LentStreams) {
    super({ allowHalfOpen: true });
    this.#streams = streams;
  }

  setTimeout(milliseconds: number, listener?: () => void): this {
    if (this.#idleTimer !== null) clearTimeout(this.#idleTimer);
    this.#idleTimer = null;
    if (milliseconds > 0 && !this.destroyed) {
      const delay = Math.min(milliseconds, MAX_TIMEOUT_MS);
      this.#idleTimer = setTimeout(() => this.emit('timeout'), delay).unref();
      if (listener) this.once('timeout', listener);
    } else if (listener) {
      this.off('timeout', listener);
    }
    return this;
  }

  destroySoon(): void {
    this.end(() => this.destroy());
  }

  setNoDelay(noDelay = true): this {
    this.#streams.tcpSocket()?.setsockopt(IPPROTO_TCP, TCP_NODELAY, Boolean(noDelay));
    return this;
  }

  setKeepAlive(enable = false, initialDelay = 0): this {
    const socket = this.#streams.tcpSocket();
    socket?.setsockopt(SOL_SOCKET, SO_KEEPALIVE, Boolean(enable));
    const seconds = Math.min(Math.floor(initialDelay / 1000), MAX_KEEPIDLE_SECONDS);
    if (enable && seconds > 0) socket?.setsockopt(IPPROTO_TCP, TCP_KEEPIDLE, seconds);
    return this;
  }

  ref(): this {
    return this;
  }

  unref(): this {
    return this;
  }

  override read(size?: number): unknown {
    const chunk: unknown = super.read(size);
    const isStarved = this.readableLength === 0 || (chunk === null && size !== 0);
    if (this.#readError !== null && isStarved) this.destroy(this.#readError);
    return chunk;
  }

  override _read(): void {
    this.#streams.read().then(
      (chunk) => {
        if (this.destroyed) return;
        this.#idleTimer?.refresh();
        this.push(chunk.length > 0 ? chunk : null);
      },
      (error: Error) => {
        if (this.readableLength === 0) return void this.destroy(error);
        this.#readError = error;
        // A consumer that is waiting for more than there is has to ask again.
        this.emit('readable');
      },
    );
  }

  override _writev(writes: { chunk: Buffer }[], callback: Callback): void {
    this.#streams.write(writes.map(({ chunk }) => chunk)).then(() => {
      this.#idleTimer?.refresh();
      callback();
    }, callback);
  }

  override _final(callback: Callback): void {
    this.#streams.endOutput();
    callback();
  }

  override _destroy(error: Error | null, callback: Callback): void {
    this.setTimeout(0);
    if (error === null && this.writableFinished) this.#streams.close();
    else this.#streams.abort();
    const done = (): void => callback(error);
    this.#streams.untilClosed().then(done, done);
  }
}

/**
 * A Node duplex stream over a reader and a writer, which it takes over. `end()` half-closes the
 * connection, and `destroy()` closes it at once.
 *
 * ```ts
 * await startServer((reader, writer) => http.emit('connection', toDuplex(reader, writer)), options);
 * ```
 */
export function toDuplex(
  reader: StreamReader,
  writer: StreamWriter<WriteTransport>,
): ConnectionDuplex {
  const duplex = new StreamsDuplex(new LentStreams('toDuplex', reader, writer));
  for (const [side, key] of Object.entries({ remote: 'peername', local: 'sockname' } as const)) {
    const address = writer.getExtraInfo(key);
    if (address === null || typeof address === 'string') continue;
    Object.assign(duplex, { [`${side}Address`]: address.host, [`${side}Port`]: address.port });
  }
  // Like a socket it reads ahead, so that an end or a failure is noticed without a consumer.
  duplex.read(0);
  return duplex;
}
