import type { Socket as UdpSocket, SocketOptions } from 'node:dgram';
import type { Coroutine } from '../../core/coroutines/fiber.js';
import { Waiter } from '../../core/coroutines/waiter.js';
import { datagramDescriptorOf, markConnected } from '../../host/net-handles.js';
import { nodeDgram } from '../../host/node-modules.js';
import type { DatagramChannel, DatagramRequest } from '../../io/backend.js';
import type { InetAddress, SocketAddress } from '../../sys/address.js';
import * as c from '../../sys/constants.js';
import { systemError } from '../../sys/errors.js';
import type { Socket } from '../../sys/socket.js';
import { peerOf } from './connections.js';
import { NodeDatagramChannel } from './datagram-channel.js';
import { checkReusePort, restate, unsupported } from './errors.js';
import type { Host } from './host.js';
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

function bind(socket: UdpSocket, address: InetAddress | null): void {
  let failure: Error | null = null;
  const onError = (error: Error): void => void (failure = error);
  socket.once('error', onError);
  socket.bind({ address: address?.host, port: address?.port ?? 0, exclusive: true });
  socket.off('error', onError);
  if (failure !== null) throw restate(failure, 'bind', address);
}

function viewOf(
  socket: UdpSocket,
  family: number,
  peername: SocketAddress | null,
  initialOptions: SocketFacts['initialOptions'],
): SocketView {
  const { address, port } = socket.address();
  return new SocketView({
    family,
    type: c.SOCK_DGRAM,
    sockname: { host: address, port },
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
  const connected = new Waiter();
  let channel: DatagramChannel | null = null;
  try {
    bind(socket, request.localAddress as InetAddress | null);
    if (allowBroadcast) socket.setBroadcast(true);
    if (remote !== null) {
      socket.connect(remote.port, remote.host, (error?: Error) => {
        if (error) connected.fail(restate(error, 'connect', remote));
        else connected.wake();
      });
    }
    const view = viewOf(socket, family, remote, [
      [c.SOL_SOCKET, c.SO_BROADCAST, Number(allowBroadcast)],
      [c.SOL_SOCKET, c.SO_REUSEPORT, Number(reusePort)],
    ]);
    // Made before the wait, since Node is reading already.
    channel = new NodeDatagramChannel(host, socket, view);
    if (remote !== null) yield connected;
    return channel;
  } catch (error) {
    (channel ?? socket).close();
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
