import type { Delay } from '../basics/delay.js';
import type { Socket } from '../sys/socket.js';
import type { TlsOptions } from './tls/index.js';

/** An endpoint that may need a look-up: a name or an address, and a port or a service. */
export interface NamedAddress {
  host: string;
  port: number | string;
}

/** What is passed on to `getaddrinfo`. */
export interface LookupOptions {
  /** `AF_INET` or `AF_INET6`. The default is both. */
  family?: number;
  proto?: number;
  /** A sum of `AI_*` constants. */
  flags?: number;
}

export interface ConnectionOptions extends LookupOptions, TlsOptions {
  /** A name or an address. The default is this machine. */
  host?: string | null;
  /** A number, or a service such as `'https'`. */
  port?: number | string;
  /** A connected socket to take over, in place of `host` and `port`. */
  sock?: Socket;
  /** Where to bind before connecting. */
  localAddr?: NamedAddress;
  /** How long an attempt runs alone before the next address is tried too. RFC 8305 advises 0.25. */
  happyEyeballsDelay?: Delay | null;
  /** Alternates the families, after this many of the first. Default: 1 when racing, else 0 (off). */
  interleave?: number;
  /** Throws an `ExceptionGroup` of every attempt's error. */
  allErrors?: boolean;
}

export interface UnixConnectionOptions extends TlsOptions {
  /** The socket's file, or an abstract name that starts with `\0`. */
  path?: string;
  /** A connected socket to take over, in place of `path`. */
  sock?: Socket;
}

/** TLS for the accepting side. */
export type ServerTlsOptions = Omit<TlsOptions, 'serverHostname'>;

/** What TCP and Unix servers share. */
export interface ListenOptions extends ServerTlsOptions {
  /** A bound socket to take over, in place of an address. */
  sock?: Socket;
  /** How many connections the kernel queues for accepting. The default is 100. */
  backlog?: number;
  /** With `false`, nothing is accepted before `startServing()` or `serveForever()`. */
  startServing?: boolean;
}

export interface ServerOptions extends ListenOptions, Omit<LookupOptions, 'proto'> {
  /** One or several names or addresses. The default is every interface. */
  host?: string | readonly string[] | null;
  /** With 0, each listening socket gets a free port of its own. */
  port?: number | string;
  /** Binds even if old connections linger on the port. On by default, except on Windows. */
  reuseAddress?: boolean;
  /** Shares the port with other sockets that ask for the same. */
  reusePort?: boolean;
  /** Has the kernel probe idle connections. */
  keepAlive?: boolean;
}

export interface UnixServerOptions extends ListenOptions {
  /** The socket's file, or an abstract name that starts with `\0`. */
  path?: string;
  /** Whether closing the server removes its file. The default is `true`. */
  cleanupSocket?: boolean;
}

export interface DatagramEndpointOptions extends LookupOptions {
  /** `AF_INET`, `AF_INET6` or `AF_UNIX`. The default follows from the addresses. */
  family?: number;
  /** Where to bind. A string is a Unix path. */
  localAddr?: NamedAddress | string;
  /** The only peer. A string is a Unix path. */
  remoteAddr?: NamedAddress | string;
  /** Shares the port with other sockets that ask for the same. */
  reusePort?: boolean;
  /** Allows sending to a broadcast address. */
  allowBroadcast?: boolean;
  /** A socket to take over, in place of all other options. */
  sock?: Socket;
}

export interface StartTlsOptions extends Omit<TlsOptions, 'ssl'> {
  /** Whether this end plays the server in the handshake. */
  serverSide?: boolean;
}

export interface SendfileOptions {
  /** Where in the file to start. The default is 0, whatever the file's position. */
  offset?: number;
  /** The most bytes to send. The default is all up to the end. */
  count?: number | null;
  /** With `false`, throws `SendfileNotAvailableError` where the kernel cannot do the copying. */
  fallback?: boolean;
}

/** A transport and the protocol that it calls. */
export interface Connected<T, P> {
  transport: T;
  protocol: P;
}
