import type { Coroutine } from '../core/coroutines/fiber.js';
import { Operation, type Step } from '../core/coroutines/operation.js';
import { WaitList } from '../core/coroutines/waiter.js';
import { currentLoop } from '../core/current-loop.js';
import { StreamTransport } from '../io/transports/stream-transport.js';
import type { BaseTransport } from '../io/transports/transports.js';
import { systemError } from '../sys/errors.js';
import { NEXT_ITERATION } from './reads.js';

const DRAINED: Step<void> = { done: true, value: undefined };

/** The part of a protocol that lets tasks wait for room to write, and for the close. */
export class FlowControlProtocol {
  /** @internal */
  isPaused = false;
  /** @internal Whether `connectionLost` has been called. */
  isLost = false;
  /** @internal What `connectionLost` was given. */
  lostError: Error | null = null;
  /** @internal Whether a writer has shown its transport to a user, who may have kept it. */
  isTransportKnown = false;
  #drainers: WaitList | null = null;
  #closeWaiters: WaitList | null = null;

  pauseWriting(): void {
    this.isPaused = true;
  }

  resumeWriting(): void {
    this.isPaused = false;
    this.#drainers?.wakeAll();
  }

  connectionLost(error: Error | null): void {
    this.isLost = true;
    this.lostError = error ?? null;
    if (error) this.#drainers?.failAll(error);
    else this.#drainers?.wakeAll();
    this.#closeWaiters?.wakeAll();
  }

  /** @internal Woken by `resumeWriting` and by a clean close. */
  get drainers(): WaitList {
    return (this.#drainers ??= new WaitList());
  }

  /** @internal */
  *untilClosed(): Coroutine<void> {
    if (!this.isLost) yield (this.#closeWaiters ??= new WaitList()).add();
    if (this.lostError !== null) throw this.lostError;
  }
}

/** Written without a generator, because a server makes one for every message. */
export class Drain extends Operation<void> {
  readonly #transport: BaseTransport;
  readonly #protocol: FlowControlProtocol;
  #started = false;
  #waited = false;

  constructor(transport: BaseTransport, protocol: FlowControlProtocol) {
    super('writer.drain', 'leaf');
    this.#transport = transport;
    this.#protocol = protocol;
  }

  protected advance(failed: boolean, value: unknown): Step<void> {
    if (failed) throw value;
    if (this.#waited) return DRAINED;
    const protocol = this.#protocol;
    if (!this.#started) {
      this.#started = true;
      // A transport that is closing may be one step away from saying why.
      if (this.#transport.isClosing()) return NEXT_ITERATION;
      if (!protocol.isPaused && currentLoop().scheduler.spendIoBudget()) return NEXT_ITERATION;
    }
    if (protocol.isLost) throw protocol.lostError ?? connectionClosed();
    // Input that came before the failure is still being read, so the protocol has yet to hear.
    const transport = this.#transport;
    const writeError = transport instanceof StreamTransport && transport.channel.writeError;
    if (writeError) throw writeError;
    if (!protocol.isPaused) return DRAINED;
    this.#waited = true;
    return { done: false, value: protocol.drainers.add() };
  }
}

function connectionClosed(): Error {
  const error = systemError('ECONNRESET', 'write');
  error.message = 'Connection lost: the stream is closed, so nothing more can be written.';
  return error;
}
