import { debugFromEnvironment, debugging, warn } from '../basics/debug.js';
import { checkDeadline, type Delay, toSeconds } from '../basics/delay.js';
import { checkFunction, RuntimeError } from '../basics/errors.js';
import { checkOptions } from '../basics/option-names.js';
import { isPromise, NativePromise } from '../basics/promises.js';
import { areTimersFaked, fakeTimersError } from '../host/fake-timers.js';
import { realNow } from '../host/timers.js';
import { AsyncGenerators } from './async-generators.js';
import type { Scope } from './cancellation/scope.js';
import { callbackEnvironment } from './context/context.js';
import { announceCopy } from './coroutines/copies.js';
import type { Coroutine } from './coroutines/fiber.js';
import { type Operation, operation } from './coroutines/operation.js';
import { reportUnobserved } from './coroutines/unobserved.js';
import { ensureFuture } from './ensure-future.js';
import { type ExceptionContext, formatExceptionContext } from './exception-context.js';
import { Future, whenDone } from './future.js';
import { Handle, TimerHandle } from './handle.js';
import { hooks } from './hooks.js';
import { releaseRequests } from './http-requests.js';
import type { AbstractEventLoop } from './loop-types.js';
import { Alarm } from './scheduling/alarm.js';
import { Scheduler } from './scheduling/scheduler.js';
import { SlowStepWatch } from './slow-steps.js';
import { Task, type TaskOptions } from './task.js';
import { TaskList } from './task-list.js';
import { checkWork, type Work } from './work.js';

export type ExceptionHandler = (loop: AbstractEventLoop, context: ExceptionContext) => unknown;

export type TaskFactory = <T>(
  loop: AbstractEventLoop,
  work: Work<T>,
  options: TaskOptions,
) => Task<T>;

const TASK_OPTIONS = ['name', 'context', 'signal', 'eagerStart'] as const;

/** The part of every loop that does no I/O: callbacks, timers, futures, tasks and error handling. */
export abstract class CoreEventLoop {
  /** In debug mode, a step that takes this many seconds is reported. */
  slowCallbackDuration = 0.1;
  /** @internal */
  readonly scheduler: Scheduler = new Scheduler(this, callbackEnvironment(this));
  /** @internal The default of `abandonAfter`, in seconds. */
  abandonAfter = Infinity;
  /** @internal The tasks that are not done. */
  readonly tasks = new TaskList();

  /** @internal Where the requests of Node's servers wait, if any have come. */
  requestScope: Scope | null = null;
  /** @internal Those of unfinished `detached` calls, so that the end of `run` can tell of them. */
  readonly detachedScopes = new Set<Scope>();

  readonly #alarm = new Alarm(() => this.scheduler.wake());
  readonly #asyncGenerators = new AsyncGenerators();
  /** Ends the `runForever` in progress. */
  #finishRun: (() => void) | null = null;
  #startsOnDemand = false;
  #closed = false;
  #slowStepWatch: SlowStepWatch | null = null;
  #debug = false;
  #exceptionHandler: ExceptionHandler | null = null;
  #taskFactory: TaskFactory | null = null;

  constructor() {
    hooks.loopCreated?.(this);
    announceCopy();
    releaseRequests();
    this.setDebug(debugFromEnvironment());
  }

  /** Runs the loop, and keeps the process alive, until `stop()` is called. */
  async runForever(): Promise<void> {
    this.#checkCanRun('runForever');
    await new NativePromise<void>((resolve) => {
      this.#finishRun = resolve;
      this.scheduler.enabled = true;
      this.scheduler.wake();
    });
  }

  /** Runs the loop until `work` is done, and settles as it does. Other tasks stay as they are. */
  async runUntilComplete<T>(work: Work<T> | PromiseLike<T>): Promise<T> {
    this.#checkCanRun('runUntilComplete');
    const future = ensureFuture<T>(work, { loop: this });
    let waiting = true;
    const stopper = whenDone(future, () => waiting && this.stop(), this);
    try {
      await this.runForever();
    } finally {
      waiting = false;
      future.removeListener(stopper);
    }
    if (!future.done()) throw new RuntimeError('Event loop stopped before Future completed.');
    return future.result();
  }

  /** Stops the loop after the current iteration. What remains runs when it is started again. */
  stop(): void {
    this.scheduler.stopping = true;
    this.scheduler.wake();
  }

