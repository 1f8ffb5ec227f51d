import type { Socket as NetSocket } from 'node:net';
import type { Coroutine } from '../../core/coroutines/fiber.js';
import { Waiter } from '../../core/coroutines/waiter.js';
import { descriptorOf, readRemainder } from '../../host/net-handles.js';
import { nodeNet } from '../../host/node-modules.js';
import type { ConnectRequest, StreamChannel } from '../../io/backend.js';
import type { SocketAddress } from '../../sys/address.js';
import * as c from '../../sys/constants.js';
import { formerPeerOf } from '../../sys/former-peer.js';
import type { Socket } from '../../sys/socket.js';
import { sleep } from '../../tasks/sleep.js';
import { BackOff } from '../../io/sockets/back-off.js';
import { restate, unsupported } from './errors.js';
import type { Host } from './host.js';
import { checkLocalName } from './platform-checks.js';
import { tcpOption } from './socket-options.js';
import { SocketView } from './socket-view.js';
import { NodeStreamChannel } from './stream-channel.js';

/** What is known of a connection beforehand. Node cannot tell the names of a Unix socket. */
interface ConnectionFacts {
  readonly family: number;
  readonly sockname?: SocketAddress;
  readonly peername?: SocketAddress;
  readonly keepAlive?: boolean;
}

export function connectionChannel(
  host: Host,
  socket: NetSocket,
  { family, sockname, peername, keepAlive = false }: ConnectionFacts,
): StreamChannel {
  const isTcp = family !== c.AF_UNIX;
  if (isTcp) socket.setNoDelay(true);
  if (isTcp && keepAlive) socket.setKeepAlive(true);
  const view = new SocketView({
    family,
    type: c.SOCK_STREAM,
    sockname: isTcp ? inet(socket.localAddress, socket.localPort) : (sockname ?? ''),
    peername: isTcp ? (inetPeerOf(socket) ?? peername ?? null) : (peername ?? ''),
    initialOptions: isTcp
      ? [
          [c.IPPROTO_TCP, c.TCP_NODELAY, 1],
          [c.SOL_SOCKET, c.SO_KEEPALIVE, Number(keepAlive)],
        ]
      : [],
    fileno: () => descriptorOf(socket),
    option: (level, option) => (isTcp ? tcpOption(socket, level, option) : undefined),
  });
  return new NodeStreamChannel(host, socket, {
    // On Windows a path names a pipe, which closes both ways at once.
    canHalfClose: isTcp || process.platform !== 'win32',
    readRemainder: (take) => readRemainder(descriptorOf(socket), take),
    extraInfo: (name) => view.info(name),
    closing: () => view.markClosed(),
  });
}

/** libuv drops the address that `accept` gave, and `getpeername` fails after a reset. */
export function inetPeerOf(socket: NetSocket): SocketAddress | null {
  return inet(socket.remoteAddress, socket.remotePort) ?? formerPeerOf(descriptorOf(socket));
}

function inet(host: string | undefined, port: number | undefined): SocketAddress | null {
  return host === undefined || port === undefined ? null : { host, port };
}

export function* connect(host: Host, request: ConnectRequest): Coroutine<StreamChannel> {
  if (request.proto !== 0 && request.proto !== c.IPPROTO_TCP) {
    throw unsupported(`stream sockets of protocol ${request.proto}`);
  }
  if (typeof request.address !== 'string') return yield* connectOnce(host, request);
  checkLocalName(request.address);
  // A Unix listener with a full backlog starts nothing, and gives no sign when it has room.
  for (const backOff = new BackOff(); ; yield* sleep(backOff.next())) {
    try {
      return yield* connectOnce(host, request);
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== 'EAGAIN') throw error;
    }
  }
}

function* connectOnce(host: Host, request: ConnectRequest): Coroutine<StreamChannel> {
  const { family, address, localAddress } = request;
  const socket = new (nodeNet().Socket)({ allowHalfOpen: true }).pause();
  const attempt = { close: () => void socket.destroy() };
  const connected = new Waiter();
  socket.on('error', (error: NodeJS.ErrnoException) => {
    connected.fail(restate(error, undefined, error.syscall === 'bind' ? localAddress : address));
  });
  host.add(attempt);
  try {
    socket.connect(
      typeof address === 'string'
        ? { path: address }
        : { ...address, localAddress: localAddress?.host, localPort: localAddress?.port },
      () => connected.wake(),
    );
    yield connected;
    return connectionChannel(host, socket, { family, peername: address });
  } catch (error) {
    attempt.close();
    throw error;
  } finally {
    host.remove(attempt);
  }
}

export function adoptStream(host: Host, sock: Socket): StreamChannel {
  if (sock.type !== c.SOCK_STREAM) throw unsupported(`connections of socket type ${sock.type}`);
  const facts = {
    family: sock.family,
    sockname: sock.getsockname(),
    peername: peerOf(sock) ?? undefined,
    keepAlive: sock.getsockopt(c.SOL_SOCKET, c.SO_KEEPALIVE) !== 0,
  };
  const socket = new (nodeNet().Socket)({ fd: sock.detach(), allowHalfOpen: true });
  return connectionChannel(host, socket, facts);
}

export function peerOf(sock: Socket): SocketAddress | null {
  try {
    return sock.getpeername();
  } catch {
    return null;
  }
}
