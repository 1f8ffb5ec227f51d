import { type Delay, toSeconds } from '../basics/delay.js';
import { checkFunction, describeValue, RuntimeError } from '../basics/errors.js';
import { checkOptions } from '../basics/option-names.js';
import { type AbandonOptions, checkAbandonAfter } from '../core/abandonment.js';
import { checkSignal, cancelOnAbort } from '../core/abort-link.js';
import { checkContext, type Context, copyContext } from '../core/context/context.js';
import { currentTask, type Task } from '../core/task.js';
import { checkWork, type Work } from '../core/work.js';
import { isClass } from '../io/checks.js';
import { AbstractEventLoop } from '../loops/abstract-event-loop.js';
import type { Signal } from '../process/signal-number.js';
import {
  caughtSignals,
  checkSignals,
  InterruptGuard,
  isExiting,
  withInterruptsHeld,
} from './interrupt.js';
import { newEventLoop } from './policy.js';
import { shutDown } from './shutdown.js';

/** Long enough for a slow peer to take a last reply, short enough for a supervisor's patience. */
const DEFAULT_SHUTDOWN_SECONDS = 5;

const RUNNER_OPTIONS = [
  'debug',
  'loopFactory',
  'shutdownTimeout',
  'abandonAfter',
  'signals',
] as const;

export interface RunnerOptions extends AbandonOptions {
  /** Turns debug mode on or off. The default follows `ASYNCIO_DEBUG`. */
  debug?: boolean;
  /** Makes the loop. The default is `newEventLoop`. */
  loopFactory?: () => AbstractEventLoop;
  /** How long transports, jobs and code left behind get to finish at the end. The default is 5 s. */
  shutdownTimeout?: Delay;
  /** Signals that cancel the main task, whatever else listens for them, and then end the process. */
  signals?: readonly Signal[];
}

export interface RunOptions extends RunnerOptions {
  /** Cancels the main task when it aborts. */
  signal?: AbortSignal;
}

function checkLoopFactory(factory: () => unknown): void {
  checkFunction(factory, 'loopFactory');
  if (!isClass(factory)) return;
  throw new TypeError(`loopFactory is a class. Pass () => new ${factory.name}().`);
}

/** Runs several pieces of work, one after another, on one loop and in one context. */
export class Runner implements AsyncDisposable {
  readonly #options: RunnerOptions;
  readonly #shutdownSeconds: number;
  readonly #abandonAfter: number | undefined;
  readonly #signals: NodeJS.Signals[];
  readonly #context = copyContext();
  #loop: AbstractEventLoop | null = null;
  #running = false;
  #closing: Promise<void> | null = null;

  constructor(options: RunnerOptions = {}) {
    checkOptions(options, 'Runner', RUNNER_OPTIONS);
    if (options.loopFactory !== undefined) checkLoopFactory(options.loopFactory);
    const { shutdownTimeout = DEFAULT_SHUTDOWN_SECONDS } = options;
    this.#shutdownSeconds = toSeconds(shutdownTimeout, 'shutdownTimeout');
    this.#abandonAfter = checkAbandonAfter(options.abandonAfter);
    this.#signals = checkSignals(options.signals);
    this.#options = { ...options };
  }

  /** The runner's loop, made on first use. */
  getLoop(): AbstractEventLoop {
    if (this.#closing !== null) throw new RuntimeError('This Runner is closed. Make a new one.');
    return (this.#loop ??= this.#newLoop());
  }

  /** Runs `work` as a task, and settles as it does. Other tasks pause until the next run. */
  run<T>(work: Work<T>, options: { context?: Context; signal?: AbortSignal } = {}): Promise<T> {
    return this.execute(work, options, false);
  }

  /** @internal With `thenClose`, a Ctrl-C in the shutdown counts on from those during `work`. */
  async execute<T>(
    work: Work<T>,
    options: { context?: Context; signal?: AbortSignal },
    thenClose: boolean,
  ): Promise<T> {
    checkWork(work, 'run');
    checkOptions(options, 'runner.run', ['context', 'signal']);
    checkContext(options.context);
    checkSignal(options.signal);
    if (currentTask() !== null) {
      throw new RuntimeError('run() cannot be called from a task. Await the work directly.');
    }
    this.#checkIdle('run');
    const loop = this.getLoop();
    const task: Task<T> = loop.createTask(work, { context: options.context ?? this.#context });
    if (options.signal !== undefined) cancelOnAbort(task, options.signal);
    const guard = new InterruptGuard(task, this.#signals);
    this.#running = true;
    try {
      return await loop.runUntilComplete(task);
    } catch (error) {
      if (!guard.exitIfInterrupted()) throw error;
      // The process ends first. A rejection would print a stack trace.
      return new Promise<never>(() => {});
    } finally {
      if (!thenClose) await caughtSignals();
      this.#running = false;
      if (thenClose || isExiting()) await this.close().finally(() => guard.release());
      else guard.release();
    }
  }

  /** Cancels the remaining tasks, waits for their clean-up, and closes transports and the loop. */
  async close(): Promise<void> {
    this.#checkIdle('close');
    await (this.#closing ??= withInterruptsHeld(this.#signals, () =>
      shutDown(this.#loop, this.#shutdownSeconds),
    ));
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  #newLoop(): AbstractEventLoop {
    const { loopFactory = newEventLoop, debug } = this.#options;
    const loop = loopFactory();
    if (!(loop instanceof AbstractEventLoop)) {
      throw new TypeError(`loopFactory must return a loop, but returned ${describeValue(loop)}.`);
    }
    if (debug !== undefined) loop.setDebug(debug);
    loop.abandonAfter = this.#abandonAfter ?? Infinity;
    return loop;
  }

  #checkIdle(method: string): void {
    if (!this.#running) return;
    throw new RuntimeError(`This Runner is still running. Await its run() before ${method}().`);
  }
}

/**
 * Runs `work` on a new loop, and settles as it does. Before that it cancels the tasks that are
 * left, waits for their clean-up, and flushes and closes the transports that are left.
 *
 * Ctrl-C, or one of `signals`, cancels `work`. If that ends it, the process exits as interrupted after the same shutdown.
 *
 * ```ts
 * await run(async () => {
 *   await sleep(1);
 * });
 * ```
 */
export async function run<T>(work: Work<T>, options: RunOptions = {}): Promise<T> {
  checkOptions(options, 'run', [...RUNNER_OPTIONS, 'signal']);
  const { signal, ...runnerOptions } = options;
  const runner = new Runner(runnerOptions);
  try {
    return await runner.execute(work, { signal }, true);
  } finally {
    await runner.close();
  }
}
