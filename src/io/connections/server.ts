import { inspect } from 'node:util';
import { checkFunction, RuntimeError } from '../../basics/errors.js';
import { cancelledError } from '../../core/cancellation/cancelled-error.js';
import type { Coroutine } from '../../core/coroutines/fiber.js';
import { type Operation, operation } from '../../core/coroutines/operation.js';
import { WaitList } from '../../core/coroutines/waiter.js';
import type { AbstractEventLoop } from '../../core/loop-types.js';
import { type Body, perform } from '../../core/work.js';
import { formatAddress, type InetAddress, type SocketAddress } from '../../sys/address.js';
import type { Acceptor, TransportSocket } from '../backend.js';
import type { IoEventLoop } from '../io-event-loop.js';
import type { Closable } from '../open-set.js';
import { isCancelling } from './cancelling.js';
import type { Reception } from './reception.js';

/** How long a cancelled server lets slow clients take their last bytes before it cuts them off. */
const HANG_UP_SECONDS = 5;

/** What every server can do. */
export abstract class AbstractServer implements AsyncDisposable {
  /** Stops listening. Connections that are open stay open. */
  abstract close(): void;
  /** Calls `close()` on every connection. Close the server first, or new ones may arrive. */
  abstract closeClients(): void;
  /** Calls `abort()` on every connection. */
  abstract abortClients(): void;
  abstract getLoop(): AbstractEventLoop;
  /** Whether it is accepting connections. */
  abstract isServing(): boolean;

  /**
   * Starts to accept connections, unless it already does.
   *
   * When cancelled: it does not wait, so it has either started or done nothing.
   */
  abstract startServing(): Operation<void>;

  /**
   * Accepts connections until it is cancelled. `close()` ends it too, with `CancelledError`.
   *
   * When cancelled: closes the server and its connections, and aborts those still open after 5 s.
   */
  abstract serveForever(): Operation<never>;

  /**
   * Waits until the server is closed and its last connection has ended.
   *
   * When cancelled: the server and its connections stay as they are.
   */
  abstract waitClosed(): Operation<void>;

  /** Closes the server and waits for its connections, at the end of an `await using` block. */
  async [Symbol.asyncDispose](): Promise<void> {
    this.close();
    await this.waitClosed();
  }
}

/** Listening sockets and their connections. Get one from `loop.createServer` or `startServer`. */
export class Server<Address extends SocketAddress = InetAddress> extends AbstractServer {
  readonly #loop: IoEventLoop;
  readonly #reception: Reception;
  readonly #removeFile: (() => void) | null;
  readonly #closeWaiters = new WaitList();
  readonly #entry: Closable;
  /** `null` once closed. */
  #acceptors: readonly Acceptor[] | null;
  #isServing = false;
  #isServingForever = false;

  /** @internal */
  constructor(
    loop: IoEventLoop,
    acceptors: readonly Acceptor[],
    reception: Reception,
    removeFile: (() => void) | null,
  ) {
    super();
    this.#loop = loop;
    this.#acceptors = acceptors;
    this.#reception = reception;
    this.#removeFile = removeFile;
    const close = (): void => this.close();
    loop.openIo.add((this.#entry = { close, abort: close, closeNow: close }));
  }

  /** The listening sockets. Empty once the server is closed. */
  get sockets(): readonly TransportSocket<Address>[] {
    return (this.#acceptors ?? []).map(({ socket }) => socket as TransportSocket<Address>);
  }

  getLoop(): AbstractEventLoop {
    return this.#loop as AbstractEventLoop;
  }

  isServing(): boolean {
    return this.#isServing;
  }

  close(): void {
    const acceptors = this.#acceptors;
    if (acceptors === null) return;
    this.#acceptors = null;
    this.#isServing = false;
    // First, while the open socket keeps its inode from being given to another file.
    this.#removeFile?.();
    for (const acceptor of acceptors) acceptor.close();
    this.#loop.openIo.delete(this.#entry);
    this.#closeWaiters.wakeAll();
  }

  closeClients(): void {
    for (const client of this.#reception.clients) client.close();
  }

  abortClients(): void {
    for (const client of this.#reception.clients) client.abort();
  }

  startServing(): Operation<void> {
    return operation('startServing', this.#startServing());
  }

  serveForever(): Operation<never> {
    return operation('serveForever', this.#serveForever());
  }

  waitClosed(): Operation<void> {
    return operation('waitClosed', this.#untilClosed());
  }

  /**
   * Runs `body`, then closes the server and waits for its connections. Gives the body's value.
   *
   * When cancelled, or if the body throws: closes the connections too, as `serveForever` does.
   */
  with<T>(body: Body<T, [server: this]>): Operation<T> {
    checkFunction(body, 'with');
    // It starts even if a cancel is overdue, or the server would stay open.
    return operation('Server.with', this.#closeAfter(body), 'shield');
  }

  /**
   * Closes the server and waits for its connections, at the end of an `await using` block.
   *
   * When cancelled, then or earlier: closes the connections too, as `serveForever` does.
   */
  override async [Symbol.asyncDispose](): Promise<void> {
    this.close();
    await (isCancelling() ? operation('Server.dispose', this.#hangUp()) : this.with(() => {}));
  }

  /** @internal If this fails, the server is closed. */
  startAccepting(): void {
    if (this.#acceptors === null) throw new RuntimeError('This server is closed. Make a new one.');
    if (this.#isServing) return;
    this.#isServing = true;
    try {
      for (const acceptor of this.#acceptors) this.#start(acceptor);
    } catch (error) {
      this.close();
      throw error;
    }
  }

  /** @internal */
  [inspect.custom](): string {
    const names = this.sockets.map((socket) => formatAddress(socket.getsockname()));
    return `<Server ${names.join(' ') || 'closed'}>`;
  }

  #start(acceptor: Acceptor): void {
    acceptor.start({
      accepted: (channel) => this.#reception.admit(channel),
      acceptFailed: (exception) => {
        const message = 'The server could not accept a connection, and will try again';
        this.#loop.callExceptionHandler({ message, exception, socket: acceptor.socket });
      },
    });
  }

  *#startServing(): Coroutine<void> {
    this.startAccepting();
  }

  *#serveForever(): Coroutine<never> {
    if (this.#isServingForever) {
      throw new RuntimeError('serveForever() is already running for this server.');
    }
    this.startAccepting();
    this.#isServingForever = true;
    try {
      yield this.#closeWaiters.add();
    } catch (error) {
      yield* this.#hangUp();
      throw error;
    } finally {
      this.#isServingForever = false;
    }
    throw cancelledError('The server was closed.');
  }

  *#untilClosed(): Coroutine<void> {
    if (this.#acceptors !== null) yield this.#closeWaiters.add();
    yield* this.#reception.clients.untilEmpty();
  }

  *#closeAfter<T>(body: Body<T, [server: this]>): Coroutine<T> {
    try {
      const result = yield* perform<T>(() => body(this));
      this.close();
      yield* this.#untilClosed();
      return result;
    } catch (error) {
      yield* this.#hangUp();
      throw error;
    }
  }

  *#hangUp(): Coroutine<void> {
    this.close();
    yield* this.#reception.clients.closeAll(this.#loop, HANG_UP_SECONDS);
  }
}
