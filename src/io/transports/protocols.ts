import type { Body } from '../../core/work.js';
import type { SocketAddress } from '../../sys/address.js';
import type { BaseTransport, DatagramTransport, Transport } from './transports.js';

/** The callbacks that every kind of protocol shares. */
export class BaseProtocol<T extends BaseTransport = BaseTransport> {
  /** Comes first, and once. */
  connectionMade(_transport: T): void {}

  /** Comes last, and once. `error` is `null` after a close, an abort or a clean end of stream. */
  connectionLost(_error: Error | null): void {}

  /** The transport's buffer has passed its high-water mark. */
  pauseWriting(): void {}

  /** The transport's buffer has fallen to its low-water mark. */
  resumeWriting(): void {}
}

/** Callbacks for a stream. Any object that has some of them will do as a protocol. */
export class Protocol extends BaseProtocol<Transport> {
  /** `data` is never empty, and is yours to keep. */
  dataReceived(_data: Buffer): void {}

  /** The peer has finished sending. Return `true` to go on writing; else the transport closes. */
  eofReceived(): ReturnType<Body<boolean | void>> {}
}

/** Callbacks for a stream that is read straight into the protocol's own memory. */
export abstract class BufferedProtocol extends BaseProtocol<Transport> {
  /** Returns room for the next read, at least one byte. A `sizehint` of -1 means any size. */
  abstract getBuffer(sizehint: number): Uint8Array;

  /** The first `nbytes` of the last buffer have been filled. */
  bufferUpdated(_nbytes: number): void {}

  /** The peer has finished sending. Return `true` to go on writing; else the transport closes. */
  eofReceived(): ReturnType<Body<boolean | void>> {}
}

/** Callbacks for datagrams. */
export class DatagramProtocol extends BaseProtocol<DatagramTransport> {
  /** `data` is yours to keep. `addr` is `null` for a Unix sender that has no name. */
  datagramReceived(_data: Buffer, _addr: SocketAddress | null): void {}

  /** A send or a receive failed. The endpoint stays open. */
  errorReceived(_error: Error): void {}
}

/** Any object with some of the callbacks of `Protocol` or `BufferedProtocol`. */
export type StreamCallbacks = object & Partial<Protocol> & Partial<BufferedProtocol>;

/** Any object with some of the callbacks of `DatagramProtocol`. */
export type DatagramCallbacks = object & Partial<DatagramProtocol>;
