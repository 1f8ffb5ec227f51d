// What the proactor loop takes from the undocumented handles of node:net. Each use looks at what
// it got, and can do without it.

import { readSync } from 'node:fs';
import type { AddressInfo, Server } from 'node:net';
import { ownCopy } from '../basics/own-memory.js';
import type { InetAddress } from '../sys/address.js';
import { systemError } from '../sys/errors.js';
import { nodeNet } from './node-modules.js';
import { imitatesNode } from './runtime.js';

const UV_TCP_IPV6ONLY = 1;
const UV_TCP_REUSEPORT = 2;
const READ_SIZE = 64 * 1024;
/** More than a kernel holds for a connection. It ends the reading if a peer is still sending. */
const REMAINDER_LIMIT = 32 * 1024 * 1024;
/** Nothing more is there now, or this runtime's node:fs does not read the descriptors of streams. */
const NO_REMAINDER = ['EAGAIN', 'EBADF'];

export interface Handle {
  readonly fd?: number;
  close(): void;
  getsockname(result: Partial<AddressInfo>): number;
  setBlocking?(blocking: boolean): number;
}

/** The handle of a stream socket or a server, while it is open. */
function handleOf(owner: object): Handle | null {
  return (owner as { _handle?: Handle | null })._handle ?? null;
}

export function descriptorOfHandle(handle: Handle | null | undefined): number {
  const fd = handle?.fd;
  return typeof fd === 'number' && fd >= 0 ? fd : -1;
}

/** The descriptor of a stream socket or a server. It is -1 once closed, and on Windows. */
export function descriptorOf(owner: object): number {
  return descriptorOfHandle(handleOf(owner));
}

/** Sets the mode of a stream's descriptor, and returns whether it could. */
export function setBlocking(stream: object, blocking: boolean): boolean {
  // On Windows the call means something else: libuv then waits for each write.
  return process.platform !== 'win32' && handleOf(stream)?.setBlocking?.(blocking) === 0;
}

type CreateServerHandle = (
  host: string,
  port: number,
  ipVersion: number,
  fd: undefined,
  flags: number,
) => Partial<Handle> | number | undefined;

/** Binds without listening, which `net.Server` cannot. Returns `null` if Node has no way to. */
export function bindTcp(
  address: InetAddress,
  isIpv6: boolean,
  reusePort: boolean,
): { handle: Handle; address: InetAddress } | null {
  const create = (nodeNet() as { _createServerHandle?: CreateServerHandle })._createServerHandle;
  // The flags are libuv's, which other runtimes only imitate.
  if (typeof create !== 'function' || imitatesNode()) return null;
  const flags = (isIpv6 ? UV_TCP_IPV6ONLY : 0) | (reusePort ? UV_TCP_REUSEPORT : 0);
  const handle = create(address.host, address.port, isIpv6 ? 6 : 4, undefined, flags);
  if (typeof handle === 'number') throw systemError(handle, 'bind', address);
  // libuv puts EADDRINUSE off until the next call.
  const bound = { address: '', port: 0 };
  const status = handle?.getsockname?.(bound);
  if (status === 0 && bound.port > 0) {
    return { handle: handle as Handle, address: { host: bound.address, port: bound.port } };
  }
  handle?.close?.();
  if (status !== undefined && status < 0) throw systemError(status, 'bind', address);
  return null;
}

type ListenHere = (host: null, port: null, version: null, backlog: number, fd: number) => void;

/**
 * Has `server` listen on this process's `fd`, and emit as it does after `listen`. In a worker of
 * node:cluster, the public call would ask the primary for its descriptor of that number.
 */
export function listenOnDescriptor(server: Server, fd: number, backlog: number): void {
  const listenHere = (server as { _listen2?: ListenHere })._listen2;
  if (typeof listenHere === 'function') listenHere.call(server, null, null, null, backlog, fd);
  else server.listen({ fd, exclusive: true }, backlog);
}

let space: Buffer | null = null;

/** Reads what the kernel still holds for a non-blocking `fd`. Returns the error that followed. */
export function readRemainder(fd: number, take: (chunk: Buffer) => void): Error | null {
  if (fd < 0) return null;
  space ??= Buffer.allocUnsafeSlow(READ_SIZE);
  for (let total = 0; total < REMAINDER_LIMIT;) {
    let count: number;
    try {
      count = readSync(fd, space);
    } catch (error) {
      const { code = '' } = error as NodeJS.ErrnoException;
      return NO_REMAINDER.includes(code) ? null : (error as Error);
    }
    if (count === 0) break;
    take(ownCopy(space, 0, count));
    total += count;
  }
  return null;
}
