import { warn } from '../basics/debug.js';
import { type Delay, toOptionalSeconds } from '../basics/delay.js';
import {
  checkFlag,
  checkFunction,
  checkInteger,
  describeValue,
  RuntimeError,
} from '../basics/errors.js';
import { checkOptions } from '../basics/option-names.js';
import { isCancellation } from '../core/cancellation/cancelled-error.js';
import type { Coroutine } from '../core/coroutines/fiber.js';
import { type Operation, operation } from '../core/coroutines/operation.js';
import { currentLoop, loopForFutures } from '../core/current-loop.js';
import { wrapFuture } from '../core/ensure-future.js';
import type { CoreEventLoop } from '../core/event-loop.js';
import { Future } from '../core/future.js';
import { type Body, perform } from '../core/work.js';
import { isCancelling } from '../io/connections/cancelling.js';
import { captureContext } from './clone/carried-context.js';
import { takeSnapshot, type WorkerKind } from './clone/snapshot.js';
import { type Job, type PreparedJob, prepareJob, targetOf } from './job.js';
import type { Request } from './pool/messages.js';
import { WorkerPool } from './pool/worker-pool.js';
import { withinRealTime } from './real-time.js';

/** A terminated worker is gone at once, unless it sits in a system call or ignores SIGTERM. */
const EXIT_PATIENCE_SECONDS = 2;

export interface ExecutorOptions {
  /** How many jobs run at once. Workers start as jobs need them. */
  maxWorkers?: number;
  /** Runs in each new worker before its first job. If it throws, that job fails with `WorkerDiedError`. */
  initializer?: Job<never, unknown>;
  /** The arguments of `initializer`, as they are now. Each worker gets a copy. */
  initargs?: readonly unknown[];
  /** Cancelling a running job ends its worker, with no clean-up. A new one takes its place. */
  terminateOnCancel?: boolean;
}

const OPTIONS = ['maxWorkers', 'initializer', 'initargs', 'terminateOnCancel'] as const;

function initializerOf(
  { initializer, initargs }: ExecutorOptions,
  kind: WorkerKind,
): Request | null {
  if (initargs !== undefined && !Array.isArray(initargs)) {
    throw new TypeError(`initargs must be an array, but is ${describeValue(initargs)}.`);
  }
  if (initializer !== undefined) {
    const args = takeSnapshot(initargs ?? [], kind, 'initargs', false);
    return [...targetOf(initializer, 'initializer'), args, []];
  }
  if (initargs === undefined) return null;
  throw new TypeError('initargs are the arguments of an initializer, but there is none.');
}

export interface ShutdownOptions {
  /** If false, the returned future is done at once. The default is true. */
  wait?: boolean;
  /** Cancels the jobs that have not started. */
  cancelFutures?: boolean;
  /** After this long, workers are terminated and unfinished jobs fail with `RuntimeError`. */
  timeout?: Delay | null;
}

/** Runs jobs outside the loop's thread. See `ThreadPoolExecutor` and `ProcessPoolExecutor`. */
export abstract class Executor implements AsyncDisposable {
  /** How many jobs run at once. */
  readonly maxWorkers: number;
  /** @internal */
  readonly kind: WorkerKind;
  readonly #pool: WorkerPool;

