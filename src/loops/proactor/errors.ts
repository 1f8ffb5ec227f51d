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
  // On Windows, libuv gives a broken pipe the same code for a write as for a read.
  if (failure.code === 'EOF' && failure.syscall === 'write') return systemError('EPIPE', 'write');
  return systemError(failure.errno, syscall ?? failure.syscall ?? 'read', address);
}
