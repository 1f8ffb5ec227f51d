import { NotImplementedError } from '../../basics/errors.js';
import type { TransportSocket } from '../../io/backend.js';
import type { SocketAddress } from '../../sys/address.js';
import {
  AF_UNIX,
  IPPROTO_TCP,
  SO_BROADCAST,
  SO_KEEPALIVE,
  SO_LINGER,
  SO_RCVBUF,
  SO_REUSEADDR,
  SO_REUSEPORT,
  SO_SNDBUF,
  SO_TYPE,
  SOL_SOCKET,
  TCP_KEEPCNT,
  TCP_KEEPIDLE,
  TCP_KEEPINTVL,
  TCP_NODELAY,
} from '../../sys/constants.js';
import { systemError } from '../../sys/errors.js';
import { familyOf } from './addresses.js';
import type { Fabric } from './fabric.js';
import type { Life } from './machine.js';

/** The options that can be set. Only buffer sizes, broadcast and a linger of zero have an effect. */
const OPTIONS = new Map([
  [
    SOL_SOCKET,
    [SO_SNDBUF, SO_RCVBUF, SO_LINGER, SO_BROADCAST, SO_KEEPALIVE, SO_REUSEADDR, SO_REUSEPORT],
  ],
  [IPPROTO_TCP, [TCP_NODELAY, TCP_KEEPIDLE, TCP_KEEPINTVL, TCP_KEEPCNT]],
]);
const INT_SIZE = 4;

export function notSimulated(what: string): NotImplementedError {
  return new NotImplementedError(
    `SimulatedEventLoop does not simulate ${what}. Use SelectorEventLoop for that.`,
  );
}

/** A socket's addresses and options: what users get as `getExtraInfo('socket')`. */
export class SocketView implements TransportSocket {
  readonly family: number;
  readonly type: number;
  readonly proto = 0;
  /** Whether `close` resets the connection, as after `SO_LINGER` with a time of zero. */
  resetsOnClose = false;
  readonly #local: SocketAddress;
  readonly #remote: SocketAddress | null;
  readonly #options = new Map<number, number>();

  constructor(type: number, local: SocketAddress, remote: SocketAddress | null) {
    this.family = typeof local === 'string' ? AF_UNIX : familyOf(local.host);
    this.type = type;
    this.#local = local;
    this.#remote = remote;
  }

  fileno(): number {
    return -1;
  }

  getsockname(): SocketAddress {
    return copyAddress(this.#local);
  }

  getpeername(): SocketAddress {
    if (this.#remote === null) throw systemError('ENOTCONN', 'getpeername');
    return copyAddress(this.#remote);
  }

  getsockopt(level: number, option: number): number;
  getsockopt(level: number, option: number, buflen: number): Buffer;
  getsockopt(level: number, option: number, buflen?: number): number | Buffer {
    if (buflen !== undefined) throw notSimulated('reading a socket option as bytes');
    if (level === SOL_SOCKET && option === SO_TYPE) return this.type;
    return this.#options.get(optionKey(level, option)) ?? 0;
  }

  setsockopt(level: number, option: number, value: number | boolean | Uint8Array): void {
    const key = optionKey(level, option);
    const [first, second] = typeof value === 'object' ? intsOf(value) : [Number(value)];
    if (!Number.isInteger(first)) throw systemError('EINVAL', 'setsockopt');
    this.#options.set(key, first);
    if (level === SOL_SOCKET && option === SO_LINGER) {
      this.resetsOnClose = first !== 0 && second === 0;
    }
  }

  /** Takes over the options of the listener that accepted this socket. */
  inherit(listener: SocketView): void {
    for (const [key, value] of listener.#options) this.#options.set(key, value);
    this.resetsOnClose = listener.resetsOnClose;
  }
}

function optionKey(level: number, option: number): number {
  if (OPTIONS.get(level)?.includes(option)) return (level << 8) | option;
  throw notSimulated(`socket option ${option} at level ${level}`);
}

function intsOf(bytes: Uint8Array): Int32Array {
  return new Int32Array(Uint8Array.from(bytes).buffer, 0, Math.floor(bytes.length / INT_SIZE));
}

function copyAddress<Address extends SocketAddress>(address: Address): Address {
  return typeof address === 'string' ? address : { ...(address as Exclude<Address, string>) };
}

/** What all kinds of socket share: a life to belong to, and steps in which to call their sink. */
export abstract class SimulatedSocket {
  readonly socket: SocketView;
  protected readonly fabric: Fabric;
  protected readonly life: Life;
  readonly #isConnected: boolean;
  #scheduled = false;

  constructor(
    fabric: Fabric,
    life: Life,
    type: number,
    local: SocketAddress,
    remote: SocketAddress | null,
  ) {
    this.fabric = fabric;
    this.life = life;
    this.socket = new SocketView(type, local, remote);
    this.#isConnected = remote !== null;
    life.sockets.add(this);
  }

  abstract close(): void;

  /** The host has crashed. From now on nothing goes in or out. */
  abstract crash(): void;

  protected abstract hasWork(): boolean;

  protected abstract work(): void;

  extraInfo(name: string): unknown {
    if (name === 'socket') return this.socket;
    if (name === 'sockname') return this.socket.getsockname();
    return name === 'peername' && this.#isConnected ? this.socket.getpeername() : undefined;
  }

  run(): void {
    this.#scheduled = false;
    if (this.hasWork()) this.work();
    this.schedule();
  }

  protected schedule(): void {
    if (this.#scheduled || !this.hasWork()) return;
    this.#scheduled = true;
    this.fabric.loop.scheduler.enqueue(this);
  }
}
