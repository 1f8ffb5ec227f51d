import { warn } from '../../basics/debug.js';
import { checkFunction } from '../../basics/errors.js';
import { type Operation, operation } from '../../core/coroutines/operation.js';
import { CoreEventLoop } from '../../core/event-loop.js';
import { type Callback, Handle } from '../../core/handle.js';
import { withoutStores } from '../../host/no-stores.js';
import type { InetAddress, SocketAddress } from '../../sys/address.js';
import type { Socket } from '../../sys/socket.js';
import type { Backend, Direction } from '../backend.js';
import { descriptorOf, type FileLike } from '../checks.js';
import type { NamedAddress, SendfileOptions } from '../options.js';
import type { Data } from '../transports/transports.js';
import {
  type AddressInfo,
  type AddressInfoOptions,
  getaddrinfo,
  getnameinfo,
  type NameInfo,
} from './names.js';
import { descriptorWatch, RawSocket } from './raw-socket.js';
import { sockSendfile } from './sendfile.js';

/** The methods of every loop that need no transport: names, readiness and raw sockets. */
export abstract class SocketEventLoop extends CoreEventLoop {
  /** @internal Why this loop was chosen over the selector loop, for debug mode to say. */
  fallbackReason: string | null = null;
  #backend: Backend | null = null;

  /**
   * The addresses of a host and a port or service. A numeric host needs no look-up.
   *
   * When cancelled: the wait ends at once. A look-up that has begun ends by itself on its thread.
   */
  getaddrinfo(
    host: string | null,
    port: number | string | null = null,
    options: AddressInfoOptions = {},
  ): Operation<AddressInfo[]> {
    this.checkOpen('getaddrinfo');
    return operation('getaddrinfo', getaddrinfo(this, host, port, options));
  }

  /**
   * The names of an address and its port. `flags` is a sum of `NI_*` constants.
   *
   * When cancelled: as `getaddrinfo`.
   */
  getnameinfo(sockaddr: InetAddress, flags = 0): Operation<NameInfo> {
    this.checkOpen('getnameinfo');
    return operation('getnameinfo', getnameinfo(this, sockaddr, flags));
  }

  /** Calls `callback` in each iteration while `fd` can be read, in place of an earlier reader. */
  addReader<Args extends unknown[]>(
    fd: FileLike,
    callback: (...args: Args) => unknown,
    ...args: Args
  ): void {
    this.#watch('addReader', fd, 'read', callback, args);
  }

  /** Returns whether `fd` had a reader. */
  removeReader(fd: FileLike): boolean {
    return this.#unwatch('removeReader', fd, 'read');
  }

  /** Calls `callback` in each iteration while `fd` can be written, in place of an earlier writer. */
  addWriter<Args extends unknown[]>(
    fd: FileLike,
    callback: (...args: Args) => unknown,
    ...args: Args
  ): void {
    this.#watch('addWriter', fd, 'write', callback, args);
  }

  /** Returns whether `fd` had a writer. */
  removeWriter(fd: FileLike): boolean {
    return this.#unwatch('removeWriter', fd, 'write');
  }

  /**
   * Receives at most `nbytes`. An empty result is the end of the stream.
   *
   * When cancelled: nothing has been consumed.
   */
  sockRecv(sock: Socket, nbytes: number): Operation<Buffer> {
    return operation('sockRecv', new RawSocket(this, sock, 'sockRecv').recv(nbytes), 'leaf');
  }

  /**
   * Receives into `buffer`, and gives the number of bytes.
   *
   * When cancelled: nothing has been consumed.
   */
  sockRecvInto(sock: Socket, buffer: Uint8Array): Operation<number> {
    const raw = new RawSocket(this, sock, 'sockRecvInto');
    return operation('sockRecvInto', raw.recvInto(buffer), 'leaf');
  }

  /**
   * Receives one datagram, cut to `bufsize` bytes.
   *
   * When cancelled: nothing has been consumed.
   */
  sockRecvfrom(
    sock: Socket,
    bufsize: number,
  ): Operation<{ data: Buffer; address: SocketAddress | null }> {
    const raw = new RawSocket(this, sock, 'sockRecvfrom');
    return operation('sockRecvfrom', raw.recvfrom(bufsize), 'leaf');
  }

