import { isCancellation } from '../../core/cancellation/cancelled-error.js';
import { callbackEnvironment } from '../../core/context/context.js';
import type { Environment } from '../../core/context/frame.js';
import type { Coroutine } from '../../core/coroutines/fiber.js';
import { Task } from '../../core/task.js';
import type { StreamChannel } from '../backend.js';
import type { IoEventLoop } from '../io-event-loop.js';
import { type Closable, OpenSet } from '../open-set.js';
import { secureChannel, type TlsSettings } from '../tls/index.js';
import { makeProtocol } from '../transports/protocol-link.js';
import type { StreamCallbacks } from '../transports/protocols.js';
import { StreamTransport } from '../transports/stream-transport.js';

/** Turns the channels that a server accepts into transports, and keeps track of them. */
export class Reception {
  /** Transports, and handshakes on their way to becoming one. */
  readonly clients = new OpenSet();
  readonly #loop: IoEventLoop;
  readonly #factory: () => StreamCallbacks;
  readonly #tls: TlsSettings | null;
  /** Each connection starts from a copy of the variables that the server was created with. */
  readonly #environment: Environment;

  constructor(loop: IoEventLoop, factory: () => StreamCallbacks, tls: TlsSettings | null) {
    this.#loop = loop;
    this.#factory = factory;
    this.#tls = tls;
    this.#environment = callbackEnvironment(loop);
  }

  admit(channel: StreamChannel): void {
    const environment = this.#environment.runInAsyncScope(() => callbackEnvironment(this.#loop));
    environment.runInAsyncScope(() => {
      if (this.#tls === null) this.#serve(channel, environment);
      else this.#startHandshake(channel, environment);
    });
  }

  #serve(channel: StreamChannel, environment: Environment): void {
    try {
      const protocol = environment.runInAsyncScope(() => makeProtocol(this.#factory, channel));
      new StreamTransport(this.#loop, channel, protocol, { environment, clients: this.clients });
    } catch (exception) {
      const message = 'The protocol factory failed for an incoming connection';
      this.#loop.callExceptionHandler({ message, exception });
    }
  }

  #startHandshake(channel: StreamChannel, environment: Environment): void {
    const stop = (): void => void task.cancel();
    const handshake: Closable = { close: stop, abort: stop, closeNow: stop };
    this.clients.add(handshake);
    // Eager, so that no cancel can come before the handshake has taken charge of the channel.
    const task = new Task(this.#shakeHands(channel, environment, handshake), {
      loop: this.#loop,
      name: 'TLS handshake',
      eagerStart: true,
    });
  }

  *#shakeHands(channel: StreamChannel, environment: Environment, entry: Closable): Coroutine<void> {
    const loop = this.#loop;
    try {
      this.#serve(yield* secureChannel(loop, channel, this.#tls!), environment);
    } catch (exception) {
      if (isCancellation(exception)) throw exception;
      // Anybody who can connect can fail a handshake, and must not be able to fill the log.
      if (!loop.getDebug()) return;
      const peername = channel.extraInfo('peername');
      loop.callExceptionHandler({
        message: 'An incoming TLS handshake failed',
        exception,
        peername,
      });
    } finally {
      this.clients.delete(entry);
    }
  }
}
