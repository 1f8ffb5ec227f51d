import { checkFunction, describeValue } from '../basics/errors.js';
import { checkPort } from '../sys/address.js';
import { checkInt } from '../sys/bytes.js';
import {
  AF_INET,
  AF_INET6,
  AF_UNIX,
  AF_UNSPEC,
  SOCK_DGRAM,
  SOCK_STREAM,
} from '../sys/constants.js';
import { Socket } from '../sys/socket.js';
import type { LookupOptions, NamedAddress } from './options.js';

export function checkFactory(factory: unknown, caller: string): void {
  if (typeof factory === 'object' && factory !== null) {
    throw new TypeError(
      `${caller}() needs a function that makes the protocol. Pass () => protocol.`,
    );
  }
  checkFunction(factory, caller);
  if (isClass(factory)) {
    throw new TypeError(
      `${caller}() got a class. Pass () => new ${(factory as () => void).name}().`,
    );
  }
}

export function isClass(value: unknown): boolean {
  return /^class\b/.test(Function.prototype.toString.call(value));
}

export function checkHost(host: unknown, name = 'host'): void {
  if (host === null || host === undefined) return;
  if (typeof host !== 'string') {
    throw new TypeError(`${name} must be a string, but is ${describeValue(host)}.`);
  }
  if (host.includes('\0')) throw new RangeError(`${name} must not contain NUL.`);
}

/** A port number, its digits, or the name of a service. */
export function checkService(port: unknown, name = 'port'): void {
  if (typeof port !== 'string') return checkPort(port, name);
  if (/^[\s\d.+-]*$/.test(port)) checkPort(/^\d+$/.test(port) ? Number(port) : NaN, name);
}

export function checkNamedAddress(address: unknown, name: string): void {
  if (typeof address !== 'object' || address === null || Array.isArray(address)) {
    throw new TypeError(`${name} must be { host, port }, but is ${describeValue(address)}.`);
  }
  const { host, port } = address as NamedAddress;
  checkHost(host, `${name}.host`);
  checkService(port, `${name}.port`);
}

export function checkLookupOptions({
  family = AF_UNSPEC,
  proto = 0,
  flags = 0,
}: LookupOptions): void {
  if (family !== AF_UNSPEC && family !== AF_INET && family !== AF_INET6) {
    throw new RangeError(
      `family must be AF_INET, AF_INET6 or AF_UNSPEC, but is ${describeValue(family)}.`,
    );
  }
  checkInt(proto, 'proto');
  checkInt(flags, 'flags');
}

/** Throws unless `sock` is an open `Socket`, of the given `type` if there is one. */
export function checkSocket(sock: unknown, caller: string, type?: number): asserts sock is Socket {
  if (!(sock instanceof Socket)) {
    throw new TypeError(`${caller}() needs a Socket, but got ${describeValue(sock)}.`);
  }
  if (sock.fileno() < 0) throw new RangeError(`${caller}() got a socket that is closed.`);
  if (type === undefined || sock.type === type) return;
  const wanted = type === SOCK_DGRAM ? 'SOCK_DGRAM' : 'SOCK_STREAM';
  throw new RangeError(`${caller}() needs a socket of type ${wanted}, not of type ${sock.type}.`);
}

export function checkUnixStream(sock: unknown, caller: string): void {
  checkSocket(sock, caller, SOCK_STREAM);
  if (sock.family !== AF_UNIX) throw new RangeError(`${caller}() needs an AF_UNIX socket.`);
}

/** Throws if `options` has one of `names`, which a ready-made `sock` has already settled. */
export function checkNoneWithSock<Options extends object>(
  options: Options,
  names: readonly (keyof Options & string)[],
): void {
  const given = names.filter((name) => (options[name] ?? false) !== false);
  if (given.length === 0) return;
  throw new TypeError(`sock cannot be combined with ${given.join(', ')}. Give one or the other.`);
}

/** A descriptor, or an object that has one: a `FileHandle`, a `Socket` or `process.stdin`. */
export type FileLike = number | { readonly fd: number } | { fileno(): number };

export function descriptorOf(file: FileLike, caller: string): number {
  let fd: unknown = file;
  if (typeof file === 'object' && file !== null) fd = 'fileno' in file ? file.fileno() : file.fd;
  if (typeof fd !== 'number') {
    throw new TypeError(
      `${caller}() needs a descriptor, or an object with fd or fileno(), but got ${describeValue(file)}.`,
    );
  }
  if (fd === -1) throw new RangeError(`${caller}() got a file that is closed.`);
  checkInt(fd, 'A descriptor');
  return fd;
}
