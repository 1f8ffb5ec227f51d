// What the proactor loop takes from the private state of a node:dgram socket.

import type { Socket } from 'node:dgram';
import { descriptorOfHandle, type Handle } from './net-handles.js';

const CONNECTED = 2;

interface DatagramState {
  handle?: Handle | null;
  connectState?: number;
}

function stateOf(socket: Socket): DatagramState | undefined {
  const key = Object.getOwnPropertySymbols(socket).find(
    (symbol) => symbol.description === 'state symbol',
  );
  return key && (Reflect.get(socket, key) as DatagramState);
}

/** It is -1 where Node does not show it. */
export function datagramDescriptorOf(socket: Socket): number {
  return descriptorOfHandle(stateOf(socket)?.handle);
}

/** Tells `node:dgram` that the descriptor it will adopt is connected. Returns false if it cannot. */
export function markConnected(socket: Socket): boolean {
  const state = stateOf(socket);
  if (typeof state?.connectState !== 'number') return false;
  state.connectState = CONNECTED;
  // If Node believes it, it asks the kernel for the peer, and fails in another way.
  try {
    socket.remoteAddress();
  } catch (error) {
    return (error as NodeJS.ErrnoException).code !== 'ERR_SOCKET_DGRAM_NOT_CONNECTED';
  }
  return true;
}
