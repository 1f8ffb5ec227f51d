// A `net.Socket` does its I/O through a handle. `JSStream` is a native one whose I/O is done in
// JavaScript, so all of node:net runs unchanged over it, and TLS, HTTP and HTTP/2 can attach to it.
import type { Server, Socket } from 'node:net';
import { cannotSimulate, ownSymbol } from './unsupported.js';

/** The native half of a `JSStream`. Statuses are 0 or a negative error number. */
export interface NativeStream {
  readBuffer(chunk: Buffer): void;
  emitEOF(): void;
  finishWrite(request: object, status: number): void;
  finishShutdown(request: object, status: number): void;
}

export interface ConnectRequest {
  oncomplete(status: number, handle: object, request: this, reads: boolean, writes: boolean): void;
}

export interface NameOut {
  address?: string;
  family?: string;
  port?: number;
}

/** What Node calls on the handle of a socket. */
export interface StreamMethods {
  /** While this changes, a socket that is writing does not count as idle. */
  readonly writeQueueSize: number;
  isClosing(): boolean;
  onreadstart(): number;
  onreadstop(): number;
  onwrite(request: object, chunks: Buffer[]): number;
  onshutdown(request: object): number;
  bind(address: string, port: number): number;
  /** Without a port, `address` is the path of a Unix socket. */
  connect(request: ConnectRequest, address: string, port?: number): number;
  getsockname(out: NameOut): number;
  getpeername(out: NameOut): number;
  close(callback?: () => void): void;
  reset(callback: () => void): number;
}

/** What Node calls on the handle of a server. It adds `onconnection` itself. */
export interface ServerMethods {
  onconnection?(status: number, client: NativeStream): void;
  listen(): number;
  getsockname?(out: NameOut): number;
  close(): void;
}

/** The private methods through which every socket or server passes. */
export const PASSAGES = {
  /** Of a `TLSSocket`, with `WrapArguments`. */
  wrapInTls: '_wrapHandle',
  /** Of a `Socket`, beneath both `write` and `writev`. */
  write: '_writeGeneric',
  /** Of a `Server`, with `ListenArguments`. */
  listen: '_listen2',
};

/** Without a handle, Node makes a real one. */
export type WrapArguments = [socket: unknown, handle: object | undefined, ...rest: unknown[]];

/** A Unix path has the port -1. */
export type ListenArguments = [
  address: string | null,
  port: number | null,
  addressType: number | null,
  backlog: number,
  fd: number | undefined,
  flags: number | undefined,
];
export const LISTEN_FLAGS = { ipv6Only: 1, reusePort: 2 };

interface Handle {
  _parent?: Handle;
}

export interface RawSocket extends Socket {
  _handle: Handle | null;
  _peername: unknown;
  _isStdio?: boolean;
  _reset(): void;
}

export interface RawServer extends Server {
  _handle: object | null;
}

const STREAM_METHODS = [
  ...['isClosing', 'onreadstart', 'onreadstop', 'onwrite', 'onshutdown'],
  ...['bind', 'connect', 'getsockname', 'getpeername', 'close', 'reset'],
] as Exclude<keyof StreamMethods, 'writeQueueSize'>[];

const succeed = (): number => 0;
/** Methods that change nothing in memory. */
export const IDLE_METHODS = {
  ref: succeed,
  unref: succeed,
  fchmod: succeed,
  setNoDelay: succeed,
  setKeepAlive: succeed,
};

let Stream: new (methods: StreamMethods) => NativeStream;
let reinitialize: symbol;
let owner: symbol;

/** Throws unless all that this file relies on is there. */
export function probeHandles(): void {
  const { Server, Socket } = process.getBuiltinModule('node:net');
  const { TLSSocket } = process.getBuiltinModule('node:tls');
  const { PassThrough } = process.getBuiltinModule('node:stream');
  // TLS over a plain stream is the one public way to a JSStream.
  const sample = new TLSSocket(new PassThrough() as never);
  const native = baseHandle(sample as Socket as RawSocket);
  sample.destroy();
  const key = ownSymbol(Socket.prototype, 'kReinitializeHandle');
  const ownerKey = ownSymbol(native ?? {}, 'owner_symbol');
  const needs: [object | null, ...string[]][] = [
    [native, 'readBuffer', 'emitEOF', 'finishWrite', 'finishShutdown'],
    [Socket.prototype, PASSAGES.write, '_reset'],
    [Server.prototype, PASSAGES.listen],
    [TLSSocket.prototype, PASSAGES.wrapInTls],
  ];
  const isWhole = needs.every(([part, ...names]) => names.every((name) => part && name in part));
  if (!isWhole || !key || !ownerKey) throw cannotSimulate('sockets');
  Stream = delegatingClass(native!.constructor as new () => NativeStream);
  reinitialize = key;
  owner = ownerKey;
}

function delegatingClass(JSStream: new () => NativeStream): typeof Stream {
  class Delegating extends JSStream {
    readonly methods: StreamMethods;

    constructor(methods: StreamMethods) {
      super();
      this.methods = methods;
    }

    get writeQueueSize(): number {
      return this.methods.writeQueueSize;
    }
  }
  const { prototype } = Delegating;
  for (const name of STREAM_METHODS) {
    Reflect.set(prototype, name, function (this: Delegating, ...args: unknown[]) {
      return Reflect.apply(this.methods[name], this.methods, args);
    });
  }
  const { bind, connect } = prototype as unknown as StreamMethods;
  Object.assign(prototype, IDLE_METHODS, { bind6: bind, connect6: connect });
  return Delegating;
}

/** A handle whose callbacks into Node run in the async context of this call. */
export function newStream(methods: StreamMethods): NativeStream {
  return new Stream(methods);
}

/** The handle that Node calls for `user`, which is that of TLS if it has any. */
export function topHandle(user: RawSocket | RawServer): object | null {
  return user._handle ?? null;
}

/** The handle of `socket`, beneath any TLS. */
export function baseHandle(socket: RawSocket): object | null {
  let handle = socket._handle;
  while (handle?._parent) handle = handle._parent;
  return handle ?? null;
}

/** Whether `socket` has a descriptor, other than a standard stream's. */
export function isRealSocket(socket: RawSocket): boolean {
  const kind = baseHandle(socket)?.constructor.name;
  return (kind === 'TCP' || kind === 'Pipe') && !socket._isStdio;
}

/** Gives a new or destroyed socket its handle, as `connect` would. */
export function giveHandle(socket: RawSocket, native: NativeStream): void {
  const { Socket } = process.getBuiltinModule('node:net');
  socket._handle = socket._peername = null;
  Reflect.apply(Reflect.get(Socket.prototype, reinitialize), socket, [native]);
}

/** A server that has a handle before it listens makes no real one. */
export function giveServerHandle(server: RawServer, handle: ServerMethods): void {
  server._handle = handle;
}

/** `resetAndDestroy`, which Node refuses for any handle but a real TCP socket's. */
export function resetSocket(socket: RawSocket): void {
  if (socket.connecting) socket.once('connect', () => socket._reset());
  else socket._reset();
}

/** The socket that Node has put over `native`. */
export function socketOf(native: NativeStream): Socket | undefined {
  return Reflect.get(native, owner);
}

/** Makes `native` the handle beneath the TLS of `socket`, and returns it. */
export function claimHandle(socket: Socket, native: NativeStream): NativeStream {
  Reflect.set(native, owner, socket);
  return native;
}
