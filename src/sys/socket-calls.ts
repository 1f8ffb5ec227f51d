// The calls that make and configure sockets. Each returns the negative error number on failure.

import { transferLength } from './bytes.js';
import { claim, isBlocking, O_CLOEXEC, O_NONBLOCK, setNonBlocking } from './descriptors.js';
import * as errno from './errno.js';
import { libc } from './libc.js';
import { checkPermission } from './permissions.js';
import type { Sockaddr } from './sockaddr.js';

const CREATION_FLAGS = O_NONBLOCK | O_CLOEXEC;

/** Linux reports the fate of one queued connection as an error of `accept`. The next may be fine. */
const WORTH_ANOTHER_ACCEPT = [
  errno.EINTR,
  errno.ECONNABORTED,
  errno.EHOSTDOWN,
  errno.EHOSTUNREACH,
  errno.ENETDOWN,
  errno.ENETUNREACH,
  errno.ENONET,
  errno.ENOPROTOOPT,
  errno.EOPNOTSUPP,
  errno.EPROTO,
];
/** An error that comes this often in a row is about the listener after all. */
const MOST_ACCEPT_TRIES = 64;

const optionValue = new Int32Array(1);
const optionSize = new Int32Array(1);

export function socket(family: number, type: number, proto: number): number {
  return claim(libc().socket(family, type | CREATION_FLAGS, proto));
}

export function socketpair(family: number, type: number, proto: number): [number, number] | number {
  const ends = new Int32Array(2);
  const result = libc().socketpair(family, type | CREATION_FLAGS, proto, ends);
  return result < 0 ? result : [claim(ends[0]), claim(ends[1])];
}

export function bind(fd: number, address: Sockaddr): number {
  return libc().bind(fd, address.bytes, address.size[0]);
}

export function connect(fd: number, address: Sockaddr): number {
  return libc().connect(fd, address.bytes, address.size[0]);
}

export function listen(fd: number, backlog: number): number {
  checkPermission('net');
  return libc().listen(fd, backlog);
}

/** Returns the new descriptor, and leaves its peer's address in `peer`. `fd` must be non-blocking. */
export function accept(fd: number, peer: Sockaddr): number {
  for (let tries = 1; ; tries++) {
    peer.prepareToReceive();
    const result = libc().accept4(fd, peer.bytes, peer.size, CREATION_FLAGS);
    if (result >= 0) return claim(result);
    if (tries === MOST_ACCEPT_TRIES || !WORTH_ANOTHER_ACCEPT.includes(result)) return result;
  }
}

/**
 * Comes before each run of `accept` calls. This is the one case in which a shared mode is changed
 * for good: `accept` has no flag against waiting, and after a `poll` another process may be first.
 */
export function prepareToAccept(fd: number): void {
  setNonBlocking(fd, true);
}

/** `connect` for a socket that may be blocking. It is left in the mode that it had. */
export function connectInAnyMode(fd: number, address: Sockaddr): number {
  if (!isBlocking(fd)) return connect(fd, address);
  setNonBlocking(fd, true);
  const result = connect(fd, address);
  setNonBlocking(fd, false);
  return result;
}

export function shutdown(fd: number, how: number): number {
  return libc().shutdown(fd, how);
}

export function getName(fd: number, call: 'getsockname' | 'getpeername', name: Sockaddr): number {
  name.prepareToReceive();
  return libc()[call](fd, name.bytes, name.size);
}

/** Reads an option into `into`, and returns its size. */
export function getOption(fd: number, level: number, option: number, into: Uint8Array): number {
  optionSize[0] = transferLength(into);
  const result = libc().getsockopt(fd, level, option, into, optionSize);
  return result < 0 ? result : optionSize[0];
}

/** Reads an integer option that is never negative. */
export function getIntOption(fd: number, level: number, option: number): number {
  optionSize[0] = optionValue.byteLength;
  const result = libc().getsockopt(fd, level, option, optionValue, optionSize);
  return result < 0 ? result : optionValue[0];
}

export function setOption(fd: number, level: number, option: number, value: Uint8Array): number {
  return libc().setsockopt(fd, level, option, value, transferLength(value));
}

export function setIntOption(fd: number, level: number, option: number, value: number): number {
  optionValue[0] = value;
  return libc().setsockopt(fd, level, option, optionValue, optionValue.byteLength);
}