  /** @internal */
  constructor(kind: WorkerKind, options: number | ExecutorOptions, defaultSize: number) {
    if (typeof options !== 'number' && (typeof options !== 'object' || options === null)) {
      throw new TypeError(
        `An executor takes a number of workers or { maxWorkers }, but got ${describeValue(options)}.`,
      );
    }
    if (typeof options === 'number') options = { maxWorkers: options };
    checkOptions(options, new.target.name, OPTIONS);
    this.maxWorkers = options.maxWorkers ?? defaultSize;
    checkInteger(this.maxWorkers, 'maxWorkers', 1);
    this.kind = kind;
    this.#pool = new WorkerPool({
      kind,
      size: this.maxWorkers,
      initializer: initializerOf(options, kind),
      terminateOnCancel: checkFlag(options.terminateOnCancel ?? false, 'terminateOnCancel'),
    });
  }

  /**
   * Queues `job(...args)`, with the arguments as they are now, and returns a future of its result.
   *
   * When cancelled: a queued job never starts. A running one goes on, and its outcome is ignored,
   * unless the executor has `terminateOnCancel`.
   */
  submit<Args extends unknown[], T>(job: Job<Args, T>, ...args: Args): Future<Awaited<T>> {
    this.checkOpen('submit');
    return this.enqueue(prepareJob(job, args, this.kind, 'submit'), loopForFutures());
  }

  /**
   * Refuses new jobs from now on. The future is done once the other jobs and the workers have ended.
   *
   * When cancelled: the wait ends, and the shutdown goes on.
   */
  shutdown(options: ShutdownOptions = {}): Future<void> {
    checkOptions(options, 'shutdown', ['wait', 'cancelFutures', 'timeout']);
    const seconds = toOptionalSeconds(options.timeout, 'shutdown');
    if (options.cancelFutures) this.#pool.cancelQueued();
    const ended = this.end(seconds);
    const loop = currentLoop();
    if (options.wait ?? true) return wrapFuture(ended, { loop });
    const done = new Future<void>({ loop });
    done.setResult();
    return done;
  }

  /**
   * Runs `body`, shuts the executor down, waits for its jobs, and gives the body's value.
   *
   * When cancelled: unfinished jobs are cancelled and the workers terminated, so none outlives it.
   */
  with<T>(body: Body<T, [executor: this]>): Operation<T> {
    checkFunction(body, 'with');
    // It starts even if a cancel is overdue, or the workers would run on.
    return operation('Executor.with', this.#use(body), 'shield');
  }

  /**
   * Shuts the executor down, and waits for its jobs.
   *
   * When cancelled, then or earlier: as `with`, it terminates the workers.
   */
  async [Symbol.asyncDispose](): Promise<void> {
    await operation('Executor.dispose', isCancelling() ? this.#abort() : this.#drain(), 'shield');
  }

  /** @internal */
  checkOpen(caller: string): void {
    if (!this.#pool.closed) return;
    throw new RuntimeError(`${caller}() got a job after its executor was shut down.`);
  }

  /** @internal */
  enqueue<T>(job: PreparedJob, loop: CoreEventLoop): Future<T> {
    const future = new Future<T>({ loop });
    loop.foreignWaitStarted(future);
    this.#pool.add([...job.target, job.args, captureContext(this.kind)], future);
    return future;
  }

  /** @internal Shuts down, and terminates what is left after `seconds`. Never rejects. */
  async end(seconds: number | null): Promise<void> {
    const pool = this.#pool;
    pool.close();
    if (await withinRealTime(pool.ended, seconds)) return;
    const limit = `its executor's time to shut down (${seconds} s) ran out`;
    if (pool.unfinished > 0) {
      warn('ASYNCIO_EXECUTOR_TIMEOUT', `A job was terminated, as ${limit}.`);
    }
    await this.#terminate((future) =>
      future.setException(new RuntimeError(`This job was ended, as ${limit}.`)),
    );
  }

  async #terminate(abandon: (future: Future) => void): Promise<void> {
    this.#pool.terminate(abandon);
    await withinRealTime(this.#pool.ended, EXIT_PATIENCE_SECONDS);
  }

  *#use<T>(body: Body<T, [executor: this]>): Coroutine<T> {
    let cancelled = false;
    try {
      return yield* perform<T>(() => body(this));
    } catch (error) {
      cancelled = isCancellation(error);
      throw error;
    } finally {
      yield* cancelled ? this.#abort() : this.#drain();
    }
  }

  *#drain(): Coroutine<void> {
    try {
      yield* this.shutdown();
    } catch (cancellation) {
      yield* this.#abort();
      throw cancellation;
    }
  }

  *#abort(): Coroutine<void> {
    yield* wrapFuture(this.#terminate((future) => future.cancel()));
  }
}

function processorCount(): number {
  return process.getBuiltinModule('node:os').availableParallelism();
}

/** Runs jobs in worker threads: by default in up to four more than there are processors, or 32. */
export class ThreadPoolExecutor extends Executor {
  /** Keeps the two kinds of executor apart for the type checker. */
  declare private readonly threads: never;

  constructor(options: number | ExecutorOptions = {}) {
    super('thread', options, Math.min(32, processorCount() + 4));
  }
}

/** Runs jobs in child processes, where even a crash ends only one job: by default one a processor. */
export class ProcessPoolExecutor extends Executor {
  constructor(options: number | ExecutorOptions = {}) {
    super('process', options, processorCount());
  }
}
