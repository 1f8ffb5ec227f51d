import { AF_INET, AF_INET6, AF_UNSPEC } from '../../sys/constants.js';
import { systemError } from '../../sys/errors.js';
import { canonical, isLoopback, loopback } from './addresses.js';
import type { Fabric } from './fabric.js';

/** Knows `localhost` and the names of the hosts, and asks nobody else. IPv4 comes first. */
export function addressesOf(
  fabric: Fabric,
  hostname: string,
  family: number,
): { host: string; family: number }[] {
  const name = hostname.toLowerCase().replace(/\.$/, '');
  const machine = fabric.machines.get(name);
  if (machine === undefined && name !== 'localhost') {
    const error = systemError('EAI_NONAME', 'getaddrinfo');
    const message = `getaddrinfo ENOTFOUND ${hostname}: the simulated network has no such host`;
    fabric.timeline?.noteTraffic(fabric.currentLife().machine.name, `finds no host ${hostname}`);
    throw Object.assign(error, { code: 'ENOTFOUND', message, hostname });
  }
  const families = family === AF_UNSPEC ? [AF_INET, AF_INET6] : [family];
  return families.map((each) => ({ host: machine?.ip(each) ?? loopback(each), family: each }));
}

export function nameAt(fabric: Fabric, host: string): string | null {
  const ip = canonical(host);
  if (isLoopback(ip)) return 'localhost';
  return fabric.route(fabric.testMachine, ip)?.name ?? null;
}
