import type { CipherNameAndProtocol, PeerCertificate, SecureContext, TLSSocket } from 'node:tls';
import type { SocketAddress } from '../../sys/address.js';
import type { Direction, TransportSocket } from '../backend.js';

/** Bytes, or text that is sent as UTF-8. */
export type Data = Uint8Array | string;

export interface WriteBufferLimits {
  /** Above this many buffered bytes, `pauseWriting` is called. Default: 64 KiB, or 512 over TLS. */
  high: number;
  /** At this many or fewer, `resumeWriting` is called. The default is a quarter of `high`. */
  low: number;
}

/** The facts that `getExtraInfo` knows by name. */
export interface ExtraInfo {
  socket: TransportSocket;
  sockname: SocketAddress;
  peername: SocketAddress;
  /** The descriptor of a pipe. */
  pipe: number;
  peercert: PeerCertificate;
  cipher: CipherNameAndProtocol & { bits: number | null };
  sslcontext: SecureContext;
  /** For questions such as `alpnProtocol`. Do not read from it or write to it. */
  sslObject: TLSSocket;
}

/** What every kind of transport can do. */
export abstract class BaseTransport {
  /** @internal A `Transport` is a `ReadTransport` too, and a pipe is only one of the two halves. */
  static [Symbol.hasInstance](value: unknown): boolean {
    if (!inherits(value, Transport)) return inherits(value, this);
    const { direction = null } = value as { direction?: Direction | null };
    const kind: unknown = this.prototype;
    if (kind === ReadTransport.prototype) return direction !== 'write';
    if (kind === WriteTransport.prototype) return direction !== 'read';
    return kind === Transport.prototype ? direction === null : inherits(value, this);
  }

  /** Sends what is buffered, then closes and calls `connectionLost(null)`. */
  abstract close(): void;
  abstract isClosing(): boolean;
  /** Sends all later callbacks to `protocol`, which gets no `connectionMade`. */
  abstract setProtocol(protocol: object): void;
  /** The current protocol, or `null` after `connectionLost`. */
  abstract getProtocol(): object | null;

  /** A fact about the transport, such as `peername`, or else `fallback` (by default `null`). */
  getExtraInfo<Name extends keyof ExtraInfo, Fallback = null>(
    name: Name,
    fallback?: Fallback,
  ): ExtraInfo[Name] | Fallback;
  getExtraInfo(name: string, fallback?: unknown): unknown;
  getExtraInfo(name: string, fallback: unknown = null): unknown {
    return this.extraInfo(name) ?? fallback;
  }

  /** @internal The fact called `name`, or `undefined`. */
  protected extraInfo(_name: string): unknown {
    return undefined;
  }
}

function inherits(value: unknown, kind: { prototype: object }): boolean {
  return Object.prototype.isPrototypeOf.call(kind.prototype, value as object);
}

/** A transport that receives a stream. */
export abstract class ReadTransport extends BaseTransport {
  abstract isReading(): boolean;
  /** The protocol gets no data until `resumeReading`. */
  abstract pauseReading(): void;
  abstract resumeReading(): void;
}

/** A transport that sends a stream. */
export abstract class WriteTransport extends BaseTransport {
  /** Sends or buffers `data`, which may be reused as soon as this returns. */
  abstract write(data: Data): void;
  abstract writelines(chunks: Iterable<Data>): void;
  /** Ends the outgoing direction after the last buffered byte. Data can still arrive. */
  abstract writeEof(): void;
  abstract canWriteEof(): boolean;
  /** Closes at once, and drops what is buffered. */
  abstract abort(): void;
  abstract getWriteBufferSize(): number;
  abstract getWriteBufferLimits(): WriteBufferLimits;
  abstract setWriteBufferLimits(limits?: Partial<WriteBufferLimits>): void;
}

/** A stream in both directions, such as a TCP connection. */
export abstract class Transport extends WriteTransport implements ReadTransport {
  abstract isReading(): boolean;
  /** The protocol gets no data until `resumeReading`. */
  abstract pauseReading(): void;
  abstract resumeReading(): void;
}

/** A UDP or Unix datagram socket. */
export abstract class DatagramTransport extends BaseTransport {
  /** Sends one datagram. Leave `addr` out on an endpoint that has a `remoteAddr`. */
  abstract sendto(data: Data, addr?: SocketAddress | null): void;
  /**
   * Stops new arrivals, delivers every datagram that has already arrived, sends what is buffered,
   * and calls `connectionLost(null)`. With `drain: false`, undelivered datagrams are dropped.
   */
  abstract override close(options?: { drain?: boolean }): void;
  /** Closes at once, and drops datagrams in both directions. */
  abstract abort(): void;
  abstract isReading(): boolean;
  /** Leaves datagrams in the kernel's queue, which drops or refuses more once it is full. */
  abstract pauseReading(): void;
  abstract resumeReading(): void;
  abstract getWriteBufferSize(): number;
  abstract getWriteBufferLimits(): WriteBufferLimits;
  abstract setWriteBufferLimits(limits?: Partial<WriteBufferLimits>): void;
}
