import type { Socket as UdpSocket, SocketOptions } from 'node:dgram';
import type { Coroutine } from '../../core/coroutines/fiber.js';
import { Waiter } from '../../core/coroutines/waiter.js';
import { datagramDescriptorOf, markConnected } from '../../host/dgram-state.js';
import { nodeDgram } from '../../host/node-modules.js';
import type { DatagramChannel, DatagramRequest } from '../../io/backend.js';
import type { InetAddress, SocketAddress } from '../../sys/address.js';
import * as c from '../../sys/constants.js';
import { systemError } from '../../sys/errors.js';
import type { Socket } from '../../sys/socket.js';
import { peerOf } from './connections.js';
import { NodeDatagramChannel } from './datagram-channel.js';
import { restate, unsupported } from './errors.js';
import type { Host } from './host.js';
import { checkReusePort } from './platform-checks.js';
import { udpOption } from './socket-options.js';
import { SocketView, type SocketFacts } from './socket-view.js';

function checkUdp(family: number, proto: number): void {
  if (family === c.AF_UNIX) throw unsupported('Unix datagram sockets');
  if (proto !== 0 && proto !== c.IPPROTO_UDP) throw unsupported(`datagrams of protocol ${proto}`);
}

function createSocket(family: number, reusePort: boolean): UdpSocket {
  const version = family === c.AF_INET6 ? 6 : 4;
  return nodeDgram().createSocket({
    type: `udp${version}`,
    reusePort,
    // Hosts are numeric already. Answering at once also makes Node bind and send at once.
    lookup: (host, _options, answer) => answer(null, host, version),
  } as SocketOptions);
}

/**
 * Binds, and gives the channel that `open` makes in the same instant: the socket reads from then on.
 * Node binds inside the call, and Bun later.
 */
function* bind(
  host: Host,
  socket: UdpSocket,
  address: InetAddress | null,
  open: () => DatagramChannel,
): Coroutine<DatagramChannel> {
  const bound = new Waiter();
  let channel = null as DatagramChannel | null;
  const fail = (error: unknown): unknown => bound.fail(restate(error, 'bind', address));
  socket.on('error', fail);
  const attempt = { close: () => void (channel ?? socket).close() };
  host.add(attempt);
  try {
    socket.bind({ address: address?.host, port: address?.port ?? 0, exclusive: true }, () => {
      try {
        if (bound.isWaiting) channel = open();
        bound.wake();
      } catch (error) {
        fail(error);
      }
    });
    if (channel === null) yield bound;
    return channel!;
  } catch (error) {
    attempt.close();
    throw error;
  } finally {
    host.remove(attempt);
  }
}

function viewOf(
  socket: UdpSocket,
  family: number,
  peername: SocketAddress | null,
  initialOptions: SocketFacts['initialOptions'],
): SocketView {
  const nameNow = (): InetAddress => {
    const { address, port } = socket.address();
    return { host: address, port };
  };
  let name = nameNow();
  // Connecting gives a socket that is bound to a wildcard the address of its route.
  socket.once('connect', () => (name = nameNow()));
  return new SocketView({
    family,
    type: c.SOCK_DGRAM,
    get sockname() {
      return name;
    },
    peername,
    initialOptions,
    fileno: () => datagramDescriptorOf(socket),
    option: (level, option) => udpOption(socket, level, option),
  });
}

export function* openDatagram(host: Host, request: DatagramRequest): Coroutine<DatagramChannel> {
  const { family, reusePort, allowBroadcast } = request;
  checkUdp(family, request.proto);
  if (reusePort) checkReusePort();
  const remote = request.remoteAddress as InetAddress | null;
  if (remote?.port === 0) throw systemError('EINVAL', 'connect', remote);
  const socket = createSocket(family, reusePort);
  const channel = yield* bind(host, socket, request.localAddress as InetAddress | null, () => {
    if (allowBroadcast) socket.setBroadcast(true);
    const view = viewOf(socket, family, remote, [
      [c.SOL_SOCKET, c.SO_BROADCAST, Number(allowBroadcast)],
      [c.SOL_SOCKET, c.SO_REUSEPORT, Number(reusePort)],
    ]);
    return new NodeDatagramChannel(host, socket, view);
  });
  if (remote === null) return channel;
  const connected = new Waiter();
  try {
    socket.connect(remote.port, remote.host, (error?: Error) => {
      if (error) connected.fail(restate(error, 'connect', remote));
      else connected.wake();
    });
    yield connected;
    return channel;
  } catch (error) {
    channel.close();
    throw error;
  }
}

export function* adoptDatagram(host: Host, sock: Socket): Coroutine<DatagramChannel> {
  checkUdp(sock.family, sock.proto);
  const peer = peerOf(sock) as InetAddress | null;
  const options = [c.SO_BROADCAST, c.SO_REUSEPORT].map(
    (option) => [c.SOL_SOCKET, option, sock.getsockopt(c.SOL_SOCKET, option)] as const,
  );
  const socket = createSocket(sock.family, false);
  if (peer !== null && !markConnected(socket)) {
    socket.close();
    throw unsupported('a connected datagram socket as sock on this version of Node');
  }
  socket.bind({ fd: sock.detach(), exclusive: true });
  return new NodeDatagramChannel(host, socket, viewOf(socket, sock.family, peer, options));
}
