import { type CallSite, callSiteOf, showSite } from '../core/cancellation/call-site.js';
import { checkFunction, RuntimeError } from '../basics/errors.js';
import { summarizedGroup } from '../basics/exception-group.js';
import { checkOptions } from '../basics/option-names.js';
import { type AbandonOptions, checkAbandonAfter, limitOf } from '../core/abandonment.js';
import { checkSignal } from '../core/abort-link.js';
import { type Cancel, claimNow, rearmOuterCancel } from '../core/cancellation/cancel.js';
import { asCancellation, isCancellation } from '../core/cancellation/cancelled-error.js';
import { Scope } from '../core/cancellation/scope.js';
import { checkContext } from '../core/context/context.js';
import type { Coroutine } from '../core/coroutines/fiber.js';
import { mustBeAwaited, Operation, operation } from '../core/coroutines/operation.js';
import { JoinWaiter } from '../core/coroutines/waiter.js';
import { currentLoop } from '../core/current-loop.js';
import type { CoreEventLoop } from '../core/event-loop.js';
import { whereItFailed } from '../core/future.js';
import type { ProxyListener } from '../core/hooks.js';
import { taskOfScope } from '../core/scope-views.js';
import { ScopedWork } from '../core/scoped-work.js';
import { reportLateError, type Task, type TaskOptions } from '../core/task.js';
import { type Body, checkBody, checkWork, perform, type Work } from '../core/work.js';
import { startAndWait, type Started } from './group-start.js';

export interface TaskGroupOptions extends AbandonOptions {
  /**
   * Gets each child's failure, which then cancels nobody. If it throws, the group fails with that. It
   * counts as clean-up: the group waits for it, and does not cancel it.
   */
  onError?: (error: unknown, task: Task) => unknown;
}

/** Options that have been checked. */
export interface GroupSettings {
  readonly abandonAfter?: number;
  readonly onError?: TaskGroupOptions['onError'];
  readonly site?: CallSite | null;
}

/** The tasks of one `taskGroup` body. None of them outlives it, unless `abandonAfter` says so. */
export class TaskGroup {
  /** @internal The children that are not done, in the order they were created. */
  readonly tasks = new Set<Task>();
  /** @internal Children whose failure is not the group's, because `start` throws it. */
  readonly starting = new Set<Task>();
  /** The children that are calls of `onError`. */
  readonly #handlers = new WeakSet<Task>();
  /** @internal */
  readonly scope: Scope;
  readonly #settings: GroupSettings;
  readonly #errors: unknown[] = [];
  /** As in CPython, this comes after the children's errors. */
  readonly #bodyErrors: unknown[] = [];
  /** The last cancel that reached the group from outside or from its body. */
  #cancellation: unknown = null;
  #allDone: JoinWaiter | null = null;
  #bodyEnded = false;
  #aborting = false;
  #cancelledOwnScope = false;
  /** Whether the children got a cancel before the body had thrown it. */
  #wasOvertaken = false;
  /** Those that were then in clean-up already, as one that the body awaits is. */
  readonly #spared: Task[] = [];

  /** @internal */
  constructor(scope: Scope, settings: GroupSettings = {}) {
    if (!(scope instanceof Scope)) {
      throw new TypeError(
        'A TaskGroup comes from taskGroup(async (group) => { ... }), not from new.',
      );
    }
    this.scope = scope;
    this.#settings = settings;
  }

  /** Starts a child. Throws `RuntimeError` once the group has ended or begun to shut down. */
  createTask<T>(work: Work<T>, options?: TaskOptions): Task<T> {
    checkWork(work, 'group.createTask');
    const finished = this.#bodyEnded && this.tasks.size === 0;
    // A body that has yet to see its cancel must not fail for that. Its child is cancelled at once.
    const isRefusing = this.#aborting && (!this.#wasOvertaken || this.#bodyEnded);
    if (finished || isRefusing) {
      if (work instanceof Operation) work.close();
      throw new RuntimeError(
        `This task group ${finished ? 'is finished' : 'is shutting down'}, so it takes no more tasks.`,
      );
    }
    return this.#adopt((this.scope.loop as CoreEventLoop).createTask(work, options));
  }

