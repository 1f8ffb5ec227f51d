import type { Server } from 'node:net';
import { warn } from '../../basics/debug.js';
import { RuntimeError } from '../../basics/errors.js';
import { limitOf } from '../../core/abandonment.js';
import { copyContext } from '../../core/context/context.js';
import { frames } from '../../core/context/frame.js';
import type { Coroutine } from '../../core/coroutines/fiber.js';
import { JoinWaiter, Waiter } from '../../core/coroutines/waiter.js';
import { currentLoop } from '../../core/current-loop.js';
import { currentTask } from '../../core/task.js';
import { Dispatcher } from './dispatcher.js';

export interface ServiceSettings {
  readonly address: { readonly host: string | undefined; readonly port: number } | null;
  readonly drainSeconds: number;
  readonly cancelOnDisconnect: boolean;
  readonly abandonAfter: number | undefined;
}

/** A call of `listen` that looks a name up takes a moment, and nothing shows that it was made. */
const LISTEN_PATIENCE_SECONDS = 3;

const served = new WeakSet<Server>();

function checkAddress(server: Server, { address }: ServiceSettings): void {
  const actual = server.address();
  if (actual === null || !address?.port) return;
  const place = typeof actual === 'string' ? actual : actual.port;
  if (place === address.port) return;
  throw new RuntimeError(
    `serve() got port ${address.port}, but the server already listens on ${place}. Leave port out.`,
  );
}

/** One run of `serve`: it listens, serves, drains, and cancels what is left. */
export class Service {
  readonly #loop = currentLoop();
  readonly #frame = { loop: this.#loop, scope: null, context: copyContext() };
  readonly #server: Server;
  readonly #settings: ServiceSettings;
  readonly #dispatcher: Dispatcher;
  #waiter = new Waiter();
  #isStopping = false;
  #isClosed = false;
  /** The cancel, or the failure to listen. */
  #ending: { error: unknown } | null = null;

  constructor(server: Server, settings: ServiceSettings) {
    if (served.has(server)) throw new RuntimeError('serve() is already running this server.');
    checkAddress(server, settings);
    this.#server = server;
    this.#settings = settings;
    const { cancelOnDisconnect } = settings;
    const limit = limitOf(settings.abandonAfter, this.#loop, currentTask());
    this.#dispatcher = new Dispatcher(
      server,
      { frame: this.#frame, cancelOnDisconnect, abandonAfter: limit?.seconds ?? Infinity },
      () => this.#isStopping && this.#waiter.wake(),
    );
  }

  *run(): Coroutine<void> {
    const server = this.#server;
    served.add(server.on('close', this.#onClose).on('error', this.#onError));
    try {
      yield* this.#keepError(this.#serve());
      this.#isStopping = true;
      yield* this.#keepError(this.#drain());
      yield* this.#cancelRequests();
    } finally {
      this.#dispatcher.connections.closeAll();
      this.#dispatcher.restore();
      served.delete(server.off('close', this.#onClose).off('error', this.#onError));
    }
    if (this.#ending !== null) throw this.#ending.error;
  }

  readonly #onClose = (): void => {
    // It may be the late news of an earlier `close`.
    this.#isClosed = !this.#server.listening;
    if (this.#isClosed) this.#waiter.wake();
  };

  readonly #onError = (exception: unknown): void => {
    if (!this.#server.listening && !this.#isStopping && this.#waiter.fail(exception)) return;
    this.#loop.callExceptionHandler({ message: 'The server of serve() had an error', exception });
  };

  *#keepError(steps: Coroutine<void>): Coroutine<void> {
    try {
      yield* steps;
    } catch (error) {
      this.#ending ??= { error };
    }
  }

  *#serve(): Coroutine<void> {
    const server = this.#server;
    const { address } = this.#settings;
    // In no scope, or Node's callbacks for every connection would be branches of the caller.
    if (address !== null && !server.listening)
      frames.run(this.#frame, () => server.listen(address));
    const remind = (): void => {
      if (server.listening) return;
      warn('ASYNCIO_NOT_LISTENING', 'The server of serve() is not listening. Pass a port.');
    };
    const isUpToCaller = address === null && !server.listening;
    const clearTimer = this.#after(isUpToCaller ? LISTEN_PATIENCE_SECONDS : Infinity, remind);
    server.once('listening', clearTimer);
    try {
      yield this.#waiter;
    } finally {
      server.off('listening', clearTimer);
      clearTimer();
    }
  }

  *#drain(): Coroutine<void> {
    const { connections, tasks } = this.#dispatcher;
    if (!this.#isClosed) connections.drain();
    let isLate = false;
    const clearTimer = this.#after(this.#settings.drainSeconds, () => {
      isLate = true;
      this.#waiter.wake();
    });
    try {
      while (!isLate && !(this.#isClosed && tasks.size === 0)) {
        connections.closeIdle();
        yield (this.#waiter = new Waiter());
      }
    } finally {
      clearTimer();
    }
  }

  *#cancelRequests(): Coroutine<void> {
    const { tasks } = this.#dispatcher;
    // One that its client's going has cancelled is cleaning up already.
    let spared = new Set([...tasks].filter((task) => task.rootScope.cancelCount > 0));
    while (tasks.size > 0) {
      for (const task of tasks) {
        if (!spared.has(task)) task.cancel('The server is shutting down.');
        spared.add(task);
      }
      try {
        yield (this.#waiter = new JoinWaiter(tasks));
      } catch (error) {
        this.#ending ??= { error };
        spared = new Set();
      }
    }
  }

  /** Returns the function that clears the timer. */
  #after(seconds: number, run: () => void): () => void {
    if (seconds === Infinity) return () => {};
    const { scheduler } = this.#loop;
    const timer = scheduler.setTimer(this.#loop.time() + seconds, { run });
    return () => scheduler.clearTimer(timer);
  }
}
