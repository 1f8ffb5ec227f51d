import type { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import { describeValue } from '../../basics/errors.js';
import { currentLoop } from '../../core/current-loop.js';
import type { IoEventLoop } from '../../io/io-event-loop.js';
import type { InetAddress } from '../../sys/address.js';
import { systemError } from '../../sys/errors.js';
import type { StreamPair } from '../connections.js';
import { type StreamOptions, StreamReader } from '../reader.js';
import { ForeignChannel } from './foreign-channel.js';

function addressOf(host: string | undefined, port: number | undefined): InetAddress | undefined {
  return host === undefined || port === undefined ? undefined : { host, port };
}

class DuplexChannel extends ForeignChannel {
  readonly #duplex: Duplex & Partial<Pick<Socket, `${'local' | 'remote'}${'Address' | 'Port'}`>>;

  constructor(loop: IoEventLoop, duplex: Duplex) {
    super(loop);
    this.#duplex = duplex;
    duplex.allowHalfOpen = true;
    duplex.on('readable', () => this.schedule());
    duplex.on('end', () => this.inputEnded());
    duplex.on('finish', () => this.outputEnded());
    duplex.on('error', (error) => this.fail(error));
    duplex.on('close', () => this.#closedByOthers());
    if (duplex.readableEnded) this.inputEnded();
    if (duplex.writableFinished) this.outputEnded();
    if (duplex.destroyed) this.#closedByOthers();
  }

  extraInfo(name: string): unknown {
    const duplex = this.#duplex;
    if (name === 'peername') return addressOf(duplex.remoteAddress, duplex.remotePort);
    return name === 'sockname' ? addressOf(duplex.localAddress, duplex.localPort) : undefined;
  }

  protected pull(): void {
    const chunk: unknown = this.#duplex.read();
    if (chunk !== null) this.receive(chunk);
  }

  protected send(chunk: Buffer): void {
    const { length } = chunk;
    this.#duplex.write(chunk, (error) =>
      error ? this.outputBroke(this.#duplex.errored ?? error) : this.wrote(length),
    );
  }

  protected endOutput(): void {
    if (this.#duplex.destroyed) this.outputEnded();
    else this.#duplex.end();
  }

  protected release(error: Error | null): void {
    this.#duplex.destroy(error ?? undefined);
  }

  #closedByOthers(): void {
    const { errored, readableEnded } = this.#duplex;
    if (errored) this.fail(errored);
    else if (!readableEnded) this.fail(systemError('ECONNRESET', 'read'));
    else if (this.bufferedBytes > 0) this.fail(systemError('EPIPE', 'write'));
    else this.outputEnded();
  }
}

/**
 * A reader and a writer over a Node duplex stream, such as a `net.Socket`, which they take over.
 * `writeEof` ends its writable side, and `close` destroys it once that side has finished.
 */
export function fromDuplex(duplex: Duplex, options?: StreamOptions): StreamPair {
  if (typeof duplex?.read !== 'function' || typeof duplex.write !== 'function') {
    throw new TypeError(
      `fromDuplex() needs a stream that can be read and written, but got ${describeValue(duplex)}. ` +
        'Join two with Duplex.from({ readable, writable }).',
    );
  }
  if (duplex.readableEncoding) {
    throw new TypeError('fromDuplex() needs bytes. Do not call setEncoding() on the stream.');
  }
  const reader = new StreamReader(options);
  return new DuplexChannel(currentLoop() as IoEventLoop, duplex).toStreams(reader);
}