  isRunning(): boolean {
    return this.#finishRun !== null || this.scheduler.inTurn || this.#hasTasksOnDemand();
  }

  isClosed(): boolean {
    return this.#closed;
  }

  /** Discards pending callbacks, frees the loop's resources and reports errors nobody retrieved. */
  close(): void {
    if (this.#closed) return;
    if (this.#finishRun !== null || this.scheduler.inTurn) {
      throw new RuntimeError('Cannot close a running event loop. Call stop(), and await its run.');
    }
    this.releaseResources();
    this.#closed = true;
    this.scheduler.close();
    this.#alarm.clear();
    reportUnobserved(this);
    hooks.loopClosed?.(this);
    if (!this.#debug) return;
    debugging.loops--;
    hooks.debugSwitched?.();
    for (const task of this.tasks) {
      warn('ASYNCIO_PENDING_TASK', `${task} was abandoned: its loop closed first.`, task.origin);
    }
  }

  /** Seconds on a monotonic clock. */
  time(): number {
    return realNow() / 1000;
  }

  /** Calls `callback` in the next iteration, after those that were scheduled before it. */
  callSoon<Args extends unknown[]>(callback: (...args: Args) => unknown, ...args: Args): Handle {
    this.#checkCallback(callback, 'callSoon');
    const handle = new Handle(this, callback, args);
    this.scheduler.enqueue(handle);
    return handle;
  }

  /** Calls `callback` after `delay`. Equal deadlines fire in the order they were set. */
  callLater<Args extends unknown[]>(
    delay: Delay,
    callback: (...args: Args) => unknown,
    ...args: Args
  ): TimerHandle {
    const seconds = toSeconds(delay, 'callLater');
    this.#checkCallback(callback, 'callLater');
    this.checkClock('callLater', seconds);
    return new TimerHandle(this, this.time() + seconds, callback, args);
  }

  /** Calls `callback` when `time()` reaches `when`. */
  callAt<Args extends unknown[]>(
    when: number,
    callback: (...args: Args) => unknown,
    ...args: Args
  ): TimerHandle {
    checkDeadline(when, 'callAt');
    this.#checkCallback(callback, 'callAt');
    this.checkClock('callAt', when);
    return new TimerHandle(this, when, callback, args);
  }

  createFuture<T = unknown>(): Future<T> {
    return new Future({ loop: this });
  }

  /** Like `createTask`, on this loop. */
  createTask<T>(work: Work<T>, options?: TaskOptions): Task<T> {
    if (options !== undefined) checkOptions(options, 'createTask', TASK_OPTIONS);
    const factory = this.getTaskFactory();
    // The result of a spread is slow to read on Node 20.
    if (factory === null && options === undefined) return new Task(work, { loop: this });
    if (factory === null) return new Task(work, { ...options, loop: this });
    checkWork(work, 'createTask');
    this.checkOpen('createTask');
    return factory(this.#asPublic(), work, options ?? {});
  }

  /** @internal False if a factory, a subclass, a trace or a simulation must see each task start. */
  allowsStandIns(): boolean {
    const isPlain = this.createTask === CoreEventLoop.prototype.createTask;
    return isPlain && this.getTaskFactory() === null && this.scheduler.observers.length === 0;
  }

  /** Has `factory` make every task of this loop. `null` restores the default. */
  setTaskFactory(factory: TaskFactory | null): void {
    if (factory !== null) checkFunction(factory, 'setTaskFactory');
    this.#taskFactory = factory;
  }

  getTaskFactory(): TaskFactory | null {
    return this.#taskFactory;
  }

  /** Sends errors that have no caller to `handler`. `null` restores the default. */
  setExceptionHandler(handler: ExceptionHandler | null): void {
    if (handler !== null) checkFunction(handler, 'setExceptionHandler');
    this.#exceptionHandler = handler;
  }

  getExceptionHandler(): ExceptionHandler | null {
    return this.#exceptionHandler;
  }

  /** Prints `context` to standard error. */
  defaultExceptionHandler(context: ExceptionContext): void {
    console.error(formatExceptionContext(context));
  }

  /** Reports `context` to the current exception handler. This never throws. */
  callExceptionHandler(context: ExceptionContext): void {
    const handler = this.getExceptionHandler();
    const reportHandlerError = (exception: unknown): void => {
      console.error(formatExceptionContext(context));
      console.error(formatExceptionContext({ message: 'The exception handler failed', exception }));
    };
    const handle = (): unknown =>
      handler ? handler(this.#asPublic(), context) : this.defaultExceptionHandler(context);
    try {
      const subject = context.task ?? context.future ?? context.handle;
      const hasContext = subject instanceof Task || subject instanceof Handle;
      const result = hasContext ? subject.getContext().run(handle) : handle();
      if (isPromise(result)) result.then(undefined, reportHandlerError);
    } catch (error) {
      reportHandlerError(error);
    }
  }

  getDebug(): boolean {
    return this.#debug;
  }

  /** Debug mode reports slow steps, operations never awaited and swallowed cancels, with stacks. */
  setDebug(enabled: boolean): void {
    if (Boolean(enabled) === this.#debug || this.#closed) return;
    this.#debug = !this.#debug;
    debugging.loops += enabled ? 1 : -1;
    hooks.debugSwitched?.();
    const { observers } = this.scheduler;
    if (enabled) observers.push((this.#slowStepWatch = new SlowStepWatch(this)));
    else observers.splice(observers.indexOf(this.#slowStepWatch!), 1);
  }

  /** Has `shutdownAsyncgens` close `generator` if it is unfinished by then. Returns `generator`. */
  registerAsyncgen<G extends AsyncGenerator<unknown, unknown, never>>(generator: G): G {
    this.#asyncGenerators.add(generator);
    return generator;
  }

  /**
   * Closes the registered async generators, so that their `finally` blocks run. `run` calls this.
   *
   * When cancelled: the generators not yet closed go on closing in tasks of their own.
   */
  shutdownAsyncgens(): Operation<void> {
    return operation('shutdownAsyncgens', this.#asyncGenerators.closeAll(this));
  }

  /** @internal Makes this a loop that turns whenever it has work, with no `runForever`. */
  startOnDemand(): void {
    this.#startsOnDemand = this.scheduler.enabled = true;
  }

  /** @internal */
  checkOpen(caller: string): void {
    if (!this.#closed) return;
    throw new RuntimeError(`Event loop is closed, so ${caller}() cannot use it. Make a new loop.`);
  }

  /** @internal Under a test's fake timers, a wait in real time would look like a hang. */
  checkClock(caller: string, seconds: number): void {
    if (!areTimersFaked() || seconds <= 0 || seconds === Infinity) return;
    if (this.time === CoreEventLoop.prototype.time) throw fakeTimersError(caller);
  }

  /** @internal Ends what is still open, in `seconds` at most. Overrides call `super`. */
  *windDown(_seconds: number): Coroutine<void> {}

  /** @internal Called by `close`, while callbacks can still be made. Overrides call `super`. */
  protected releaseResources(): void {}

  /**
   * @internal `future` now depends on something outside the loop. A virtual clock must know.
   * `mayBeOwnCode` is for a promise that could be an async function of the current task.
   */
  foreignWaitStarted(_future: Future, _mayBeOwnCode?: boolean): void {}

  /** @internal From 0 up to 1. A simulation takes it from its seed. */
  random(): number {
    return Math.random();
  }

  /** @internal */
  pollIo(): void {}

  /** @internal */
  idle(deadline: number | null): void {
    if (deadline === null && this.#finishRun === null) this.#alarm.clear();
    else this.#alarm.set(deadline ?? Infinity, this.time());
  }

  /** @internal */
  stopped(): void {
    const finishRun = this.#finishRun;
    this.#finishRun = null;
    this.#alarm.clear();
    this.scheduler.enabled = this.#startsOnDemand;
    this.scheduler.wake();
    finishRun?.();
  }

  /** @internal */
  reportStepError(exception: unknown): void {
    this.callExceptionHandler({ message: 'Exception in the event loop', exception });
  }

  #asPublic(): AbstractEventLoop {
    return this as CoreEventLoop as AbstractEventLoop;
  }

  #hasTasksOnDemand(): boolean {
    return this.#startsOnDemand && !this.#closed && this.tasks.size > 0;
  }

  #checkCanRun(caller: string): void {
    this.checkOpen(caller);
    if (this.#finishRun === null) return;
    throw new RuntimeError(
      `This event loop is already running, so ${caller}() cannot start it. Await the work directly.`,
    );
  }

  #checkCallback(callback: unknown, caller: string): void {
    this.checkOpen(caller);
    checkFunction(callback, caller);
  }
}
