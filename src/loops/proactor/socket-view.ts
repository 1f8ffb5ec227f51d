import { isUint8Array } from 'node:util/types';
import type { TransportSocket } from '../../io/backend.js';
import type { SocketAddress } from '../../sys/address.js';
import * as c from '../../sys/constants.js';
import { systemError } from '../../sys/errors.js';
import { unsupported } from './errors.js';

/** How Node reads and writes one socket option. */
export interface SocketOption {
  get?(): number;
  setNumber?(value: number): void;
  setBytes?(value: Buffer): void;
}

export interface SocketFacts {
  readonly family: number;
  readonly type: number;
  readonly sockname: SocketAddress | null;
  readonly peername: SocketAddress | null;
  /** What Node cannot read back, as far as it is known: `[level, option, value]`. */
  readonly initialOptions?: readonly (readonly [number, number, number])[];
  fileno(): number;
  option?(level: number, option: number): SocketOption | undefined;
}

/** The `socket` of a transport or a server, as far as Node's sockets can play the part. */
export class SocketView implements TransportSocket {
  readonly family: number;
  readonly type: number;
  readonly proto: number;
  readonly #facts: SocketFacts;
  #knownOptions: Map<string, number> | null = null;
  #isClosed = false;

  constructor(facts: SocketFacts) {
    this.#facts = facts;
    this.family = facts.family;
    this.type = facts.type;
    const inetProto = facts.type === c.SOCK_STREAM ? c.IPPROTO_TCP : c.IPPROTO_UDP;
    this.proto = facts.family === c.AF_UNIX ? 0 : inetProto;
  }

  fileno(): number {
    return this.#isClosed ? -1 : this.#facts.fileno();
  }

  getsockname(): SocketAddress {
    return this.#address(this.#facts.sockname, 'getsockname');
  }

  getpeername(): SocketAddress {
    return this.#address(this.#facts.peername, 'getpeername');
  }

  getsockopt(level: number, option: number): number;
  getsockopt(level: number, option: number, buflen: number): Buffer;
  getsockopt(level: number, option: number, buflen?: number): number | Buffer {
    this.#checkOpen('getsockopt');
    const value =
      this.#facts.option?.(level, option)?.get?.() ?? this.#known().get(`${level}:${option}`);
    if (value === undefined) throw unsupported(`reading socket option ${option} of level ${level}`);
    return buflen === undefined
      ? value
      : Buffer.from(Int32Array.of(value).buffer).subarray(0, buflen);
  }

  setsockopt(level: number, option: number, value: number | boolean | Uint8Array): void {
    this.#checkOpen('setsockopt');
    const isBytes = isUint8Array(value);
    if (!isBytes && typeof value !== 'boolean' && !Number.isInteger(value)) {
      throw new TypeError('A socket option must be an integer, a boolean or a Uint8Array.');
    }
    const access = this.#facts.option?.(level, option);
    if (isBytes && access?.setBytes) return access.setBytes(Buffer.from(value));
    if (isBytes || !access?.setNumber) {
      throw unsupported(`setting socket option ${option} of level ${level} to such a value`);
    }
    access.setNumber(Number(value));
    this.#known().set(`${level}:${option}`, Number(value));
  }

  /** @internal The keys of `extraInfo` that every socket has. */
  info(name: string): unknown {
    if (name === 'socket') return this;
    return name === 'sockname' || name === 'peername'
      ? (this.#facts[name] ?? undefined)
      : undefined;
  }

  /** @internal */
  markClosed(): void {
    this.#isClosed = true;
  }

  #known(): Map<string, number> {
    return (this.#knownOptions ??= new Map(
      [
        [c.SOL_SOCKET, c.SO_TYPE, this.type],
        [c.SOL_SOCKET, c.SO_DOMAIN, this.family],
        [c.SOL_SOCKET, c.SO_PROTOCOL, this.proto],
        ...(this.#facts.initialOptions ?? []),
      ].map(([level, option, value]) => [`${level}:${option}`, value]),
    ));
  }

  #address(address: SocketAddress | null, syscall: string): SocketAddress {
    this.#checkOpen(syscall);
    if (address === null) throw systemError('ENOTCONN', syscall);
    return typeof address === 'string' ? address : { ...address };
  }

  #checkOpen(syscall: string): void {
    if (this.#isClosed) throw systemError('EBADF', syscall);
  }
}