  /**
   * Starts a child, waits until it calls `started`, and gives the value that it passed. If the child
   * fails or returns before that, this throws, and the group goes on.
   *
   * ```ts
   * const port = await group.start<number>(async (started) => {
   *   const server = await startServer(handle, { port: 0 });
   *   started(server.sockets[0].getsockname().port);
   *   await server.serveForever();
   * });
   * ```
   *
   * When cancelled: a child that has not called `started` is cancelled, and its clean-up awaited.
   * If it fails, and the group is not shutting down, its error is thrown in the cancel's place.
   */
  start<T = unknown>(
    body: Body<unknown, [started: Started<T>]>,
    options?: TaskOptions,
  ): Operation<T> {
    checkBody(body, 'group.start');
    checkOptions(options ?? {}, 'group.start', ['name', 'context', 'signal', 'eagerStart']);
    checkContext(options?.context);
    checkSignal(options?.signal);
    return operation('group.start', startAndWait(this, body, options));
  }

  /**
   * Cancels the children and the body. The group waits for their clean-up and then ends with no
   * error. If the body was cut short, the group's value is `undefined`.
   */
  cancel(): void {
    if (this.#aborting || this.scope.closed) return;
    this.cancelChildren();
    this.#cancelledOwnScope = true;
    this.scope.cancel();
  }

  /** @internal */
  cancelChildren(): void {
    for (const task of this.#spared.splice(0)) task.cancel();
    if (!this.#aborting) for (const task of this.#abort()) task.cancel();
  }

  /** Gives the children to cancel. */
  #abort(): Task[] {
    this.#aborting = true;
    this.scope.extras?.patience?.start();
    const toCancel: Task[] = [];
    for (const task of this.tasks) {
      // The caller of `start` may be a branch that nobody hears any more, and may have cancelled it.
      const isStopping = this.starting.delete(task) && task.rootScope.cancelCount > 0;
      if (!isStopping && !this.#handlers.has(task)) toCancel.push(task);
    }
    return toCancel;
  }

  /** @internal The group then ends as cancelled, even if its body swallows the cancel. */
  passOn(cancel: Cancel): boolean {
    if (this.#aborting) return false;
    this.#wasOvertaken = true;
    this.#cancellation ??= cancel.toError();
    for (const task of this.#abort()) {
      if (task.rootScope.cancelCount > 0) this.#spared.push(task);
      else task.cancel();
    }
    return true;
  }

  /** @internal */
  *run<T>(body: Body<T, [TaskGroup]>): Coroutine<T> {
    const { scope } = this;
    const { outer } = scope;
    const { abandonAfter, site } = this.#settings;
    const limit = limitOf(abandonAfter, scope.loop as CoreEventLoop, taskOfScope(scope));
    scope.withExtras().crew = this;
    let result: T | undefined;
    try {
      result = (yield new ScopedWork(scope, this.#runBodyAndJoin(body), limit)) as T;
    } catch (error) {
      if (!scope.isLeftBehind) throw error;
      this.#cancellation ??= error;
      this.cancelChildren();
    }
    const errors = [...this.#errors, ...this.#bodyErrors.splice(0)];
    if (errors.length > 0) {
      rearmOuterCancel(scope.isLeftBehind ? outer : scope.outer);
      const group = summarizedGroup('unhandled errors in a TaskGroup', errors);
      if (site) showSite(group, site);
      throw group;
    }
    const isOwnCancel = this.#cancelledOwnScope && !scope.isCancelledFromOutside();
    if (this.#cancellation !== null && !isOwnCancel) throw this.#cancellation;
    const missed = scope.isLeftBehind ? null : scope.missedCancel();
    if (missed !== null) throw missed;
    return result as T;
  }

  *#runBodyAndJoin<T>(body: Body<T, [TaskGroup]>): Coroutine<T | undefined> {
    let result: T | undefined;
    try {
      result = yield* perform<T>(() => body(this));
    } catch (error) {
      if (isCancellation(error)) this.#cancellation = asCancellation(error);
      else this.#bodyErrors.push(error);
      this.cancelChildren();
    }
    this.#bodyEnded = true;
    // The group throws it, so the clean-up around the group must not get it again.
    if (this.#wasOvertaken) {
      claimNow(this.scope);
      this.cancelChildren();
    }
    while (this.tasks.size > 0) {
      try {
        yield* operation('taskGroup', this.#waitForChildren(), 'leaf');
      } catch (error) {
        this.#cancellation ??= error;
        this.cancelChildren();
      }
    }
    if (this.scope.isLeftBehind && this.#bodyErrors.length > 0) throw this.#bodyErrors[0];
    return result;
  }

  *#waitForChildren(): Coroutine<void> {
    yield (this.#allDone = new JoinWaiter(this.tasks));
  }

  #adopt<T>(task: Task<T>): Task<T> {
    this.tasks.add(task);
    const awaiter = taskOfScope(this.scope);
    const run = (): void => this.#childDone(task);
    const crew = this.#handlers.has(task) ? undefined : this;
    task.addListener({ loop: task.loop, run, awaiter, crew } as ProxyListener);
    // An eager child can shut the group down before it has joined it.
    if (this.#aborting && !this.#handlers.has(task)) task.cancel();
    return task;
  }

  #childDone(task: Task): void {
    this.tasks.delete(task);
    if (this.tasks.size === 0) this.#allDone?.wake();
    if (!this.starting.has(task) && task.isFailure() && !task.cancelled()) this.#childFailed(task);
  }

  #childFailed(task: Task): void {
    if (this.scope.isLeftBehind) return reportLateError(task);
    const { onError } = this.#settings;
    if (onError === undefined || this.#handlers.has(task)) return this.#fail(task.takeOutcome());
    const error = task.takeOutcome();
    const loop = this.scope.loop as CoreEventLoop;
    // In a task that the group waits for and never cancels, so that every failure is told whole.
    const work = (): unknown => onError(error, task);
    const options = { name: 'onError', context: task.getContext().copy() };
    const handler = whereItFailed(task, () => loop.createTask(work, options));
    this.#handlers.add(handler);
    this.#adopt(handler);
  }

  #fail(error: unknown): void {
    this.#errors.push(error);
    this.cancel();
  }
}

export function* runGroup<T>(body: Body<T, [TaskGroup]>, settings: GroupSettings): Coroutine<T> {
  return yield* new TaskGroup(Scope.open(currentLoop()), settings).run(body);
}

/**
 * Runs `body`, waits for every task that it starts in the group, and gives the body's value. The
 * first failure cancels the body and the other tasks; all errors are thrown as an `ExceptionGroup`.
 * With `onError`, children fail independently.
 *
 * ```ts
 * await taskGroup((group) => {
 *   for (const url of urls) group.createTask(() => download(url));
 * });
 * ```
 *
 * When cancelled: the body and all tasks are cancelled, and their clean-up is awaited.
 */
export function taskGroup<T>(
  body: Body<T, [group: TaskGroup]>,
  options: TaskGroupOptions = {},
): Operation<T> {
  checkFunction(body, 'taskGroup');
  checkOptions(options, 'taskGroup', ['abandonAfter', 'onError']);
  const { onError } = options;
  if (onError !== undefined) checkBody(onError, 'onError');
  const abandonAfter = checkAbandonAfter(options.abandonAfter);
  const site = callSiteOf(taskGroup);
  const steps = runGroup(body, { abandonAfter, onError, site });
  return mustBeAwaited(operation('taskGroup', steps, 'body'), site);
}
