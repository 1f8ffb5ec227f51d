import type { InetAddress, SocketAddress } from '../../sys/address.js';
import { systemError } from '../../sys/errors.js';
import { familyOf, isWildcard, wildcard } from './addresses.js';

/** Linux's default range. */
const FIRST_EPHEMERAL = 32_768;
const EPHEMERAL_COUNT = 28_232;

export interface Binding<Owner> {
  readonly address: SocketAddress;
  readonly reusePort: boolean;
  /** Who takes what arrives here. `null` for the port of an outgoing connection. */
  owner: Owner | null;
  release(): void;
}

function keyOf(address: SocketAddress): string | number {
  return typeof address === 'string' ? address : address.port;
}

function hostOf(address: SocketAddress): string {
  return typeof address === 'string' ? '' : address.host;
}

function overlap(a: string, b: string): boolean {
  return a === b || (familyOf(a) === familyOf(b) && (isWildcard(a) || isWildcard(b)));
}

/** The ports and Unix paths in use on one host, for one protocol. */
export class Ports<Owner> {
  readonly #bindings = new Map<string | number, Binding<Owner>[]>();
  #ephemeralsTried = 0;

  /** Port 0 stands for a free one. */
  bind(wanted: SocketAddress, reusePort: boolean): Binding<Owner> {
    const address = typeof wanted === 'string' ? wanted : this.#withPort(wanted);
    const key = keyOf(address);
    const others = this.#bindings.get(key) ?? [];
    const clashes = (other: Binding<Owner>): boolean =>
      overlap(hostOf(other.address), hostOf(address)) && !(reusePort && other.reusePort);
    if (others.some(clashes)) throw systemError('EADDRINUSE', 'bind', address);
    const binding = { address, reusePort, owner: null, release: () => this.#release(binding) };
    this.#bindings.set(key, [...others, binding]);
    return binding;
  }

  /** Who takes what arrives for `address`. Sockets that share it split senders by their port. */
  find(address: SocketAddress, senderPort: number): Owner | null {
    const bindings = this.#bindings.get(keyOf(address)) ?? [];
    const host = hostOf(address);
    const boundTo = (ip: string): Binding<Owner>[] =>
      bindings.filter((each) => each.owner !== null && hostOf(each.address) === ip);
    let matches = boundTo(host);
    if (matches.length === 0) matches = boundTo(wildcard(familyOf(host)));
    return matches.length === 0 ? null : matches[senderPort % matches.length].owner;
  }

  #release(binding: Binding<Owner>): void {
    const key = keyOf(binding.address);
    const rest = this.#bindings.get(key)?.filter((each) => each !== binding) ?? [];
    if (rest.length === 0) this.#bindings.delete(key);
    else this.#bindings.set(key, rest);
  }

  #withPort(address: InetAddress): InetAddress {
    if (address.port !== 0) return address;
    for (let left = EPHEMERAL_COUNT; left > 0; left--) {
      const port = FIRST_EPHEMERAL + (this.#ephemeralsTried++ % EPHEMERAL_COUNT);
      if (!this.#bindings.has(port)) return { host: address.host, port };
    }
    throw systemError('EADDRNOTAVAIL', 'bind', address);
  }
}
