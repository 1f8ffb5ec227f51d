import {
  type ConnectRequest,
  type NameOut,
  type NativeStream,
  newStream,
  socketOf,
  type StreamMethods,
} from '../../host/interception/handles.js';
import type { StreamSink } from '../../io/backend.js';
import type { InetAddress, SocketAddress } from '../../sys/address.js';
import { AF_UNIX } from '../../sys/constants.js';
import { type SystemError, systemError } from '../../sys/errors.js';
import { familyOf } from '../network/addresses.js';
import { dial } from '../network/connect.js';
import type { SimulatedStream } from '../network/stream.js';
import { type Belonging, Home, type World } from './world.js';

const END = Symbol('end of the stream');

const handles = new WeakMap<object, SocketHandle>();

export function handleOf(native: object | null): SocketHandle | undefined {
  return native === null ? undefined : handles.get(native);
}

export function statusOf(error: unknown): number {
  return (error as SystemError).errno;
}

function status(code: string): number {
  return statusOf(systemError(code, ''));
}

/** Fills in `out` as libuv does. A socket of both families shows IPv4 in IPv6's spelling. */
export function describeAddress(out: NameOut, { host, port }: InetAddress, asIpv6 = false): number {
  const address = asIpv6 && !host.includes(':') ? `::ffff:${host}` : host;
  Object.assign(out, { address, family: address.includes(':') ? 'IPv6' : 'IPv4', port });
  return 0;
}

/** Stands where libuv's socket would, between a `net.Socket` and a simulated stream. */
export class SocketHandle implements StreamMethods, StreamSink, Belonging {
  readonly home: Home;
  readonly native: NativeStream = newStream(this);
  readonly lendsBuffers = false;
  #stream: SimulatedStream | null = null;
  #localAddress: InetAddress | null = null;
  #showsIpv6 = false;
  #hangUp: (() => void) | null = null;
  #reading = false;
  /** Read from the stream, and not yet given to Node. */
  #arrived: Buffer | typeof END | null = null;
  /** Node's writes that are not yet in the socket buffers, and a shutdown behind them. */
  readonly #writes: object[] = [];
  #shutdown: object | null = null;
  #isInWrite = false;
  #closed = false;

  constructor(world: World) {
    this.home = new Home(world);
    handles.set(this.native, this);
    world.belongings.add(this);
  }

  get writeQueueSize(): number {
    return this.#stream?.bufferedBytes ?? 0;
  }

  adopt(stream: SimulatedStream, showsIpv6 = false): void {
    this.#stream = stream;
    this.#showsIpv6 = showsIpv6;
    stream.attach(this);
    this.#updateReading();
  }

  bind(host: string, port: number | undefined): number {
    this.#localAddress = { host, port: port ?? 0 };
    return 0;
  }

  connect(request: ConnectRequest, host: string, port?: number): number {
    const { home } = this;
    if (home.isGone) return status('ENETDOWN');
    const complete = (result: number): void =>
      home.post(() => this.#closed || request.oncomplete(result, this.native, request, true, true));
    const address: SocketAddress =
      port === undefined ? host : { host: host.replace(/^::ffff:(?=.*\.)/i, ''), port };
    const family = typeof address === 'string' ? AF_UNIX : familyOf(address.host);
    const wanted = { family, proto: 0, address, localAddress: this.#localAddress };
    try {
      this.#hangUp = dial(home.world.fabric, home.life, wanted, {
        connected: (stream) => {
          this.adopt(stream);
          complete(0);
        },
        failed: (error) => complete(statusOf(error)),
      });
    } catch (error) {
      complete(statusOf(error));
    }
    return 0;
  }

  getsockname(out: NameOut): number {
    return this.#describe(out, this.#stream?.socket.getsockname() ?? this.#localAddress);
  }

  getpeername(out: NameOut): number {
    return this.#describe(out, this.#stream?.socket.getpeername() ?? null);
  }

  isClosing(): boolean {
    return this.#closed;
  }

  onreadstart(): number {
    this.#reading = true;
    if (this.#arrived !== null) this.home.post(this.#deliver);
    return this.#updateReading();
  }

  onreadstop(): number {
    this.#reading = false;
    return this.#updateReading();
  }

  onwrite(request: object, chunks: Buffer[]): number {
    if (this.#stream === null || this.#closed) return status('EBADF');
    this.#stream.writeMany(chunks);
    this.#writes.push(request);
    this.sent();
    return 0;
  }

  onshutdown(request: object): number {
    if (this.#stream === null || this.#closed) return status('ENOTCONN');
    this.#stream.shutdown();
    this.#shutdown = request;
    this.sent();
    return 0;
  }

  /** Calls Node's `write`, and completes it at once if it fitted, as a real socket does. */
  writeNow(write: () => unknown): void {
    this.#isInWrite = true;
    try {
      write();
    } finally {
      this.#isInWrite = false;
    }
    if (this.#stream?.isFlushed && !this.#closed) this.#completeWrites(0);
  }

  close(callback?: () => void): void {
    const wasWritten = this.#stream?.isFlushed;
    this.#closed = true;
    this.home.world.belongings.delete(this);
    if (this.#stream !== null) this.#stream.close();
    else this.#hangUp?.();
    this.#hangUp = null;
    this.home.post(() => {
      this.#complete(wasWritten ? 0 : status('ECANCELED'));
      callback?.();
    });
  }

  reset(callback: () => void): number {
    if (this.#stream !== null) this.#stream.socket.resetsOnClose = true;
    this.close(callback);
    return 0;
  }

  drop(): void {
    socketOf(this.native)?.destroy();
    if (!this.#closed) this.close();
  }

  lendBuffer(): null {
    return null;
  }

  filled(): void {}

  received(chunk: Buffer | typeof END): void {
    this.#arrived = chunk;
    this.#updateReading();
    this.home.post(this.#deliver);
  }

  ended(): void {
    this.received(END);
  }

  sent(): void {
    if (!this.#stream!.isFlushed || this.#isInWrite) return;
    this.home.post(() => this.#stream!.isFlushed && !this.#closed && this.#complete(0));
  }

  failed(error: Error): void {
    const { code, errno, syscall } = error as SystemError;
    this.home.post(() => {
      if (this.#closed) return;
      if (this.#writes.length > 0) this.#complete(errno);
      // A JSStream cannot fail a read, so this does what Node would do then.
      const failure = Object.assign(new Error(`${syscall} ${code}`), { errno, code, syscall });
      socketOf(this.native)?.destroy(failure);
    });
  }

  readonly #deliver = (): void => {
    const arrived = this.#arrived;
    if (arrived === null || !this.#reading || this.#closed) return;
    this.#arrived = null;
    this.#updateReading();
    if (arrived === END) this.native.emitEOF();
    else this.native.readBuffer(arrived);
  };

  #updateReading(): number {
    if (!this.#closed) this.#stream?.setReading(this.#reading && this.#arrived === null);
    return 0;
  }

  #completeWrites(result: number): void {
    for (const request of this.#writes.splice(0)) this.native.finishWrite(request, result);
  }

  #complete(result: number): void {
    const shutdown = this.#shutdown;
    this.#shutdown = null;
    this.#completeWrites(result);
    if (shutdown !== null) this.native.finishShutdown(shutdown, result);
  }

  #describe(out: NameOut, address: SocketAddress | null): number {
    if (address === null || typeof address === 'string') return status('ENOTCONN');
    return describeAddress(out, address, this.#showsIpv6);
  }
}
