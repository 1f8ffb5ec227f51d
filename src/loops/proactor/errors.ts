import { NotImplementedError } from '../../basics/errors.js';
import type { SocketAddress } from '../../sys/address.js';
import { systemError } from '../../sys/errors.js';

export function unsupported(what: string): NotImplementedError {
  return new NotImplementedError(
    `ProactorEventLoop does not support ${what}. Use SelectorEventLoop, which needs Linux.`,
  );
}

/** Words one of Node's system errors as the other loops do. Any other error stays as it is. */
export function restate(error: unknown, syscall?: string, address?: SocketAddress | null): Error {
  const failure = error as NodeJS.ErrnoException;
  if (typeof failure.errno !== 'number' || failure.code === undefined) return failure;
  return systemError(failure.errno, syscall ?? failure.syscall ?? 'read', address);
}

/** Older versions of Node ignore the option, and the second bind would fail for no clear reason. */
export function checkReusePort(): void {
  const [major, minor] = process.versions.node.split('.').map(Number);
  if (major > 23 || (major === 23 && minor >= 1) || (major === 22 && minor >= 12)) return;
  throw unsupported('reusePort before Node 22.12');
}
