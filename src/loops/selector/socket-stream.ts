import type { Coroutine } from '../../core/coroutines/fiber.js';
import { Waiter } from '../../core/coroutines/waiter.js';
import type { SocketAddress } from '../../sys/address.js';
import { AF_UNIX, IPPROTO_TCP, SHUT_WR, TCP_NODELAY } from '../../sys/constants.js';
import {
  EAGAIN,
  ECONNABORTED,
  ECONNRESET,
  EINTR,
  ENOTCONN,
  EPIPE,
  ETIMEDOUT,
  isShortOfMemory,
} from '../../sys/errno.js';
import { systemError } from '../../sys/errors.js';
import type { Socket } from '../../sys/socket.js';
import { setIntOption, shutdown } from '../../sys/socket-calls.js';
import { recv, send, sendfile, sendv } from '../../sys/transfer.js';
import { DescriptorStream, MEMORY_PAUSE_SECONDS, READ_EVENTS } from './descriptor-stream.js';
import type { Selector } from './selector.js';
import { SocketInfo } from './socket-info.js';

/** A connection's share of a round when it sends a file. */
const SENDFILE_SHARE = 1024 * 1024;
/** The errors of `sendfile` that are about the connection, and not the file. */
const CONNECTION_ERRORS = [EPIPE, ECONNRESET, ENOTCONN, ETIMEDOUT];

/** A connected stream socket. */
export class SocketStream extends DescriptorStream {
  readonly #info: SocketInfo;
  #wantsShutdown = false;
  /** The `sendfile` that waits for its turn. */
  #fileSender: Waiter | null = null;

  /** If this throws, `socket` is still the caller's. */
  constructor(selector: Selector, socket: Socket, peername?: SocketAddress) {
    super(selector);
    this.#info = new SocketInfo(socket, peername);
    this.register(socket.fileno(), READ_EVENTS);
    if (socket.family !== AF_UNIX) setIntOption(this.fd, IPPROTO_TCP, TCP_NODELAY, 1);
  }

  shutdown(): void {
    if (this.#wantsShutdown) return;
    this.#wantsShutdown = true;
    if (this.isUsable && this.isFlushed) this.backlogSent();
  }

  *sendfile(fileFd: number, offset: number, count: number): Coroutine<number> {
    for (;;) {
      if (this.isUsable) yield* this.#untilFileCanGo();
      if (!this.isUsable) throw this.error ?? systemError(ECONNABORTED, 'sendfile');
      const result = sendfile(this.fd, fileFd, offset, Math.min(count, SENDFILE_SHARE));
      if (result >= 0) return result;
      if (result === EAGAIN) {
        this.waitForRoom();
      } else if (isShortOfMemory(result)) {
        this.pause(MEMORY_PAUSE_SECONDS);
      } else if (result !== EINTR) {
        const error = systemError(result, 'sendfile');
        if (CONNECTION_ERRORS.includes(result)) this.fail(error);
        throw error;
      }
    }
  }

  extraInfo(name: string): unknown {
    return this.#info.get(name);
  }

  override close(): void {
    super.close();
    this.#fileSender?.wake();
    if (this.unregister()) this.#info.closeSocket();
  }

  protected receive(into: Uint8Array, limit: number): number {
    return recv(this.fd, into, limit);
  }

  protected transmit(data: Uint8Array): number {
    return send(this.fd, data);
  }

  protected transmitMany(chunks: readonly Uint8Array[], start: number): number {
    return sendv(this.fd, chunks, start);
  }

  protected override backlogSent(): void {
    // This fails only on a connection that was reset, which the next read will say more exactly.
    if (this.#wantsShutdown) shutdown(this.fd, SHUT_WR);
  }

  protected override hasWork(): boolean {
    return super.hasWork() || this.#isFileSendersTurn();
  }

  protected override work(): void {
    super.work();
    if (this.#isFileSendersTurn()) this.#fileSender!.wake();
  }

  #isFileSendersTurn(): boolean {
    if (this.#fileSender === null || !this.#fileSender.isWaiting) return false;
    return !this.isUsable || (this.writable && this.isFlushed && !this.isPausing);
  }

  *#untilFileCanGo(): Coroutine<void> {
    this.#fileSender = new Waiter();
    this.schedule();
    try {
      yield this.#fileSender;
    } finally {
      this.#fileSender = null;
    }
  }
}
