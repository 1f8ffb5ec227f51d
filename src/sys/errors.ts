import { getSystemErrorMap } from 'node:util';
import { formatAddress, type SocketAddress } from './address.js';

/** A failed system call, in the shape of Node's own errors. It stands for Python's `OSError`. */
export interface SystemError extends Error {
  /** The symbolic name, such as `ECONNREFUSED`. */
  code: string;
  /** The error number, negative as in Node. */
  errno: number;
  /** The call that failed. */
  syscall: string;
  /** The host or Unix path that the call was about. */
  address?: string;
  /** The port that the call was about. */
  port?: number;
}

interface ErrorKind {
  code: string;
  errno: number;
  description: string | null;
}

let kinds: Map<string | number, ErrorKind> | null = null;

/** Every known error, by code and by negative number. */
function errorKinds(): Map<string | number, ErrorKind> {
  if (kinds !== null) return kinds;
  kinds = new Map();
  for (const [errno, [code, description]] of getSystemErrorMap()) {
    const kind = { code, errno, description };
    kinds.set(code, kind).set(errno, kind);
  }
  // libuv's table leaves out some, such as EINPROGRESS.
  for (const [code, number] of Object.entries(
    process.getBuiltinModule('node:os').constants.errno,
  )) {
    const kind = { code, errno: -number, description: null };
    if (!kinds.has(code)) kinds.set(code, kind);
    if (!kinds.has(-number)) kinds.set(-number, kind);
  }
  return kinds;
}

/** Makes the error for a failed call from its code (`'EPIPE'`) or its number, of either sign. */
export function systemError(
  errnoOrCode: number | string,
  syscall: string,
  address?: SocketAddress | null,
): SystemError {
  const key = typeof errnoOrCode === 'number' ? -Math.abs(errnoOrCode) : errnoOrCode;
  const { code, errno, description } = errorKinds().get(key) ?? unknownKind(key);
  let message = `${syscall} ${code}`;
  if (description !== null) message += `: ${description}`;
  if (address) message += ` ${formatAddress(address)}`;

  const error: SystemError = Object.assign(new Error(message), { errno, code, syscall });
  if (typeof address === 'string') {
    error.address = address;
  } else if (address) {
    error.address = address.host;
    error.port = address.port;
  }
  return error;
}

function unknownKind(key: string | number): ErrorKind {
  return typeof key === 'number'
    ? { code: 'UNKNOWN', errno: key, description: `system error ${-key}` }
    : { code: key, errno: -1, description: null };
}

/** Returns the result of a call that reports failure as a negative error number, or throws. */
export function checkResult(
  result: number,
  syscall: string,
  address?: SocketAddress | null,
): number {
  if (result < 0) throw systemError(result, syscall, address);
  return result;
}
