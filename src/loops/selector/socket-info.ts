import type { TransportSocket } from '../../io/backend.js';
import type { SocketAddress } from '../../sys/address.js';
import { Sockaddr } from '../../sys/sockaddr.js';
import type { Socket } from '../../sys/socket.js';
import { getName } from '../../sys/socket-calls.js';

const name = new Sockaddr();

/** One of a socket's two addresses, or `null` if it is not connected or not open. */
export function nameOf(socket: Socket, call: 'getsockname' | 'getpeername'): SocketAddress | null {
  return getName(socket.fileno(), call, name) < 0 ? null : (name.decode() ?? '');
}

/** A socket without the methods that would disturb the transport or server that owns it. */
export class SocketView implements TransportSocket {
  readonly family: number;
  readonly type: number;
  readonly proto: number;
  readonly #socket: Socket;

  constructor(socket: Socket) {
    this.family = socket.family;
    this.type = socket.type;
    this.proto = socket.proto;
    this.#socket = socket;
  }

  fileno(): number {
    return this.#socket.fileno();
  }

  getsockname(): SocketAddress {
    return this.#socket.getsockname();
  }

  getpeername(): SocketAddress {
    return this.#socket.getpeername();
  }

  getsockopt(level: number, option: number): number;
  getsockopt(level: number, option: number, buflen: number): Buffer;
  getsockopt(level: number, option: number, buflen?: number): number | Buffer {
    return this.#socket.getsockopt(level, option, buflen as number);
  }

  setsockopt(level: number, option: number, value: number | boolean | Uint8Array): void {
    this.#socket.setsockopt(level, option, value);
  }
}

/** A channel's socket, and what `getExtraInfo` says about it, also after it has closed. */
export class SocketInfo {
  readonly socket: Socket;
  readonly peername: SocketAddress | null;
  #sockname: SocketAddress | null = null;
  #view: SocketView | null = null;

  constructor(socket: Socket, peername: SocketAddress | null = nameOf(socket, 'getpeername')) {
    this.socket = socket;
    this.peername = peername;
  }

  get(key: string): unknown {
    if (key === 'socket') return (this.#view ??= new SocketView(this.socket));
    if (key === 'peername') return this.peername ?? undefined;
    if (key === 'sockname') return this.#currentName() ?? undefined;
    return undefined;
  }

  closeSocket(): void {
    this.#currentName();
    this.socket.close();
  }

  /** Asked each time, because a datagram socket gets its port only when it first sends. */
  #currentName(): SocketAddress | null {
    return (this.#sockname = nameOf(this.socket, 'getsockname') ?? this.#sockname);
  }
}
