import { describeValue } from '../basics/errors.js';
import { checkInt } from './bytes.js';
import { encodeUnixName } from './unix-name.js';

/** An IPv4 or IPv6 endpoint. A link-local IPv6 host carries its scope: `fe80::1%eth0`. */
export interface InetAddress {
  host: string;
  port: number;
}

/** A network endpoint, or the path of a Unix socket (an abstract name if it starts with `\0`). */
export type SocketAddress = InetAddress | string;

/** The size of `sun_path` on Linux. */
const UNIX_PATH_CAPACITY = 108;

/** Throws unless `port` is an integer from 0 to 65535. */
export function checkPort(port: unknown, name = 'port'): asserts port is number {
  checkInt(port, name, 0, 0xffff);
}

/** Throws unless `path` can name a Unix socket without being cut short. */
export function checkUnixPath(path: unknown, name = 'path'): asserts path is string {
  if (typeof path !== 'string') {
    throw new TypeError(`${name} must be a string, not ${describeValue(path)}.`);
  }
  if (path === '') throw new RangeError(`${name} must not be empty.`);
  // The name of a Windows pipe has a limit of its own, which the proactor loop checks.
  if (process.platform === 'win32' && /^[\\/]{2}[.?][\\/]pipe[\\/][^\0]*$/i.test(path)) return;
  const isAbstract = path.startsWith('\0');
  if (!isAbstract && path.includes('\0')) {
    throw new RangeError(`${name} may contain NUL only as an abstract name, which starts with it.`);
  }
  // A file's path needs room for its terminator.
  const limit = isAbstract ? UNIX_PATH_CAPACITY : UNIX_PATH_CAPACITY - 1;
  const length = encodeUnixName(path).length;
  if (length > limit) {
    throw new RangeError(
      `${name} is too long for a Unix socket: ${length} bytes, and the limit is ${limit}. ` +
        'Use a shorter or a relative path.',
    );
  }
}

/** Spells an address for a message: `127.0.0.1:80`, `[::1]:80`, `/run/app.sock` or `@abstract`. */
export function formatAddress(address: SocketAddress): string {
  if (typeof address === 'string') return address.replaceAll('\0', '@');
  const { host, port } = address;
  return host.includes(':') ? `[${host}]:${port}` : `${host}:${port}`;
}
