// Node can turn a port into a service's name but not the reverse, so the table is read here.

import { readFileSync } from 'node:fs';

export type ServiceProtocol = 'tcp' | 'udp';

/** Slim container images have no table, and programs still expect these. */
const ESSENTIAL = ['ssh 22/tcp', 'smtp 25/tcp', 'domain 53/tcp', 'domain 53/udp', 'http 80/tcp']
  .concat('ntp 123/udp', 'https 443/tcp', 'https 443/udp')
  .join('\n');

interface Services {
  /** By `name/protocol`. */
  ports: Map<string, number>;
  /** By `port/protocol`. */
  names: Map<string, string>;
}

let services: Services | null = null;

function systemTable(): string {
  const path =
    process.platform === 'win32'
      ? `${process.env.SystemRoot}\\System32\\drivers\\etc\\services`
      : '/etc/services';
  try {
    return readFileSync(path, 'latin1');
  } catch {
    return '';
  }
}

function load(): Services {
  const ports = new Map<string, number>();
  const names = new Map<string, string>();
  // Backwards, so that the first entry for a key is the one that stays.
  for (const line of `${systemTable()}\n${ESSENTIAL}`.split('\n').reverse()) {
    const [name, entry = '', ...aliases] = line.split('#', 1)[0].trim().split(/\s+/);
    const match = /^(\d+)\/(tcp|udp)$/.exec(entry);
    if (match === null) continue;
    names.set(entry, name);
    for (const each of [name, ...aliases]) ports.set(`${each}/${match[2]}`, Number(match[1]));
  }
  return { ports, names };
}

export function portOfService(name: string, protocol: ServiceProtocol): number | null {
  return (services ??= load()).ports.get(`${name}/${protocol}`) ?? null;
}

export function serviceOfPort(port: number, protocol: ServiceProtocol): string | null {
  return (services ??= load()).names.get(`${port}/${protocol}`) ?? null;
}
