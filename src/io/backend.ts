// All that a loop's back end owes. Transports, servers, flow control, TLS and connection racing
// are written once, on top of this.
//
// A back end calls a sink only from a step of the loop, never from inside a call made to the
// channel, and never after `close`. Sinks do not throw. Failures are Node-style system errors.
// Bytes given to a sink have memory of their own: see basics/own-memory.ts.
// An open channel or acceptor keeps the process alive while its loop is able to run.

import type { Coroutine } from '../core/coroutines/fiber.js';
import type { Runnable } from '../core/scheduling/scheduler.js';
import type { InetAddress, SocketAddress } from '../sys/address.js';
import type { Socket } from '../sys/socket.js';

/** What users may do with a socket that a transport or a server owns. */
export interface TransportSocket<Address extends SocketAddress = SocketAddress> {
  readonly family: number;
  readonly type: number;
  readonly proto: number;
  /** The descriptor, or -1 if the socket is closed or has none. */
  fileno(): number;
  getsockname(): Address;
  getpeername(): Address;
  getsockopt(level: number, option: number): number;
  getsockopt(level: number, option: number, buflen: number): Buffer;
  setsockopt(level: number, option: number, value: number | boolean | Uint8Array): void;
}

/** Hears what happens on a stream. */
export interface StreamSink {
  /** Whether bytes go to `lendBuffer` and `filled`, in place of `received`. Check at each read. */
  readonly lendsBuffers: boolean;
  /** Room for the next bytes. After `null`, start the read again unless the channel has closed. */
  lendBuffer(): Uint8Array | null;
  filled(count: number): void;
  /** `chunk` is not empty, and is the sink's to keep. */
  received(chunk: Buffer): void;
  /** The peer has finished sending. Comes once, after all data, and only while reading. */
  ended(): void;
  /** `bufferedBytes` has fallen, or `isFlushed` has become true. */
  sent(): void;
  /** The stream is broken. While reading, data that arrived before the error comes first. */
  failed(error: Error): void;
}

/** An open stream of bytes: a connection, one end of a pipe, or TLS over another channel. */
export interface StreamChannel {
  /** Bytes taken by `write` and not yet by the kernel. */
  readonly bufferedBytes: number;
  /**
   * Whether all bytes, and the end of the stream if asked for, are out: `close` loses nothing.
   * False for ever once a write has failed.
   */
  readonly isFlushed: boolean;
  /** Why written bytes were thrown away, from the moment that is known. The sink hears later. */
  readonly writeError?: Error | null;
  /** The high-water mark that suits this channel, if the usual one does not. */
  readonly defaultHighWater?: number;
  /** Sets or replaces the sink. Reading is off until `setReading(true)`. */
  attach(sink: StreamSink): void;
  /** Takes effect at once: while off, the sink gets no data and no `ended`. */
  setReading(reading: boolean): void;
  /** Sends `data`, which is not empty, and copies what must wait. A failure goes to the sink. */
  write(data: Uint8Array): void;
  /** Like several calls of `write`, in as few system calls as it can. */
  writeMany(chunks: readonly Uint8Array[]): void;
  /** Like `writeMany`, with no copy: `chunks` must stay as they are while any byte is buffered. */
  writeInPlace?(chunks: readonly Uint8Array[]): void;
  /** Ends the outgoing direction after the last byte. Absent where there is no half-close. */
  shutdown?(): void;
  /** Starts a goodbye of its own, as TLS has. `isFlushed` is false until that is over. */
  beginClose?(): void;
  /** Frees the channel now and drops what is buffered. A second call does nothing. */
  close(): void;
  /** `socket`, `sockname`, `peername`, `pipe` or a TLS key; else `undefined`. Works once closed. */
  extraInfo(name: string): unknown;
  /** Sends part of a file in the kernel once flushed. Returns the count, 0 at the file's end. */
  sendfile?(fileFd: number, offset: number, count: number): Coroutine<number>;
}

/** Hears what happens on a datagram socket. */
export interface DatagramSink {
  /** `data` may be empty, and is the sink's to keep. `from` is `null` for a nameless sender. */
  received(data: Buffer, from: SocketAddress | null): void;
  /** One send or receive failed. The socket goes on. */
  errorReceived(error: Error): void;
  /** `bufferedBytes` has fallen, or `isFlushed` has become true. */
  sent(): void;
  /** After `drain`: the last datagram has been delivered. */
  drained(): void;
}

