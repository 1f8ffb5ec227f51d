import { Deque } from '../basics/deque.js';
import type { Coroutine } from '../core/coroutines/fiber.js';
import { WaitList } from '../core/coroutines/waiter.js';
import { currentLoop } from '../core/current-loop.js';
import type { DatagramTransport } from '../io/transports/transports.js';
import type { SocketAddress } from '../sys/address.js';
import { FlowControlProtocol } from './flow-control.js';

export interface Datagram {
  data: Buffer;
  /** The sender, or `null` for a Unix socket that has no name. */
  addr: SocketAddress | null;
}

/** About what a queued datagram costs beyond its bytes. It keeps a flood of empty ones bounded. */
const OVERHEAD = 256;

/** The protocol under a `DatagramEndpoint`: it queues datagrams, and pauses when it has enough. */
export class DatagramInbox extends FlowControlProtocol {
  /** The cost of the queued datagrams. */
  size = 0;
  readonly #limit: number;
  readonly #queue = new Deque<Datagram>();
  readonly #receivers = new WaitList();
  #transport: DatagramTransport | null = null;
  #isFull = false;
  /** As in the kernel, a connected socket has room for one error, which the next call takes. */
  #error: Error | null = null;

  constructor(limit: number) {
    super();
    this.#limit = limit;
  }

  connectionMade(transport: DatagramTransport): void {
    this.#transport = transport;
  }

  datagramReceived(data: Buffer, addr: SocketAddress | null): void {
    this.#queue.push({ data, addr });
    this.size += data.length + OVERHEAD;
    this.#receivers.wakeNext();
    if (this.#isFull || this.size < this.#limit) return;
    this.#isFull = true;
    this.#transport!.pauseReading();
  }

  errorReceived(exception: Error): void {
    const transport = this.#transport!;
    if (transport.getExtraInfo('peername') !== null) {
      this.#error ??= exception;
      this.#receivers.wakeNext();
      return;
    }
    // Thrown from `receive`, the trouble with one peer would end a server's loop for all.
    const message = 'A datagram could not be sent or received';
    currentLoop().callExceptionHandler({ message, exception, transport });
  }

  override connectionLost(error: Error | null): void {
    super.connectionLost(error);
    this.#receivers.wakeAll();
  }

  throwPendingError(): void {
    const error = this.#error;
    this.#error = null;
    if (error !== null) throw error;
  }

  override *untilClosed(): Coroutine<void> {
    yield* super.untilClosed();
    this.throwPendingError();
  }

  /** Has every receiver look again at why it waits. */
  wakeReceivers(): void {
    this.#receivers.wakeAll();
  }

  /** The next datagram, or `null` once the endpoint is closed and empty, or `iteration` is over. */
  *take(iteration?: { readonly isOver: boolean }): Coroutine<Datagram | null> {
    if (this.#queue.size > 0 && currentLoop().scheduler.spendIoBudget()) yield;
    while (this.#queue.size === 0 && !iteration?.isOver) {
      this.throwPendingError();
      if (this.lostError !== null) throw this.lostError;
      if (this.isLost) return null;
      const waiter = this.#receivers.add();
      try {
        yield waiter;
      } catch (error) {
        if (waiter.wasWoken) this.#receivers.wakeNext();
        throw error;
      }
    }
    if (iteration?.isOver) return null;
    const datagram = this.#queue.shift();
    this.size -= datagram.data.length + OVERHEAD;
    if (this.#isFull && this.size <= this.#limit / 2) {
      this.#isFull = false;
      this.#transport!.resumeReading();
    }
    return datagram;
  }
}
