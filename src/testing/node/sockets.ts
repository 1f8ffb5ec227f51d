import {
  baseHandle,
  claimHandle,
  giveHandle,
  giveServerHandle,
  isRealSocket,
  type ListenArguments,
  PASSAGES,
  type RawServer,
  type RawSocket,
  resetSocket,
  topHandle,
  type WrapArguments,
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
    if (self.destroyed || !topHandle(self)) giveHandle(self, new SocketHandle(world).native);
    else if (isRealSocket(self)) throw refusal(REAL_SOCKET, OPEN_IT_INSIDE);
    return real(withOneFamily(args));
  });
  patches.intercept<RawSocket, WrapArguments>(
    TLSSocket.prototype,
    PASSAGES.wrapInTls,
    ({ world, self, args, real }) => {
      const [socket, handle, ...rest] = args;
      return real([socket, handle ?? claimHandle(self, new SocketHandle(world).native), ...rest]);
    },
  );
  patches.intercept<RawSocket>(prototype, PASSAGES.write, ({ self, real }) => {
    const handle = handleOf(topHandle(self));
    return handle === undefined ? real() : handle.writeNow(real);
  });
  patches.intercept<RawSocket>(prototype, 'resetAndDestroy', ({ self, real }) => {
    if (handleOf(topHandle(self)) === undefined) return real();
    resetSocket(self);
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
  patches.intercept<RawServer, ListenArguments>(prototype, PASSAGES.listen, (call) => {
    const { world, self, args } = call;
    const fd = args[4];
    if (topHandle(self) || typeof fd === 'number') throw refusal(REAL_SOCKET, 'Listen on a port.');
    giveServerHandle(self, new ServerHandle(world, self, args));
    return call.real();
  });
}

/** Puts the simulated network beneath node:net and node:tls. */
export function simulateSockets(patches: Patches): void {
  simulateClients(patches);
  simulateServers(patches);
}
