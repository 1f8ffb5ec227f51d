import type { Coroutine } from '../../core/coroutines/fiber.js';
import type { Scheduler } from '../../core/scheduling/scheduler.js';
import type {
  Acceptor,
  Backend,
  ConnectRequest,
  DatagramChannel,
  DatagramRequest,
  Direction,
  ListenRequest,
  StreamChannel,
} from '../../io/backend.js';
import type { Socket } from '../../sys/socket.js';
import { adoptListener, listen } from './acceptor.js';
import { adoptStream, connect } from './connections.js';
import { adoptDatagram, openDatagram } from './datagrams.js';
import { Host } from './host.js';
import { openPipe } from './pipes.js';

/** I/O on Node's own modules. Node does the polling, and each channel queues its own steps. */
export class ProactorBackend implements Backend {
  /** On Windows a path names a pipe, which is no file. */
  readonly usesFileSystem = process.platform !== 'win32';
  readonly host: Host;

  constructor(scheduler: Scheduler) {
    this.host = new Host(scheduler);
  }

  connect(request: ConnectRequest): Coroutine<StreamChannel> {
    return connect(this.host, request);
  }

  listen(request: ListenRequest): Coroutine<Acceptor> {
    return listen(this.host, request);
  }

  openDatagram(request: DatagramRequest): Coroutine<DatagramChannel> {
    return openDatagram(this.host, request);
  }

  adoptStream(sock: Socket): StreamChannel {
    return adoptStream(this.host, sock);
  }

  adoptListener(sock: Socket, backlog: number): Coroutine<Acceptor> {
    return adoptListener(this.host, sock, backlog);
  }

  adoptDatagram(sock: Socket): Coroutine<DatagramChannel> {
    return adoptDatagram(this.host, sock);
  }

  openPipe(fd: number, direction: Direction): StreamChannel {
    return openPipe(this.host, fd, direction);
  }

  poll(): void {
    this.host.setActive(true);
  }

  idle(): void {}

  suspend(): void {
    this.host.setActive(false);
  }

  close(): void {
    this.host.close();
  }
}
