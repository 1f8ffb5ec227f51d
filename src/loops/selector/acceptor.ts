import type { Acceptor, AcceptSink, StreamChannel, TransportSocket } from '../../io/backend.js';
import type { SocketAddress } from '../../sys/address.js';
import { POLLIN, wouldWait } from '../../sys/descriptors.js';
import { EPOLLIN } from '../../sys/epoll.js';
import { EAGAIN } from '../../sys/errno.js';
import { systemError } from '../../sys/errors.js';
import { Sockaddr } from '../../sys/sockaddr.js';
import { Socket } from '../../sys/socket.js';
import { accept, prepareToAccept } from '../../sys/socket-calls.js';
import { CLOSED, Endpoint } from './endpoint.js';
import type { Selector } from './selector.js';
import { SocketView } from './socket-info.js';

/** A listener's share of a round. More would keep its open connections waiting in a rush. */
const ACCEPTS_PER_STEP = 32;
const BACK_OFF_SECONDS = 1;

type OpenStream = (connection: Socket, peername: SocketAddress) => StreamChannel;

const peer = new Sockaddr();

/** A listening socket. */
export class SocketAcceptor extends Endpoint implements Acceptor {
  readonly socket: TransportSocket;
  readonly #listener: Socket;
  readonly #backlog: number;
  readonly #openStream: OpenStream;
  #sink: AcceptSink | null = null;
  #readable = false;

  /** If this throws, `listener` is still the caller's. */
  constructor(selector: Selector, listener: Socket, backlog: number, openStream: OpenStream) {
    super(selector);
    this.socket = new SocketView(listener);
    this.#listener = listener;
    this.#backlog = backlog;
    this.#openStream = openStream;
    this.register(listener.fileno(), EPOLLIN);
  }

  start(sink: AcceptSink): void {
    this.#listener.listen(this.#backlog);
    this.#sink = sink;
    this.schedule();
  }

  close(): void {
    this.#sink = null;
    if (this.unregister()) this.#listener.close();
  }

  notice(): void {
    this.#readable = true;
    this.schedule();
  }

  protected hasWork(): boolean {
    return this.#readable && this.#sink !== null && !this.isPausing && this.fd !== CLOSED;
  }

  protected work(): void {
    prepareToAccept(this.fd);
    for (let i = 0; i < ACCEPTS_PER_STEP && this.hasWork(); i++) {
      const result = accept(this.fd, peer);
      if (result >= 0) {
        // An `accept` that finds nobody has made a socket in vain, at ten times the cost of asking.
        this.#readable = !wouldWait(this.fd, POLLIN);
        this.#handOver(Socket.accepted(result, this.#listener));
      } else if (result === EAGAIN) {
        this.#readable = false;
      } else {
        this.#backOff(systemError(result, 'accept'));
      }
    }
  }

  #handOver(connection: Socket): void {
    let channel: StreamChannel;
    try {
      channel = this.#openStream(connection, peer.decode() ?? '');
    } catch (error) {
      connection.close();
      return this.#backOff(error as Error);
    }
    this.#sink!.accepted(channel);
  }

  /** The listener still counts as readable: epoll will not mention the queued connections again. */
  #backOff(error: Error): void {
    this.pause(BACK_OFF_SECONDS);
    this.#sink!.acceptFailed(error);
  }
}
