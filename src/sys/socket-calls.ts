// The calls that make and configure sockets. Each returns the negative error number on failure.

import { transferLength } from './bytes.js';
import { claim, O_CLOEXEC, O_NONBLOCK } from './descriptors.js';
import { libc, orErrno } from './libc.js';
import type { Sockaddr } from './sockaddr.js';

const CREATION_FLAGS = O_NONBLOCK | O_CLOEXEC;

const optionValue = new Int32Array(1);
const optionSize = new Int32Array(1);

export function socket(family: number, type: number, proto: number): number {
  return claim(orErrno(libc().socket(family, type | CREATION_FLAGS, proto)));
}

export function socketpair(family: number, type: number, proto: number): [number, number] | number {
  const ends = new Int32Array(2);
  const result = orErrno(libc().socketpair(family, type | CREATION_FLAGS, proto, ends));
  return result < 0 ? result : [claim(ends[0]), claim(ends[1])];
}

export function bind(fd: number, address: Sockaddr): number {
  return orErrno(libc().bind(fd, address.bytes, address.size[0]));
}

export function connect(fd: number, address: Sockaddr): number {
  return orErrno(libc().connect(fd, address.bytes, address.size[0]));
}

export function listen(fd: number, backlog: number): number {
  return orErrno(libc().listen(fd, backlog));
}

/** Returns the new descriptor, and leaves the address of its peer in `peer`. */
export function accept(fd: number, peer: Sockaddr): number {
  peer.prepareToReceive();
  return claim(orErrno(libc().accept4(fd, peer.bytes, peer.size, CREATION_FLAGS)));
}

export function shutdown(fd: number, how: number): number {
  return orErrno(libc().shutdown(fd, how));
}

export function getName(fd: number, call: 'getsockname' | 'getpeername', name: Sockaddr): number {
  name.prepareToReceive();
  return orErrno(libc()[call](fd, name.bytes, name.size));
}

/** Reads an option into `into`, and returns its size. */
export function getOption(fd: number, level: number, option: number, into: Uint8Array): number {
  optionSize[0] = transferLength(into);
  const result = orErrno(libc().getsockopt(fd, level, option, into, optionSize));
  return result < 0 ? result : optionSize[0];
}

/** Reads an integer option that is never negative. */
export function getIntOption(fd: number, level: number, option: number): number {
  optionSize[0] = optionValue.byteLength;
  const result = orErrno(libc().getsockopt(fd, level, option, optionValue, optionSize));
  return result < 0 ? result : optionValue[0];
}

export function setOption(fd: number, level: number, option: number, value: Uint8Array): number {
  return orErrno(libc().setsockopt(fd, level, option, value, transferLength(value)));
}

export function setIntOption(fd: number, level: number, option: number, value: number): number {
  optionValue[0] = value;
  return orErrno(libc().setsockopt(fd, level, option, optionValue, optionValue.byteLength));
}
