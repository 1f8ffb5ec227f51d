import { type Context, ContextVar } from '../../core/context/context.js';
import type { SocketAddress } from '../../sys/address.js';
import { AF_INET, AF_INET6 } from '../../sys/constants.js';
import { systemError } from '../../sys/errors.js';
import { canonical, familyOf, isLoopback, isWildcard, loopback } from './addresses.js';
import type { SimulatedDatagramSocket } from './datagram.js';
import type { SimulatedListener } from './listener.js';
import { Ports } from './ports.js';
import type { SimulatedSocket } from './socket.js';

/** One run of a machine, from its start to its crash. Code and sockets belong to one. */
export class Life {
  readonly machine: Machine;
  readonly sockets = new Set<SimulatedSocket>();
  over = false;

  constructor(machine: Machine) {
    this.machine = machine;
  }
}

/** Unset in the test's own code. As a context variable it follows tasks and callbacks. */
export const lifeOfCode = new ContextVar<Life | null>('simulated host', { default: null });

export function hasCrashed(context: Context): boolean {
  return context.get(lifeOfCode)?.over ?? false;
}

/** A host as the network sees it: its addresses and its ports. */
export class Machine {
  readonly name: string;
  readonly ipv4: string;
  readonly ipv6: string;
  readonly streamPorts = new Ports<SimulatedListener>();
  readonly datagramPorts = new Ports<SimulatedDatagramSocket>();
  life = new Life(this);
  /** Whether it was given work that is meant to outlast the test's own. */
  hasServices = false;

  /** `number` counts from 1. */
  constructor(name: string, number: number) {
    this.name = name;
    this.ipv4 = `10.0.${number >> 8}.${number & 0xff}`;
    this.ipv6 = `fd00::${number.toString(16)}`;
  }

  ip(family: number): string {
    return family === AF_INET6 ? this.ipv6 : this.ipv4;
  }

  /** The address that packets for `ip` come from. */
  sourceFor(ip: string): string {
    return isLoopback(ip) ? loopback(familyOf(ip)) : this.ip(familyOf(ip));
  }

  /** `address` in its canonical spelling. Throws unless a socket here can be bound to it. */
  ownAddress(address: SocketAddress): SocketAddress {
    if (typeof address === 'string') return address;
    const host = canonical(address.host);
    const isOwn = host === this.ip(AF_INET) || host === this.ip(AF_INET6);
    if (isOwn || isLoopback(host) || isWildcard(host)) return { host, port: address.port };
    throw systemError('EADDRNOTAVAIL', 'bind', address);
  }
}