  /**
   * Receives one datagram into `buffer`, cut to `nbytes` unless that is 0.
   *
   * When cancelled: nothing has been consumed.
   */
  sockRecvfromInto(
    sock: Socket,
    buffer: Uint8Array,
    nbytes = 0,
  ): Operation<{ nbytes: number; address: SocketAddress | null }> {
    const raw = new RawSocket(this, sock, 'sockRecvfromInto');
    return operation('sockRecvfromInto', raw.recvfromInto(buffer, nbytes), 'leaf');
  }

  /**
   * Sends all of `data`, which must stay unchanged until this ends.
   *
   * When cancelled: an unknown part has been sent.
   */
  sockSendall(sock: Socket, data: Data): Operation<void> {
    return operation('sockSendall', new RawSocket(this, sock, 'sockSendall').sendall(data), 'leaf');
  }

  /**
   * Sends one datagram to a numeric address, and gives its size.
   *
   * When cancelled: it has not been sent.
   */
  sockSendto(sock: Socket, data: Data, address: SocketAddress): Operation<number> {
    return operation('sockSendto', new RawSocket(this, sock, 'sockSendto').sendto(data, address));
  }

  /**
   * Connects `sock`. Of a name's addresses, only the first is tried.
   *
   * When cancelled: the kernel may still be connecting, so close the socket.
   */
  sockConnect(sock: Socket, address: NamedAddress | string): Operation<void> {
    return operation('sockConnect', new RawSocket(this, sock, 'sockConnect').connect(address));
  }

  /**
   * Accepts a connection on a listening socket. `conn` is yours to close.
   *
   * When cancelled: no connection has been taken.
   */
  sockAccept(sock: Socket): Operation<{ conn: Socket; address: SocketAddress }> {
    return operation('sockAccept', new RawSocket(this, sock, 'sockAccept').accept(), 'leaf');
  }

  /**
   * Sends a regular file over a stream socket, and gives the number of bytes.
   *
   * When cancelled: a part has been sent. The socket and the file stay open.
   */
  sockSendfile(sock: Socket, file: FileLike, options: SendfileOptions = {}): Operation<number> {
    return operation('sockSendfile', sockSendfile(this, sock, file, options));
  }

  /** @internal Made on first use, so that a loop which does no I/O holds no descriptor. */
  get backend(): Backend {
    this.checkOpen('I/O');
    return (this.#backend ??= this.#openBackend());
  }

  /** @internal */
  protected abstract createBackend(): Backend;

  /** @internal */
  override pollIo(): void {
    this.#backend?.poll();
  }

  /** @internal */
  override idle(deadline: number | null): void {
    this.#backend?.idle();
    super.idle(deadline);
  }

  /** @internal */
  override stopped(): void {
    this.#backend?.suspend();
    super.stopped();
  }

  /** @internal */
  protected override releaseResources(): void {
    this.#backend?.close();
    super.releaseResources();
  }

  #openBackend(): Backend {
    // Its handles outlive the task that happens to need it first.
    const backend = withoutStores(() => this.createBackend());
    if (this.fallbackReason !== null && this.getDebug()) {
      warn('ASYNCIO_NO_SELECTOR', `Using ProactorEventLoop, because ${this.fallbackReason}.`);
    }
    return backend;
  }

  #watch(
    caller: string,
    file: FileLike,
    direction: Direction,
    callback: Callback,
    args: unknown[],
  ): void {
    const fd = descriptorOf(file, caller);
    checkFunction(callback, caller);
    descriptorWatch(this, caller).add(fd, direction, new Handle(this, callback, args));
  }

  #unwatch(caller: string, file: FileLike, direction: Direction): boolean {
    // Clean-up code may come after the loop or the socket has closed, and then nothing is left.
    if (this.isClosed() || (file as Partial<Socket> | null)?.fileno?.() === -1) return false;
    return descriptorWatch(this, caller).remove(descriptorOf(file, caller), direction);
  }
}
