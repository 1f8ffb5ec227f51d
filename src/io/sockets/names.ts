import { describeValue } from '../../basics/errors.js';
import { checkOptions } from '../../basics/option-names.js';
import type { Coroutine } from '../../core/coroutines/fiber.js';
import { perform } from '../../core/work.js';
import { checkPort, type InetAddress } from '../../sys/address.js';
import { checkInt } from '../../sys/bytes.js';
import * as c from '../../sys/constants.js';
import { type SystemError, systemError } from '../../sys/errors.js';
import { checkHost, checkLookupOptions, checkNamedAddress, checkService } from '../checks.js';
import type { LookupOptions } from '../options.js';
import { portOfService, serviceOfPort } from './services.js';
import type { SocketEventLoop } from './socket-event-loop.js';
import { systemResolver } from './system-resolver.js';

/** One way to reach an endpoint: the arguments for `new Socket`, and the address. */
export interface AddressInfo {
  family: number;
  type: number;
  proto: number;
  /** With `AI_CANONNAME`, the first entry has the host as it was given. Otherwise `''`. */
  canonname: string;
  sockaddr: InetAddress;
}

export interface AddressInfoOptions extends LookupOptions {
  /** `SOCK_STREAM` or `SOCK_DGRAM`. The default is an entry for each. */
  type?: number;
}

export interface NameInfo {
  host: string;
  service: string;
}

type Host = { host: string; family: number };
type Service = { type: number; proto: number; port: number };

const KINDS = [
  { type: c.SOCK_STREAM, proto: c.IPPROTO_TCP, protocol: 'tcp' },
  { type: c.SOCK_DGRAM, proto: c.IPPROTO_UDP, protocol: 'udp' },
] as const;

/** The family of a numeric host, or `AF_UNSPEC` for a name. */
export function familyOf(host: string): number {
  const version = process.getBuiltinModule('node:net').isIP(host);
  if (version === 0) return c.AF_UNSPEC;
  return version === 4 ? c.AF_INET : c.AF_INET6;
}

export function loopbackOf(family: number): string {
  return family === c.AF_INET ? '127.0.0.1' : '::1';
}

function lookupError(code: string, syscall: string, subject: string): SystemError {
  const error = systemError(code, syscall);
  error.message += ` ${subject}`;
  return error;
}

function servicesOf(port: number | string | null, options: AddressInfoOptions): Service[] {
  const { type = 0, proto = 0, flags = 0 } = options;
  const kinds = KINDS.filter((kind) =>
    type === 0 ? proto === 0 || proto === kind.proto : type === kind.type,
  );
  if (kinds.length === 0) throw systemError('EAI_SOCKTYPE', 'getaddrinfo');
  const isName = typeof port === 'string' && !/^\d+$/.test(port);
  if (isName && flags & c.AI_NUMERICSERV) throw lookupError('EAI_NONAME', 'getaddrinfo', port);
  const services = kinds.flatMap((kind) => {
    const number = isName ? portOfService(port, kind.protocol) : Number(port);
    return number === null ? [] : { type: kind.type, proto: proto || kind.proto, port: number };
  });
  if (services.length === 0) throw lookupError('EAI_SERVICE', 'getaddrinfo', String(port));
  return services;
}

function* hostsOf(
  loop: SocketEventLoop,
  host: string | null,
  { family = c.AF_UNSPEC, flags = 0 }: AddressInfoOptions,
): Coroutine<Host[]> {
  const suits = (each: Host): boolean => family === c.AF_UNSPEC || each.family === family;
  if (!host) {
    const wildcards = [
      { host: '0.0.0.0', family: c.AF_INET },
      { host: '::', family: c.AF_INET6 },
    ];
    const loopbacks = [c.AF_INET6, c.AF_INET].map((family) => ({
      host: loopbackOf(family),
      family,
    }));
    return (flags & c.AI_PASSIVE ? wildcards : loopbacks).filter(suits);
  }
  const mapsIpv4 = family === c.AF_INET6 && (flags & c.AI_V4MAPPED) !== 0;
  let found = [{ host, family: familyOf(host) }];
  if (found[0].family === c.AF_UNSPEC) {
    if (flags & c.AI_NUMERICHOST) throw lookupError('EAI_NONAME', 'getaddrinfo', host);
    const resolver = loop.backend.resolver ?? systemResolver(flags);
    found = yield* resolver.lookup(host, mapsIpv4 ? c.AF_UNSPEC : family);
  }
  const hosts = found.filter(suits);
  if (mapsIpv4 && (hosts.length === 0 || flags & c.AI_ALL)) {
    for (const each of found) if (!suits(each)) hosts.push({ host: `::ffff:${each.host}`, family });
  }
  if (hosts.length === 0) throw lookupError('EAI_ADDRFAMILY', 'getaddrinfo', host);
  return hosts;
}

