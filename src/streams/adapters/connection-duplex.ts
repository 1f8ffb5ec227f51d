import type { AddressInfo } from 'node:net';
import { Duplex } from 'node:stream';
import type { TLSSocket } from 'node:tls';

/**
 * A duplex stream with the parts of `net.Socket` that `node:http` and its users rely on. Over TLS
 * it has those of `tls.TLSSocket` too.
 */
export interface ConnectionDuplex
  extends
    Duplex,
    Partial<
      Pick<
        TLSSocket,
        | 'encrypted'
        | 'authorized'
        | 'authorizationError'
        | 'alpnProtocol'
        | 'exportKeyingMaterial'
        | 'getCipher'
        | 'getPeerCertificate'
        | 'getPeerX509Certificate'
        | 'getProtocol'
        | 'getSession'
        | 'isSessionReused'
      >
    > {
  readonly remoteAddress?: string;
  readonly remoteFamily?: string;
  readonly remotePort?: number;
  readonly localAddress?: string;
  readonly localFamily?: string;
  readonly localPort?: number;
  readonly servername?: string | false | null;
  readonly bytesRead: number;
  readonly bytesWritten: number;
  readonly connecting: boolean;
  readonly pending: boolean;
  readonly readyState: 'open' | 'readOnly' | 'writeOnly' | 'closed';
  /** What `setTimeout` was last given. */
  readonly timeout?: number;
  /** The local address, or an empty object if the connection is not over IP. */
  address(): Partial<AddressInfo>;
  /** Emits `timeout` after so many milliseconds without traffic. 0 turns that off. */
  setTimeout(milliseconds: number, listener?: () => void): this;
  /** Ends the writable side, and destroys the stream once that has finished. */
  destroySoon(): void;
  /** Destroys the stream, with a TCP reset where the loop has `SO_LINGER`. */
  resetAndDestroy(): this;
  /** Sets `TCP_NODELAY`. Like `setKeepAlive`, it does nothing without an open TCP socket. */
  setNoDelay(noDelay?: boolean): this;
  /** Sets `SO_KEEPALIVE`, and the idle time before the first probe if that is 1000 ms or more. */
  setKeepAlive(enable?: boolean, initialDelay?: number): this;
  /** Has no effect. An `http.Agent` calls it when it takes a connection from its pool. */
  ref(): this;
  /** Has no effect: an open connection keeps the process alive for as long as its loop runs. */
  unref(): this;
}
