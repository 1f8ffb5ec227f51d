import type { Server } from 'node:net';
import {
  baseHandle,
  claimHandle,
  giveHandle,
  isRealSocket,
  type ListenArguments,
  type RawSocket,
} from '../../host/interception/handles.js';
import type { Patches } from './patches.js';
import { refusal } from './refusals.js';
import { ServerHandle } from './server-handle.js';
import { handleOf, SocketHandle } from './socket-handle.js';

const REAL_SOCKET = 'a socket that was opened outside it';
const OPEN_IT_INSIDE = 'Make the client, its pool or the server inside the simulation.';

/**
 * Racing the families would make real sockets. Every host has both, so the first address will do.
 * The arguments are those of `socket.connect`, or the pair that `net.connect` makes of them.
 */
function withOneFamily(args: unknown[]): unknown[] {
  const [first, ...rest] = Array.isArray(args[0]) ? args[0] : args;
  const listeners = rest.filter((each) => typeof each === 'function');
  if (typeof first === 'object' && first !== null) {
    return [{ ...first, autoSelectFamily: false }, ...listeners];
  }
  const isPath = typeof first === 'string' && !(Number(first) >= 0);
  const host = typeof rest[0] === 'string' ? rest[0] : undefined;
  return [isPath ? { path: first } : { port: first, host, autoSelectFamily: false }, ...listeners];
}

function simulateClients(patches: Patches): void {
  const { prototype } = process.getBuiltinModule('node:net').Socket;
  const { TLSSocket } = process.getBuiltinModule('node:tls');
  patches.intercept<RawSocket>(prototype, 'connect', ({ world, self, args, real }) => {
    if (self.destroyed || !self._handle) giveHandle(self, new SocketHandle(world).native);
    else if (isRealSocket(self)) throw refusal(REAL_SOCKET, OPEN_IT_INSIDE);
    return real(withOneFamily(args));
  });
  patches.intercept<RawSocket>(
    TLSSocket.prototype,
    '_wrapHandle',
    ({ world, self, args, real }) => {
      const [socket, handle, ...rest] = args;
      return real([socket, handle ?? claimHandle(self, new SocketHandle(world).native), ...rest]);
    },
  );
  patches.intercept<RawSocket>(prototype, '_writeGeneric', ({ self, real }) => {
    const handle = handleOf(self._handle);
    return handle === undefined ? real() : handle.writeNow(real);
  });
  patches.intercept<RawSocket>(prototype, 'resetAndDestroy', ({ self, real }) => {
    if (handleOf(self._handle) === undefined) return real();
    if (self.connecting) self.once('connect', () => self._reset());
    else self._reset();
    return self;
  });
  for (const name of ['write', 'end']) {
    patches.intercept<RawSocket>(prototype, name, ({ self, real }) => {
      if (handleOf(baseHandle(self)) || !isRealSocket(self)) return real();
      throw refusal(REAL_SOCKET, OPEN_IT_INSIDE);
    });
  }
}

function simulateServers(patches: Patches): void {
  const { prototype } = process.getBuiltinModule('node:net').Server;
  type RawServer = Server & { _handle: object | null };
  patches.intercept<RawServer, ListenArguments>(prototype, '_listen2', (call) => {
    const { world, self, args } = call;
    const fd = args[4];
    if (self._handle || typeof fd === 'number') throw refusal(REAL_SOCKET, 'Listen on a port.');
    self._handle = new ServerHandle(world, self, args);
    return call.real();
  });
}

/** Puts the simulated network beneath node:net and node:tls. */
export function simulateSockets(patches: Patches): void {
  simulateClients(patches);
  simulateServers(patches);
}