function* lookUp(
  loop: SocketEventLoop,
  name: string | null,
  service: number | string | null,
  options: AddressInfoOptions,
): Coroutine<AddressInfo[]> {
  const services = servicesOf(service, options);
  const hosts = yield* hostsOf(loop, name, options);
  const infos = hosts.flatMap(({ host, family }) =>
    services.map(({ type, proto, port }) => {
      return { family, type, proto, canonname: '', sockaddr: { host, port } };
    }),
  );
  if ((options.flags ?? 0) & c.AI_CANONNAME) infos[0].canonname = name ?? '';
  return infos;
}

export function getaddrinfo(
  loop: SocketEventLoop,
  host: string | null,
  port: number | string | null,
  options: AddressInfoOptions,
): Coroutine<AddressInfo[]> {
  checkHost(host);
  if (port !== null) checkService(port);
  if (!host && port === null) throw new TypeError('getaddrinfo() needs a host, a port or both.');
  checkOptions(options, 'getaddrinfo', ['family', 'type', 'proto', 'flags']);
  checkLookupOptions(options);
  checkInt(options.type ?? 0, 'type');
  return lookUp(loop, host, port, { ...options });
}

/** At least one address for an endpoint. A name goes through `loop.getaddrinfo`, which may be a stub. */
export function* resolve(
  loop: SocketEventLoop,
  { host = null, port }: { host?: string | null; port: number | string },
  options: AddressInfoOptions,
): Coroutine<AddressInfo[]> {
  if (host && familyOf(host) !== c.AF_UNSPEC) return yield* lookUp(loop, host, port, options);
  const infos = yield* perform(() => loop.getaddrinfo(host || null, port, options));
  if (infos.length === 0) throw lookupError('ENOTFOUND', 'getaddrinfo', host ?? '');
  return infos;
}

export function getnameinfo(
  loop: SocketEventLoop,
  address: InetAddress,
  flags: number,
): Coroutine<NameInfo> {
  checkNamedAddress(address, 'sockaddr');
  checkPort(address.port);
  checkInt(flags, 'flags');
  if (familyOf(address.host) === c.AF_UNSPEC) {
    throw new RangeError(
      `getnameinfo() needs a numeric host, but got ${describeValue(address.host)}.`,
    );
  }
  return nameOf(loop, { ...address }, flags);
}

function* nameOf(
  loop: SocketEventLoop,
  { host, port }: InetAddress,
  flags: number,
): Coroutine<NameInfo> {
  let name: string | null = null;
  if (!(flags & c.NI_NUMERICHOST)) {
    name = yield* (loop.backend.resolver ?? systemResolver()).reverse(host);
  }
  if (name === null && flags & c.NI_NAMEREQD) throw lookupError('ENOTFOUND', 'getnameinfo', host);
  if (name !== null && flags & c.NI_NOFQDN) name = name.split('.', 1)[0];
  const protocol = flags & c.NI_DGRAM ? 'udp' : 'tcp';
  const service = flags & c.NI_NUMERICSERV ? null : serviceOfPort(port, protocol);
  return { host: name ?? host, service: service ?? String(port) };
}

/** Like `resolve`, for an address to bind: there an empty host means every interface. */
export function resolveLocal(
  loop: SocketEventLoop,
  address: { host?: string | null; port: number | string },
  options: AddressInfoOptions,
): Coroutine<AddressInfo[]> {
  return resolve(loop, address, { ...options, flags: (options.flags ?? 0) | c.AI_PASSIVE });
}
