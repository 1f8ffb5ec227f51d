import { checkInteger, RuntimeError } from '../basics/errors.js';
import { checkOptions } from '../basics/option-names.js';
import type { Coroutine } from '../core/coroutines/fiber.js';
import { type Operation, operation } from '../core/coroutines/operation.js';
import { PullOrder } from '../core/coroutines/pull-order.js';
import { currentLoop } from '../core/current-loop.js';
import { DATAGRAM_OPTIONS } from '../io/connections/known-options.js';
import type { Connected, DatagramEndpointOptions } from '../io/options.js';
import type { Data, DatagramTransport, ExtraInfo } from '../io/transports/transports.js';
import type { SocketAddress } from '../sys/address.js';
import { asBytes } from '../sys/bytes.js';
import { onAwaitingLoop } from './awaiting-loop.js';
import { type Datagram, DatagramInbox } from './datagram-inbox.js';
import { untilDisposed } from './dispose.js';

export interface OpenDatagramOptions extends DatagramEndpointOptions {
  /**
   * Reading pauses when this many bytes wait to be received, counting 256 more for each datagram.
   * The default is 1 MiB.
   */
  limit?: number;
}

const DEFAULT_LIMIT = 1024 * 1024;

/**
 * A datagram socket without callbacks. `for await` gives datagrams until it is closed and empty.
 *
 * With a `remoteAddr`, an error such as `ECONNREFUSED` is thrown once, by the next `receive`, `send`
 * or `waitClosed`. Without one, errors go to the loop's exception handler.
 */
export class DatagramEndpoint implements AsyncIterable<Datagram>, AsyncDisposable {
  readonly transport: DatagramTransport;
  readonly #inbox: DatagramInbox;

  /** @internal */
  constructor(transport: DatagramTransport, inbox: DatagramInbox) {
    this.transport = transport;
    this.#inbox = inbox;
  }

  /**
   * Gives the next datagram. Throws `RuntimeError` once the endpoint is closed and has none left.
   *
   * When cancelled: no datagram is taken.
   */
  receive(): Operation<Datagram> {
    return operation('endpoint.receive', this.#receive(), 'leaf');
  }

  /**
   * Waits for room in the buffer, then sends one datagram. Leave `addr` out with a `remoteAddr`.
   * `data` may be reused once this has ended. Throws `RuntimeError` after `close`.
   *
   * When cancelled: the datagram is not sent.
   */
  send(data: Data, addr?: SocketAddress | null): Operation<void> {
    return operation('endpoint.send', this.#send(asBytes(data), addr), 'leaf');
  }

  /** Stops new arrivals and sends what is buffered. All that has arrived can still be received. */
  close(): void {
    this.transport.close();
  }

  isClosing(): boolean {
    return this.transport.isClosing();
  }

  /**
   * Waits until the socket has closed.
   *
   * When cancelled: the close goes on. `transport.abort()` cuts it short.
   */
  waitClosed(): Operation<void> {
    return operation('endpoint.waitClosed', this.#inbox.untilClosed(), 'leaf');
  }

  /** A fact about the socket, such as `sockname`, or else `fallback` (by default `null`). */
  getExtraInfo<Name extends keyof ExtraInfo, Fallback = null>(
    name: Name,
    fallback?: Fallback,
  ): ExtraInfo[Name] | Fallback;
  getExtraInfo(name: string, fallback?: unknown): unknown;
  getExtraInfo(name: string, fallback?: unknown): unknown {
    return this.transport.getExtraInfo(name, fallback);
  }

  [Symbol.asyncIterator](): AsyncIterator<Datagram, undefined> {
    const iteration = { isOver: false };
    const order = new PullOrder<IteratorResult<Datagram, undefined>>();
    return {
      next: () => order.addSteps('endpoint.receive', 'leaf', this.#next(iteration)),
      return: () => {
        iteration.isOver = true;
        this.#inbox.wakeReceivers();
        return Promise.resolve({ done: true, value: undefined });
      },
    };
  }

  /**
   * Closes, and waits until the buffered datagrams have left.
   *
   * When cancelled, then or earlier: the close goes on without being waited for.
   */
  [Symbol.asyncDispose](): Operation<void> {
    this.close();
    return operation('endpoint.waitClosed', untilDisposed(this.#inbox), 'leaf');
  }

  *#receive(): Coroutine<Datagram> {
    const datagram = yield* this.#inbox.take();
    if (datagram !== null) return datagram;
    throw new RuntimeError('The endpoint is closed, and has no datagrams left.');
  }

  *#next(iteration: { isOver: boolean }): Coroutine<IteratorResult<Datagram, undefined>> {
    const datagram = yield* this.#inbox.take(iteration);
    return datagram === null ? { done: true, value: undefined } : { done: false, value: datagram };
  }

  *#send(data: Uint8Array, addr: SocketAddress | null | undefined): Coroutine<void> {
    const inbox = this.#inbox;
    if (currentLoop().scheduler.spendIoBudget()) yield;
    while (inbox.isPaused && !this.isClosing()) yield inbox.drainers.add();
    if (this.isClosing()) {
      throw new RuntimeError('The endpoint is closed, so the datagram was not sent.');
    }
    inbox.throwPendingError();
    this.transport.sendto(data, addr);
  }
}

function* toEndpoint(
  opening: Coroutine<Connected<DatagramTransport, DatagramInbox>>,
): Coroutine<DatagramEndpoint> {
  const { transport, protocol } = yield* opening;
  return new DatagramEndpoint(transport, protocol);
}

/**
 * Opens a UDP or Unix datagram socket. The options are those of `loop.createDatagramEndpoint`,
 * and `limit`.
 *
 * ```ts
 * const endpoint = await openDatagramEndpoint({ localAddr: { host: '127.0.0.1', port: 9999 } });
 * for await (const { data, addr } of endpoint) await endpoint.send(data, addr);
 * ```
 *
 * When cancelled: no socket is left open.
 */
export function openDatagramEndpoint(options: OpenDatagramOptions): Operation<DatagramEndpoint> {
  checkOptions(options, 'openDatagramEndpoint', [...DATAGRAM_OPTIONS, 'limit']);
  const { limit = DEFAULT_LIMIT, ...rest } = options;
  checkInteger(limit, 'limit', 1);
  const opening = onAwaitingLoop((loop) =>
    loop.createDatagramEndpoint(() => new DatagramInbox(limit), rest),
  );
  return operation('openDatagramEndpoint', toEndpoint(opening));
}
