import type { Coroutine } from '../../core/coroutines/fiber.js';
import type { CoreEventLoop } from '../../core/event-loop.js';
import type {
  Acceptor,
  Backend,
  ConnectRequest,
  DatagramChannel,
  DatagramRequest,
  DescriptorWatch,
  Direction,
  ListenRequest,
  StreamChannel,
} from '../../io/backend.js';
import { BackOff } from '../../io/sockets/back-off.js';
import type { SocketAddress } from '../../sys/address.js';
import * as constants from '../../sys/constants.js';
import { EAGAIN, EINPROGRESS, EINTR } from '../../sys/errno.js';
import { checkResult } from '../../sys/errors.js';
import { Sockaddr } from '../../sys/sockaddr.js';
import { Socket } from '../../sys/socket.js';
import { connect, getIntOption } from '../../sys/socket-calls.js';
import { sleep } from '../../tasks/sleep.js';
import { SocketAcceptor } from './acceptor.js';
import { Batcher } from './batcher.js';
import { DatagramSocket } from './datagram-socket.js';
import { SelectorWatch } from './descriptor-watch.js';
import { PipeStream } from './pipe-stream.js';
import { Selector } from './selector.js';
import { nameOf } from './socket-info.js';
import { SocketStream } from './socket-stream.js';
import { isTcp, TcpStream } from './tcp-stream.js';

const { AF_INET6, AF_UNIX, SOCK_DGRAM, SOCK_STREAM, SOL_SOCKET } = constants;

const peer = new Sockaddr();

/** Opens sockets and pipes on one selector. */
export class SelectorBackend implements Backend {
  readonly usesFileSystem = true;
  readonly descriptors: DescriptorWatch;
  readonly #selector: Selector;
  readonly #batcher: Batcher;
  /** Kept for `close`, since a task that a closing loop abandons runs no clean-up. */
  readonly #connecting = new Set<Socket>();

  /** Rounds with `smallestBatch` reads or more go through io_uring. */
  constructor(loop: CoreEventLoop, smallestBatch: number, mayBusyPoll: boolean) {
    this.#selector = new Selector(loop, mayBusyPoll);
    this.#batcher = new Batcher(loop.scheduler, smallestBatch);
    this.descriptors = new SelectorWatch(this.#selector);
  }

  *connect({ family, proto, address, localAddress }: ConnectRequest): Coroutine<StreamChannel> {
    const socket = new Socket(family, SOCK_STREAM, proto);
    this.#connecting.add(socket);
    try {
      if (localAddress !== null) socket.bind(localAddress);
      yield* this.#establish(socket, address);
      // A connection that was reset at once has no peer any more.
      return this.#openStream(socket, nameOf(socket, 'getpeername') ?? address);
    } catch (error) {
      socket.close();
      throw error;
    } finally {
      this.#connecting.delete(socket);
    }
  }

  *listen(request: ListenRequest): Coroutine<Acceptor> {
    return closingOnFailure(new Socket(request.family, SOCK_STREAM), (socket) => {
      if (request.reuseAddress) socket.setsockopt(SOL_SOCKET, constants.SO_REUSEADDR, true);
      if (request.reusePort) socket.setsockopt(SOL_SOCKET, constants.SO_REUSEPORT, true);
      if (request.keepAlive) socket.setsockopt(SOL_SOCKET, constants.SO_KEEPALIVE, true);
      if (request.family === AF_INET6) {
        socket.setsockopt(constants.IPPROTO_IPV6, constants.IPV6_V6ONLY, true);
      }
      socket.bind(request.address);
      return new SocketAcceptor(this.#selector, socket, request.backlog, this.#openStream);
    });
  }

  *openDatagram(request: DatagramRequest): Coroutine<DatagramChannel> {
    return closingOnFailure(new Socket(request.family, SOCK_DGRAM, request.proto), (socket) => {
      if (request.reusePort) socket.setsockopt(SOL_SOCKET, constants.SO_REUSEPORT, true);
      if (request.allowBroadcast) socket.setsockopt(SOL_SOCKET, constants.SO_BROADCAST, true);
      if (request.localAddress !== null) socket.bind(request.localAddress);
      if (request.remoteAddress !== null) socket.connect(request.remoteAddress);
      return new DatagramSocket(this.#selector, socket);
    });
  }

  adoptStream(sock: Socket): StreamChannel {
    return this.#openStream(sock);
  }

  *adoptListener(sock: Socket, backlog: number): Coroutine<Acceptor> {
    return new SocketAcceptor(this.#selector, sock, backlog, this.#openStream);
  }

  *adoptDatagram(sock: Socket): Coroutine<DatagramChannel> {
    return new DatagramSocket(this.#selector, sock);
  }

  openPipe(fd: number, direction: Direction): StreamChannel {
    return new PipeStream(this.#selector, fd, direction);
  }

  poll(): void {
    this.#selector.poll();
    this.#batcher.readAhead();
  }

  idle(): void {
    this.#batcher.rest();
    this.#selector.watch();
  }

  suspend(): void {
    this.#batcher.rest();
    this.#selector.unwatch();
  }

  close(): void {
    for (const socket of this.#connecting) socket.close();
    this.#selector.close();
    this.#batcher.close();
  }

  readonly #openStream = (socket: Socket, peername?: SocketAddress): SocketStream =>
    isTcp(socket)
      ? new TcpStream(this.#selector, this.#batcher, socket, peername)
      : new SocketStream(this.#selector, socket, peername);

  *#establish(socket: Socket, address: SocketAddress): Coroutine<void> {
    const attempt = (): number => connect(socket.fileno(), peer.encode(socket.family, address));
    const backOff = new BackOff();
    let result = attempt();
    // A Unix listener with a full backlog starts nothing, and gives no sign when it has room.
    while (result === EAGAIN && socket.family === AF_UNIX) {
      yield* sleep(backOff.next());
      result = attempt();
    }
    if (result === EINPROGRESS || result === EINTR) {
      yield* this.descriptors.untilReady(socket.fileno(), 'write');
      result = -Math.abs(getIntOption(socket.fileno(), SOL_SOCKET, constants.SO_ERROR));
    }
    checkResult(result, 'connect', address);
  }
}

function closingOnFailure<T>(socket: Socket, setUp: (socket: Socket) => T): T {
  try {
    return setUp(socket);
  } catch (error) {
    socket.close();
    throw error;
  }
}
