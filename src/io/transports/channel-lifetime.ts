import type { Coroutine } from '../../core/coroutines/fiber.js';
import { Waiter } from '../../core/coroutines/waiter.js';
import { formatAddress } from '../../sys/address.js';
import { systemError } from '../../sys/errors.js';
import type { IoEventLoop } from '../io-event-loop.js';
import type { Closable, OpenSet } from '../open-set.js';
import type { ProtocolLink } from './protocol-link.js';
import type { BaseProtocol } from './protocols.js';
import type { BaseTransport } from './transports.js';

interface ChannelTransport extends BaseTransport, Closable {
  /** Tells the channel whether to read. */
  updateReading(): void;
  /** Frees the channel, and calls `end` here. */
  end(error: Error | null): void;
}

type Callbacks = Partial<Record<keyof BaseProtocol, unknown>>;

/**
 * The first and the last callback of a transport, each once and in a step of its own. Until the
 * last, the transport is listed with its loop and its server.
 */
export class ChannelLifetime {
  /** Whether the channel has been given up. */
  hasEnded = false;
  /** What ended it. */
  error: Error | null = null;
  readonly #loop: IoEventLoop;
  readonly #transport: ChannelTransport;
  readonly #link: ProtocolLink<Callbacks>;
  readonly #clients: OpenSet | undefined;
  #hasStarted = false;
  #creator: Waiter | null = null;

  constructor(
    loop: IoEventLoop,
    transport: ChannelTransport,
    link: ProtocolLink<Callbacks>,
    clients?: OpenSet,
  ) {
    this.#loop = loop;
    this.#transport = transport;
    this.#link = link;
    this.#clients = clients;
    loop.openIo.add(transport);
    clients?.add(transport);
    loop.scheduler.enqueue(this);
  }

  /** Whether the protocol may be given data. */
  get isLive(): boolean {
    return this.#hasStarted && !this.hasEnded;
  }

  /** The first step. */
  run(): void {
    this.start();
    this.#transport.updateReading();
  }

  /** Calls `connectionMade`, unless that has been done. */
  start(): void {
    if (this.#hasStarted) return;
    this.#hasStarted = true;
    this.#link.call('connectionMade', [this.#transport], this.#transport);
    this.#creator?.wake();
    this.#creator = null;
  }

  skipConnectionMade(): void {
    this.#hasStarted = true;
  }

  *untilStarted(): Coroutine<void> {
    try {
      if (!this.#hasStarted) yield (this.#creator = new Waiter());
    } catch (error) {
      this.#transport.close();
      throw error;
    }
  }

  end(error: Error | null): void {
    this.hasEnded = true;
    this.error = error;
    this.#loop.scheduler.enqueue({ run: () => this.finish() });
  }

  /** Calls `connectionLost`, unless that has been done. */
  finish(): void {
    this.start();
    this.#link.call('connectionLost', [this.error]);
    this.retire();
  }

  /** Makes no more callbacks. */
  retire(): void {
    this.hasEnded = true;
    this.#link.protocol = null;
    this.#loop.openIo.delete(this.#transport);
    this.#clients?.delete(this.#transport);
  }
}

/** What `connectionLost` hears when there is no time left to send `unsent` bytes. */
export function cutOffError(unsent: number): Error | null {
  if (unsent === 0) return null;
  const error = systemError('ECONNABORTED', 'close');
  error.message += ` (${unsent} buffered bytes were not sent in time)`;
  return error;
}

/** A transport as logs show it: `<Transport 127.0.0.1:40000 to 127.0.0.1:80>`. */
export function describeTransport(transport: BaseTransport, kind: string): string {
  const local = transport.getExtraInfo('sockname');
  const peer = transport.getExtraInfo('peername');
  const parts = [
    kind,
    transport.isClosing() && 'closing',
    local && formatAddress(local),
    peer && `to ${formatAddress(peer)}`,
  ];
  return `<${parts.filter(Boolean).join(' ')}>`;
}
