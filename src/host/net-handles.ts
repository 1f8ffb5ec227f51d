// What this back end takes from Node's undocumented handles. Each use can do without them.

import { readSync } from 'node:fs';
import type { AddressInfo } from 'node:net';
import type { InetAddress } from '../sys/address.js';
import { systemError } from '../sys/errors.js';
import { nodeNet } from './node-modules.js';

const UV_TCP_IPV6ONLY = 1;
const UV_TCP_REUSEPORT = 2;
const CONNECT_STATE_CONNECTED = 2;
const READ_SIZE = 64 * 1024;
/** More than a kernel holds for a connection. It ends the reading if a peer is still sending. */
const REMAINDER_LIMIT = 32 * 1024 * 1024;

export interface Handle {
  readonly fd?: number;
  close(): void;
  getsockname(result: Partial<AddressInfo>): number;
  setBlocking?(blocking: boolean): number;
}

/** The handle of a stream socket or a server, while it is open. */
export function handleOf(owner: object): Handle | null {
  return (owner as { _handle?: Handle | null })._handle ?? null;
}

/** The descriptor of a stream socket or a server. It is -1 once closed, and on Windows. */
export function descriptorOf(owner: object): number {
  return Math.max(handleOf(owner)?.fd ?? -1, -1);
}

interface DatagramState {
  handle?: Handle | null;
  connectState?: number;
}

function stateOf(socket: object): DatagramState | undefined {
  const key = Object.getOwnPropertySymbols(socket).find(
    (symbol) => symbol.description === 'state symbol',
  );
  return key && (socket as Record<symbol, DatagramState>)[key];
}

export function datagramDescriptorOf(socket: object): number {
  return Math.max(stateOf(socket)?.handle?.fd ?? -1, -1);
}

/** Tells `node:dgram` that the descriptor it will adopt is connected. Returns false if it cannot. */
export function markConnected(socket: object): boolean {
  const state = stateOf(socket);
  if (typeof state?.connectState !== 'number') return false;
  state.connectState = CONNECT_STATE_CONNECTED;
  return true;
}

type CreateServerHandle = (
  host: string,
  port: number,
  ipVersion: number,
  fd: undefined,
  flags: number,
) => Handle | number;

/** Binds without listening, which `net.Server` cannot. Returns `null` if Node has no way to. */
export function bindTcp(
  address: InetAddress,
  isIpv6: boolean,
  reusePort: boolean,
): { handle: Handle; address: InetAddress } | null {
  const create = (nodeNet() as { _createServerHandle?: CreateServerHandle })._createServerHandle;
  if (create === undefined) return null;
  const flags = (isIpv6 ? UV_TCP_IPV6ONLY : 0) | (reusePort ? UV_TCP_REUSEPORT : 0);
  const handle = create(address.host, address.port, isIpv6 ? 6 : 4, undefined, flags);
  if (typeof handle === 'number') throw systemError(handle, 'bind', address);
  // libuv puts EADDRINUSE off until the next call.
  const bound = { address: '', port: 0 };
  const status = handle.getsockname(bound);
  if (status === 0) return { handle, address: { host: bound.address, port: bound.port } };
  handle.close();
  throw systemError(status, 'bind', address);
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
      return (error as NodeJS.ErrnoException).code === 'EAGAIN' ? null : (error as Error);
    }
    if (count === 0) break;
    take(Buffer.from(space.subarray(0, count)));
    total += count;
  }
  return null;
}