export interface DatagramChannel {
  /** The size of the datagrams waiting to be sent, with 8 bytes of header for each. */
  readonly bufferedBytes: number;
  readonly isFlushed: boolean;
  /** Sets the sink. Reading is off until `setReading(true)`. */
  attach(sink: DatagramSink): void;
  setReading(reading: boolean): void;
  /** Sends in order, and copies what must wait. `to` is numeric, or `null` when connected. */
  send(data: Uint8Array, to: SocketAddress | null): void;
  /**
   * Stops new arrivals and delivers what the kernel has queued, even if reading is off. It ends
   * under a flood too, and `send` keeps working.
   */
  drain(): void;
  /** Finishes a `drain` inside this call, as far as it can, because the loop is about to close. */
  drainNow(): void;
  close(): void;
  extraInfo(name: string): unknown;
}

/** Hears of new connections. */
export interface AcceptSink {
  /** The channel is the sink's to close. */
  accepted(channel: StreamChannel): void;
  /** Comes once for each back-off, as when descriptors run out. The acceptor retries by itself. */
  acceptFailed(error: Error): void;
}

/** A bound stream socket. */
export interface Acceptor {
  readonly socket: TransportSocket;
  /** Starts to listen and accept. */
  start(sink: AcceptSink): void;
  /** Also closes connections that no sink has been given. */
  close(): void;
}

/** Hosts in requests are numeric. `family` is `AF_INET`, `AF_INET6` or `AF_UNIX`. */
export interface ConnectRequest {
  readonly family: number;
  readonly proto: number;
  readonly address: SocketAddress;
  readonly localAddress: InetAddress | null;
}

/** An IPv6 listener takes IPv6 only, so that both wildcards can share a port. */
export interface ListenRequest {
  readonly family: number;
  readonly address: SocketAddress;
  readonly backlog: number;
  readonly reuseAddress: boolean;
  readonly reusePort: boolean;
  readonly keepAlive: boolean;
}

export interface DatagramRequest {
  readonly family: number;
  readonly proto: number;
  readonly localAddress: SocketAddress | null;
  readonly remoteAddress: SocketAddress | null;
  readonly reusePort: boolean;
  readonly allowBroadcast: boolean;
}

export type Direction = 'read' | 'write';

/** Readiness of raw descriptors. It refuses a descriptor that a channel or an acceptor owns. */
export interface DescriptorWatch {
  /** Runs `callback` in each iteration while `fd` is ready, in place of an earlier callback. */
  add(fd: number, direction: Direction, callback: Runnable): void;
  /** Returns whether there was a callback. It does not run again, even if it is queued. */
  remove(fd: number, direction: Direction): boolean;
  /** Throws `RuntimeError` if a channel or an acceptor owns `fd`. */
  checkUnowned(fd: number): void;
  /** Waits until a call that just gave `EAGAIN` is worth a retry. Closing `fd` throws `EBADF`. */
  untilReady(fd: number, direction: Direction): Coroutine<void>;
}

/** Name look-ups, for a back end that does not use the system's. */
export interface Resolver {
  /** At least one address. `family` may be `AF_UNSPEC`. */
  lookup(host: string, family: number): Coroutine<{ host: string; family: number }[]>;
  /** The name of a numeric host, or `null` if it has none. */
  reverse(host: string): Coroutine<string | null>;
}

/**
 * A coroutine here that fails or is cancelled leaves nothing open. What a back end cannot do
 * throws `NotImplementedError`, naming the loop that can. TCP connections have `TCP_NODELAY` set.
 */
export interface Backend {
  readonly resolver?: Resolver;
  readonly descriptors?: DescriptorWatch;
  /** Whether Unix socket paths are files on this machine, which a server may have to remove. */
  readonly usesFileSystem: boolean;
  /** Whether runs must repeat exactly, so that the garbage collector may close nothing. */
  readonly isSimulated?: boolean;
  connect(request: ConnectRequest): Coroutine<StreamChannel>;
  listen(request: ListenRequest): Coroutine<Acceptor>;
  openDatagram(request: DatagramRequest): Coroutine<DatagramChannel>;
  /** The `adopt` methods take a socket over. One that throws leaves it with the caller. */
  adoptStream(sock: Socket): StreamChannel;
  adoptListener(sock: Socket, backlog: number): Coroutine<Acceptor>;
  adoptDatagram(sock: Socket): Coroutine<DatagramChannel>;
  /**
   * Takes over a pipe, FIFO, socket or terminal. Closing the channel leaves the blocking mode as
   * it was, and closes `fd` unless it is a standard stream. A write end whose reader has gone fails with
   * `EPIPE`, also when nothing is being written.
   */
  openPipe(fd: number, direction: Direction): StreamChannel;
  /** Puts ready I/O in the loop's ready queue, without blocking. */
  poll(): void;
  /** The loop has nothing to run. From now on, I/O must wake its scheduler. */
  idle(): void;
  /** The loop has stopped. Until the next `poll`, nothing here keeps the process alive or spins. */
  suspend(): void;
  close(): void;
}
