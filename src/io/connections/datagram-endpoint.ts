import { checkOptions } from '../../basics/option-names.js';
import type { Coroutine } from '../../core/coroutines/fiber.js';
import { checkUnixPath, type SocketAddress } from '../../sys/address.js';
import { AF_UNIX, AF_UNSPEC, SOCK_DGRAM } from '../../sys/constants.js';
import type { Socket } from '../../sys/socket.js';
import type { DatagramChannel } from '../backend.js';
import * as check from '../checks.js';
import type { IoEventLoop } from '../io-event-loop.js';
import type { Connected, DatagramEndpointOptions, NamedAddress } from '../options.js';
import { resolve, resolveLocal } from '../sockets/names.js';
import { PacketTransport } from '../transports/packet-transport.js';
import { makeProtocol } from '../transports/protocol-link.js';
import type { DatagramCallbacks } from '../transports/protocols.js';
import type { DatagramTransport } from '../transports/transports.js';
import { DATAGRAM_OPTIONS } from './known-options.js';
import { type Attempt, combineErrors, tryInTurn } from './racing.js';
import { removeOldSocket } from './socket-files.js';

type Opened = { channel: DatagramChannel; family: number };
type Addresses<Address> = { localAddr?: Address; remoteAddr?: Address };

export function createDatagramEndpoint<P extends DatagramCallbacks>(
  loop: IoEventLoop,
  factory: () => P,
  options: DatagramEndpointOptions,
): Coroutine<Connected<DatagramTransport, P>> {
  check.checkFactory(factory, 'createDatagramEndpoint');
  checkOptions(options, 'createDatagramEndpoint', DATAGRAM_OPTIONS);
  return establish(loop, factory, planOpening(loop, { ...options }));
}

function planOpening(loop: IoEventLoop, options: DatagramEndpointOptions): Coroutine<Opened> {
  const { sock, localAddr, remoteAddr, family = AF_UNSPEC } = options;
  if (sock !== undefined) {
    check.checkNoneWithSock(options, ['localAddr', 'remoteAddr', 'reusePort', 'allowBroadcast']);
    check.checkSocket(sock, 'createDatagramEndpoint', SOCK_DGRAM);
    return adopt(loop, sock);
  }
  if (
    family === AF_UNIX ||
    (family === AF_UNSPEC && typeof (localAddr ?? remoteAddr) === 'string')
  ) {
    if (localAddr !== undefined) checkUnixPath(localAddr, 'localAddr');
    if (remoteAddr !== undefined) checkUnixPath(remoteAddr, 'remoteAddr');
    return openUnix(loop, { ...options, localAddr, remoteAddr });
  }
  check.checkLookupOptions(options);
  if (localAddr !== undefined) check.checkNamedAddress(localAddr, 'localAddr');
  if (remoteAddr !== undefined) check.checkNamedAddress(remoteAddr, 'remoteAddr');
  if (localAddr !== undefined || remoteAddr !== undefined) {
    return openInet(loop, options as DatagramEndpointOptions & Addresses<NamedAddress>);
  }
  if (family !== AF_UNSPEC) return open(loop, options, family, null, null);
  throw new TypeError('createDatagramEndpoint() needs localAddr, remoteAddr, family or sock.');
}

function* establish<P extends DatagramCallbacks>(
  loop: IoEventLoop,
  factory: () => P,
  opening: Coroutine<Opened>,
): Coroutine<Connected<DatagramTransport, P>> {
  const { channel, family } = yield* opening;
  const protocol = makeProtocol(factory, channel);
  const transport = new PacketTransport(loop, channel, protocol, family);
  yield* transport.untilStarted();
  return { transport, protocol };
}

function* adopt(loop: IoEventLoop, sock: Socket): Coroutine<Opened> {
  return { channel: yield* loop.backend.adoptDatagram(sock), family: sock.family };
}

function* open(
  loop: IoEventLoop,
  { proto = 0, reusePort = false, allowBroadcast = false }: DatagramEndpointOptions,
  family: number,
  localAddress: SocketAddress | null,
  remoteAddress: SocketAddress | null,
): Coroutine<Opened> {
  const request = { family, proto, localAddress, remoteAddress, reusePort, allowBroadcast };
  return { channel: yield* loop.backend.openDatagram(request), family };
}

function* openUnix(
  loop: IoEventLoop,
  options: DatagramEndpointOptions & Addresses<string>,
): Coroutine<Opened> {
  const { localAddr = null, remoteAddr = null } = options;
  if (localAddr !== null) removeOldSocket(loop, localAddr);
  return yield* open(loop, options, AF_UNIX, localAddr, remoteAddr);
}

function* openInet(
  loop: IoEventLoop,
  options: DatagramEndpointOptions & Addresses<NamedAddress>,
): Coroutine<Opened> {
  const { localAddr, remoteAddr, family, proto, flags } = options;
  const hints = { family, proto, flags, type: SOCK_DGRAM };
  const locals = localAddr ? yield* resolveLocal(loop, localAddr, hints) : [null];
  const remotes = remoteAddr ? yield* resolve(loop, remoteAddr, hints) : [null];
  const attempts: Attempt<Opened>[] = [];
  for (const local of locals) {
    for (const remote of remotes) {
      if (local !== null && remote !== null && local.family !== remote.family) continue;
      const { family } = (local ?? remote)!;
      attempts.push(() =>
        open(loop, options, family, local?.sockaddr ?? null, remote?.sockaddr ?? null),
      );
    }
  }
  if (attempts.length === 0) {
    throw new RangeError('localAddr and remoteAddr have no address family in common.');
  }
  const errors: unknown[] = [];
  const opened = yield* tryInTurn(attempts, errors);
  if (opened === null) throw combineErrors(errors);
  return opened;
}
