import { NotImplementedError } from '../basics/errors.js';
import type { Coroutine } from '../core/coroutines/fiber.js';
import { type Operation, operation } from '../core/coroutines/operation.js';
import { ExecutorEventLoop } from '../executors/executor-event-loop.js';
import { checkFactory } from '../io/checks.js';
import type { Connected } from '../io/options.js';
import { Children } from '../process/children.js';
import type { SubprocessCallbacks, SubprocessTransport } from '../process/contracts.js';
import { execRequest, shellRequest, type SubprocessOptions } from '../process/request.js';
import type { Signal } from '../process/signal-number.js';
import { PIPE, type Spawner, type SpawnRequest } from '../process/spawner.js';
import { closeIdlePollers } from '../process/watchers/watchers.js';
import { SignalHandlers } from './signal-handlers.js';

/** What every event loop can do. Get one from `getRunningLoop()` or `newEventLoop()`. */
export abstract class AbstractEventLoop extends ExecutorEventLoop {
  #children: Children | null = null;
  #signalHandlers: SignalHandlers | null = null;

  /**
   * Starts `program`, and ends after the protocol's `connectionMade`. No shell sees the arguments.
   * A standard stream that is not mentioned is a `PIPE`.
   *
   * When cancelled: a child that has started is killed and reaped.
   */
  subprocessExec<P extends SubprocessCallbacks>(
    protocolFactory: () => P & SubprocessCallbacks,
    program: string,
    args: readonly string[] = [],
    options: SubprocessOptions = {},
  ): Operation<Connected<SubprocessTransport, P>> {
    const caller = 'subprocessExec';
    const request = execRequest(program, args, options, { caller, defaultStdio: PIPE });
    return this.#startChild(caller, protocolFactory, request);
  }

  /**
   * Like `subprocessExec`, for a shell command. Put outside text through `shellQuote` first.
   *
   * When cancelled: a shell that has started is killed and reaped.
   */
  subprocessShell<P extends SubprocessCallbacks>(
    protocolFactory: () => P & SubprocessCallbacks,
    command: string,
    options: SubprocessOptions = {},
  ): Operation<Connected<SubprocessTransport, P>> {
    const caller = 'subprocessShell';
    const request = shellRequest(command, options, { caller, defaultStdio: PIPE });
    return this.#startChild(caller, protocolFactory, request);
  }

  /**
   * Has the loop call `callback` whenever `signal` arrives, in place of this loop's earlier handler.
   * Throws `RangeError` for a signal that cannot be caught, and `RuntimeError` in a worker.
   */
  addSignalHandler<Args extends unknown[]>(
    signal: Signal,
    callback: (...args: Args) => unknown,
    ...args: Args
  ): void {
    this.checkOpen('addSignalHandler');
    this.#realSpawner('addSignalHandler');
    (this.#signalHandlers ??= new SignalHandlers(this)).add(signal, callback, args);
  }

  /** Returns whether this loop had a handler for `signal`. Closing the loop removes them all. */
  removeSignalHandler(signal: Signal): boolean {
    return (this.#signalHandlers ??= new SignalHandlers(this)).remove(signal);
  }

  /** @internal `null` for a loop with no operating system behind it, and so no signals either. */
  protected get spawner(): Spawner | null {
    return null;
  }

  /** @internal */
  childrenFor(caller: string): Children {
    this.checkOpen(caller);
    return (this.#children ??= new Children(this, this.#realSpawner(caller)));
  }

  /** @internal Children go first, so that their pipes stay open while they clean up. */
  override *windDown(seconds: number): Coroutine<void> {
    if (this.#children !== null) yield* this.#children.windDown(seconds);
    yield* super.windDown(seconds);
  }

  /** @internal */
  protected override releaseResources(): void {
    this.#children?.closeNow();
    closeIdlePollers();
    super.releaseResources();
    this.#signalHandlers?.clear();
  }

  #startChild<P extends SubprocessCallbacks>(
    caller: string,
    protocolFactory: () => P,
    request: SpawnRequest,
  ): Operation<Connected<SubprocessTransport, P>> {
    checkFactory(protocolFactory, caller);
    return operation(caller, this.childrenFor(caller).start(protocolFactory, request));
  }

  #realSpawner(caller: string): Spawner {
    const { spawner } = this;
    if (spawner !== null) return spawner;
    throw new NotImplementedError(
      `${this.constructor.name} has no processes or signals, which ${caller}() needs. Use SelectorEventLoop or ProactorEventLoop.`,
    );
  }
}
