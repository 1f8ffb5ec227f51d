import { AF_INET, AF_INET6 } from '../../sys/constants.js';

export const BROADCAST = '255.255.255.255';

export function familyOf(ip: string): number {
  return ip.includes(':') ? AF_INET6 : AF_INET;
}

/** The one spelling of a numeric address, with no scope. */
export function canonical(ip: string): string {
  if (familyOf(ip) === AF_INET) return ip;
  return new URL(`http://[${ip.split('%')[0]}]`).hostname.slice(1, -1);
}

export function wildcard(family: number): string {
  return family === AF_INET6 ? '::' : '0.0.0.0';
}

export function loopback(family: number): string {
  return family === AF_INET6 ? '::1' : '127.0.0.1';
}

export function isWildcard(ip: string): boolean {
  return ip === '0.0.0.0' || ip === '::';
}

export function isLoopback(ip: string): boolean {
  return ip === '::1' || ip.startsWith('127.');
}

/** What a packet for `ip` is addressed to. As on Linux, a wildcard means this host. */
export function destination(ip: string): string {
  const spelt = canonical(ip);
  return isWildcard(spelt) ? loopback(familyOf(spelt)) : spelt;
}
