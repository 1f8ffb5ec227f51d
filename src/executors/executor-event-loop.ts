import { type Delay, toOptionalSeconds } from '../basics/delay.js';
import { checkFunction, describeValue, RuntimeError } from '../basics/errors.js';
import type { Coroutine } from '../core/coroutines/fiber.js';
import { type Operation, operation } from '../core/coroutines/operation.js';
import { currentLoop } from '../core/current-loop.js';
import { wrapFuture } from '../core/ensure-future.js';
import type { Future } from '../core/future.js';
import type { Handle } from '../core/handle.js';
import { mayHaveLoaded } from '../host/loaded-modules.js';
import { IoEventLoop } from '../io/io-event-loop.js';
import { guardLaterWorkers } from '../sys/binding-gate.js';
import { sleep } from '../tasks/sleep.js';
import { Executor, ThreadPoolExecutor } from './executor.js';
import { type Job, prepareJob } from './job.js';
import { expose, type ExposeOptions } from './threadsafe/expose.js';
import { exposuresOf } from './threadsafe/exposure.js';
import type { ExposedFunctions, LoopHandle } from './threadsafe/loop-handle.js';

/** The methods of every loop that deal with other threads and pools. */
export abstract class ExecutorEventLoop extends IoEventLoop {
  /** @internal Set by the runner before it cancels the tasks that are left. */
  shuttingDown = false;
  #defaultExecutor: ThreadPoolExecutor | null = null;
  /** Whether the loop made its default executor, so that nobody else can shut it down. */
  #ownsDefaultExecutor = false;
  #defaultExecutorShutDown = false;

  constructor() {
    super();
    // A program without workers is spared the milliseconds that loading the module takes.
    if (mayHaveLoaded('worker_threads')) guardLaterWorkers();
  }

  /**
   * Queues `job(...args)` on `executor`, or on the default one if that is `null`.
   *
   * When cancelled: a queued job never starts. A running one goes on, and its outcome is ignored.
   */
  runInExecutor<Args extends unknown[], T>(
    executor: Executor | null,
    job: Job<Args, T>,
    ...args: Args
  ): Future<Awaited<T>> {
    this.checkOpen('runInExecutor');
    if (executor !== null && !(executor instanceof Executor)) {
      throw new TypeError(
        'runInExecutor() takes an executor first, or null for the default one, ' +
          `but got ${describeValue(executor)}.`,
      );
    }
    executor ??= this.defaultExecutor('runInExecutor');
    executor.checkOpen('runInExecutor');
    return executor.enqueue(prepareJob(job, args, executor.kind, 'runInExecutor'), this);
  }

  /** Has `toThread` and `runInExecutor(null, …)` use `executor`. It is shut down with the loop. */
  setDefaultExecutor(executor: ThreadPoolExecutor): void {
    this.checkOpen('setDefaultExecutor');
    if (!(executor instanceof ThreadPoolExecutor)) {
      throw new TypeError(
        `setDefaultExecutor() needs a ThreadPoolExecutor, but got ${describeValue(executor)}.`,
      );
    }
    if (this.#ownsDefaultExecutor) void this.#defaultExecutor?.end(null);
    this.#ownsDefaultExecutor = false;
    this.#defaultExecutor = executor;
  }

  /**
   * Waits for the default executor's jobs and threads to end, and refuses further jobs. After
   * `timeout` it warns and terminates them. `run` calls this.
   *
   * When cancelled: the wait ends, and the shutdown goes on.
   */
  shutdownDefaultExecutor(timeout?: Delay | null): Operation<void> {
    const seconds = toOptionalSeconds(timeout, 'shutdownDefaultExecutor');
    return operation('shutdownDefaultExecutor', this.#awaitDefaultExecutor(seconds));
  }

  /** The same as `callSoon`. Functions cannot cross threads, so other threads go through `expose`. */
  callSoonThreadsafe<Args extends unknown[]>(
    callback: (...args: Args) => unknown,
    ...args: Args
  ): Handle {
    this.checkOpen('callSoonThreadsafe');
    checkFunction(callback, 'callSoonThreadsafe');
    return this.callSoon(callback, ...args);
  }

  /**
   * Returns a handle through which other threads can call `functions` on this loop. Send it in
   * `workerData`, by `postMessage`, or as an argument of a job.
   *
   * ```ts
   * const main = loop.expose({ progress: (percent: number) => console.log(percent) });
   * await toThread((main) => main.callSoonThreadsafe('progress', 50), main);
   * ```
   */
  expose<F extends ExposedFunctions<F>>(functions: F, options: ExposeOptions = {}): LoopHandle<F> {
    this.checkOpen('expose');
    return expose(this, functions, options);
  }

  /** @internal */
  defaultExecutor(caller: string): ThreadPoolExecutor {
    if (this.#defaultExecutorShutDown) {
      throw new RuntimeError(
        `${caller}() got a job after the loop's default executor was shut down.`,
      );
    }
    if (this.#defaultExecutor === null) {
      this.#defaultExecutor = new ThreadPoolExecutor();
      this.#ownsDefaultExecutor = true;
    }
    this.#defaultExecutor.checkOpen(caller);
    return this.#defaultExecutor;
  }

  /** @internal */
  override *windDown(seconds: number): Coroutine<void> {
    // Jobs finish while transports flush, so that one time limit covers both.
    const ended = this.#endDefaultExecutor(seconds);
    yield* super.windDown(seconds);
    // Handles stay open until here, since the last jobs may still call them.
    if (ended !== undefined) yield* wrapFuture(ended);
    if (this.#closeHandles()) yield* sleep(0);
  }

  /** @internal */
  protected override releaseResources(): void {
    void this.#endDefaultExecutor(null);
    this.#closeHandles();
    super.releaseResources();
  }

  #endDefaultExecutor(seconds: number | null): Promise<void> | undefined {
    this.#defaultExecutorShutDown = true;
    return this.#defaultExecutor?.end(seconds);
  }

  *#awaitDefaultExecutor(seconds: number | null): Coroutine<void> {
    const ended = this.#endDefaultExecutor(seconds);
    if (ended !== undefined) yield* wrapFuture(ended, { loop: currentLoop() });
  }

  /** Returns whether any was open, and so may have left callbacks to run. */
  #closeHandles(): boolean {
    const exposures = exposuresOf(this);
    for (const exposure of exposures) exposure.close();
    return exposures.length > 0;
  }
}
