import { Deque } from '../../basics/deque.js';
import type { DatagramChannel, DatagramSink } from '../../io/backend.js';
import { BackOff } from '../../io/sockets/back-off.js';
import type { SocketAddress } from '../../sys/address.js';
import { AF_UNIX, SHUT_RD, SO_RCVBUF, SOL_SOCKET } from '../../sys/constants.js';
import { EPOLLERR, EPOLLHUP, EPOLLIN, EPOLLOUT } from '../../sys/epoll.js';
import { EAGAIN, EBADF, EINTR, isShortOfMemory } from '../../sys/errno.js';
import { systemError } from '../../sys/errors.js';
import { Sockaddr } from '../../sys/sockaddr.js';
import type { Socket } from '../../sys/socket.js';
import { getIntOption, shutdown } from '../../sys/socket-calls.js';
import { send, sendto } from '../../sys/transfer.js';
import { DatagramInbox } from './datagram-inbox.js';
import { DatagramOutbox } from './datagram-outbox.js';
import { CLOSED, Endpoint } from './endpoint.js';
import type { Selector } from './selector.js';
import { SocketInfo } from './socket-info.js';

/** A socket's share of a round. */
const DATAGRAMS_PER_STEP = 32;
/** Failed sends beyond this many, with no step between them, are not reported one by one. */
const MAX_PENDING_ERRORS = 1024;
/** How far a UDP socket's queue can exceed its buffer size: the last datagram, and a margin. */
const QUEUE_OVERSHOOT = 256 * 1024;

const destination = new Sockaddr();

/** A UDP or Unix datagram socket. */
export class DatagramSocket extends Endpoint implements DatagramChannel {
  readonly #info: SocketInfo;
  readonly #family: number;
  readonly #inbox: DatagramInbox;
  readonly #outbox = new DatagramOutbox();
  readonly #sendErrors = new Deque<Error>();
  readonly #backOff = new BackOff();
  #sink: DatagramSink | null = null;
  #state: 'open' | 'draining' | 'drained' = 'open';
  #reading = false;
  #readable = false;
  #writable = true;

  /** If this throws, `socket` is still the caller's. */
  constructor(selector: Selector, socket: Socket) {
    super(selector);
    this.#info = new SocketInfo(socket);
    this.#family = socket.family;
    this.#inbox = new DatagramInbox(socket.family);
    this.register(socket.fileno(), EPOLLIN);
  }

  get bufferedBytes(): number {
    return this.#outbox.size;
  }

  get isFlushed(): boolean {
    return this.#outbox.size === 0 && this.#sendErrors.size === 0;
  }

  attach(sink: DatagramSink): void {
    this.#sink = sink;
    this.schedule();
  }

  setReading(reading: boolean): void {
    this.#reading = reading;
    this.schedule();
  }

  send(data: Uint8Array, to: SocketAddress | null): void {
    const address = to === null ? null : destination.encode(this.#family, to);
    if (this.#outbox.size > 0) return this.#outbox.add(data, address);
    const result = address === null ? send(this.fd, data) : sendto(this.fd, data, address);
    if (result >= 0) return;
    if (this.#sendFailed(result, to) === 'retry') this.#outbox.add(data, address);
    this.schedule();
  }

  /** Takes the kernel's whole queue at once, which draws the line between old and new arrivals. */
  drain(): void {
    if (this.#state !== 'open') return;
    this.#state = 'draining';
    let allowance = this.fd === CLOSED ? 0 : this.#limitArrivals();
    for (let cost = 1; cost > 0 && allowance > 0; allowance -= cost) {
      cost = this.#inbox.fetch(this.fd);
    }
    this.schedule();
  }

  drainNow(): void {
    this.drain();
    this.#deliver(Infinity);
    while (this.#outbox.size > 0 && this.#outbox.send(this.fd) > 0);
  }

  close(): void {
    this.#sink = null;
    this.#inbox.clear();
    this.#outbox.clear();
    if (this.unregister()) this.#info.closeSocket();
  }

  extraInfo(name: string): unknown {
    return this.#info.get(name);
  }

  notice(events: number): void {
    if ((events & (EPOLLIN | EPOLLERR | EPOLLHUP)) !== 0) this.#readable = true;
    if ((events & (EPOLLOUT | EPOLLERR | EPOLLHUP)) !== 0) this.#writable = true;
    this.schedule();
  }

  override evicted(): void {
    super.evicted();
    this.#outbox.clear();
    this.#sendFailed(EBADF, null);
    this.schedule();
  }

  protected hasWork(): boolean {
    if (this.#canFlush()) return true;
    if (this.#sink === null) return false;
    if (this.#sendErrors.size > 0 || this.#state === 'draining') return true;
    return this.#canFetch() || (this.#reading && !this.#inbox.isEmpty);
  }

  protected work(): void {
    let hasSent = this.#canFlush() && this.#flush();
    for (let left = this.#sendErrors.size; left > 0 && this.#sink !== null; left--) {
      this.#sink.errorReceived(this.#sendErrors.shift());
      hasSent = true;
    }
    if (hasSent) this.#sink?.sent();
    this.#deliver(DATAGRAMS_PER_STEP);
  }

  #canFetch(): boolean {
    return this.#readable && this.#reading && this.#state === 'open' && this.fd !== CLOSED;
  }

  #canFlush(): boolean {
    return this.#outbox.size > 0 && this.#writable && !this.isPausing;
  }

  #deliver(limit: number): void {
    const inbox = this.#inbox;
    for (let i = 0; i < limit; i++) {
      if (this.#sink === null || !(this.#reading || this.#state === 'draining')) return;
      if (inbox.isEmpty && this.#canFetch()) this.#readable = inbox.fetch(this.fd) > 0;
      if (inbox.isEmpty) break;
      inbox.deliverNext(this.#sink);
    }
    if (this.#state !== 'draining' || !inbox.isEmpty) return;
    this.#state = 'drained';
    this.#sink?.drained();
  }

  /** Returns how much of the socket's buffer can be taken by datagrams that came before now. */
  #limitArrivals(): number {
    // Unix senders get EPIPE from now on, so none of them believes in a datagram that is dropped.
    if (this.#family === AF_UNIX && shutdown(this.fd, SHUT_RD) === 0) return Infinity;
    return 2 * getIntOption(this.fd, SOL_SOCKET, SO_RCVBUF) + QUEUE_OVERSHOOT;
  }

  /** Returns whether any datagram went. */
  #flush(): boolean {
    const result = this.#outbox.send(this.fd);
    if (result > 0) {
      this.#backOff.reset();
      return true;
    }
    if (this.#sendFailed(result, this.#outbox.nextAddress) === 'drop') this.#outbox.dropNext();
    return false;
  }

  /** Arranges for another try, or for a report, and says what becomes of the datagram. */
  #sendFailed(errno: number, to: SocketAddress | null): 'retry' | 'drop' {
    // Epoll knows nothing of memory, or of a receiver that the socket is not connected to.
    const comesUnannounced = isShortOfMemory(errno)
      ? !this.#backOff.isOutOfPatience
      : errno === EAGAIN && this.#family === AF_UNIX && to !== null;
    if (comesUnannounced) {
      this.pause(this.#backOff.next());
    } else if (errno === EAGAIN) {
      this.#writable = false;
      this.watchForRoom();
    } else if (errno !== EINTR) {
      this.#backOff.reset();
      if (this.#sendErrors.size < MAX_PENDING_ERRORS)
        this.#sendErrors.push(systemError(errno, 'send', to));
      return 'drop';
    }
    return 'retry';
  }
}
