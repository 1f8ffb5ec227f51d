import { checkFunction, RuntimeError } from '../basics/errors.js';
import { ExceptionGroup } from '../basics/exception-group.js';
import { asCancellation, isCancellation } from '../core/cancellation/cancelled-error.js';
import { Scope } from '../core/cancellation/scope.js';
import type { Coroutine } from '../core/coroutines/fiber.js';
import { Operation, operation } from '../core/coroutines/operation.js';
import { Waiter } from '../core/coroutines/waiter.js';
import { currentLoop } from '../core/current-loop.js';
import type { CoreEventLoop } from '../core/event-loop.js';
import { whenDoneFor } from '../core/hooks.js';
import { taskOfScope } from '../core/scope-views.js';
import type { Task, TaskOptions } from '../core/task.js';
import { type Body, checkWork, perform, ScopedWork, type Work } from '../core/work.js';

/** The open groups by their scope, for inspection. */
export const groupOfScope = new WeakMap<Scope, TaskGroup>();

/** The tasks of one `taskGroup` body. None of them outlives it. */
export class TaskGroup {
  /** @internal The children that are not done, in the order they were created. */
  readonly tasks = new Set<Task>();
  readonly #scope: Scope;
  readonly #errors: unknown[] = [];
  /** The last cancel that reached the group from outside or from its body. */
  #cancellation: unknown = null;
  #allDone: Waiter | null = null;
  #bodyEnded = false;
  #aborting = false;
  #cancelledOwnScope = false;

  /** @internal */
  constructor(scope: Scope) {
    if (!(scope instanceof Scope)) {
      throw new TypeError(
        'A TaskGroup comes from taskGroup(async (group) => { ... }), not from new.',
      );
    }
    this.#scope = scope;
  }

  /** Starts a child. Throws `RuntimeError` once the group has ended or begun to shut down. */
  createTask<T>(work: Work<T>, options?: TaskOptions): Task<T> {
    checkWork(work, 'group.createTask');
    const finished = this.#bodyEnded && this.tasks.size === 0;
    if (finished || this.#aborting) {
      if (work instanceof Operation) work.close();
      throw new RuntimeError(
        `This task group ${finished ? 'is finished' : 'is shutting down'}, so it takes no more tasks.`,
      );
    }
    const task = (this.#scope.loop as CoreEventLoop).createTask(work, options);
    this.tasks.add(task);
    whenDoneFor(taskOfScope(this.#scope), task, () => this.#childDone(task));
    // An eager child can shut the group down before it has joined it.
    if (this.#aborting) task.cancel();
    return task;
  }

  /**
   * Cancels the children and the body. The group waits for their clean-up and then ends with no
   * error. If the body was cut short, the group's value is `undefined`.
   */
  cancel(): void {
    if (this.#aborting || this.#scope.closed) return;
    this.cancelChildren();
    this.#cancelledOwnScope = true;
    this.#scope.cancel();
  }

  /** @internal Counts `error` as a child's failure, unless the group is shutting down anyway. */
  failIfRunning(error: unknown): void {
    if (this.#aborting) return;
    this.#errors.push(error);
    this.cancel();
  }

  /** @internal */
  *run<T>(body: Body<T, [TaskGroup]>): Coroutine<T> {
    const scope = this.#scope;
    const earlierCancels = scope.thrownOuterCancels();
    groupOfScope.set(scope, this);
    let result: T;
    try {
      result = (yield new ScopedWork(scope, this.#runBodyAndJoin(body))) as T;
    } finally {
      scope.close();
    }
    if (this.#errors.length > 0) {
      rearmOuterCancel(scope);
      throw new ExceptionGroup('unhandled errors in a TaskGroup', this.#errors);
    }
    const isOwnCancel = this.#cancelledOwnScope && !scope.isCancelledFromOutside(earlierCancels);
    if (this.#cancellation !== null && !isOwnCancel) throw this.#cancellation;
    const missed = scope.missedCancel(earlierCancels);
    if (missed !== null) throw missed;
    return result;
  }

  *#runBodyAndJoin<T>(body: Body<T, [TaskGroup]>): Coroutine<T | undefined> {
    let result: T | undefined;
    const bodyErrors: unknown[] = [];
    try {
      result = yield* perform<T>(() => body(this));
    } catch (error) {
      if (isCancellation(error)) this.#cancellation = asCancellation(error);
      else bodyErrors.push(error);
      this.cancelChildren();
    }
    this.#bodyEnded = true;
    while (this.tasks.size > 0) {
      try {
        yield* operation('taskGroup', this.#waitForChildren(), 'leaf');
      } catch (error) {
        this.#cancellation ??= error;
        this.cancelChildren();
      }
    }
    this.#errors.push(...bodyErrors);
    return result;
  }

  *#waitForChildren(): Coroutine<void> {
    yield (this.#allDone = new Waiter());
  }

  #childDone(task: Task): void {
    this.tasks.delete(task);
    if (this.tasks.size === 0) this.#allDone?.wake();
    if (task.cancelled() || !task.isFailure()) return;
    this.#errors.push(task.takeOutcome());
    this.cancel();
  }

  /** @internal */
  cancelChildren(): void {
    if (this.#aborting) return;
    this.#aborting = true;
    for (const task of this.tasks) task.cancel();
  }
}

/** The group's errors take the place of a cancel from outside, so that one is thrown again later. */
function rearmOuterCancel(scope: Scope): void {
  let outermost: Scope | null = null;
  for (let outer = scope.outer; outer !== null; outer = outer.outer) {
    if (outer.cancelCount > 0) outermost = outer;
  }
  outermost?.rearm();
}

export function* runGroup<T>(body: Body<T, [TaskGroup]>): Coroutine<T> {
  return yield* new TaskGroup(Scope.open(currentLoop())).run(body);
}

/**
 * Runs `body`, waits for every task that it starts in the group, and gives the body's value. The
 * first failure cancels the body and the other tasks; all errors are thrown as an `ExceptionGroup`.
 *
 * ```ts
 * await taskGroup((group) => {
 *   for (const url of urls) group.createTask(() => download(url));
 * });
 * ```
 *
 * When cancelled: the body and all tasks are cancelled, and their clean-up is awaited.
 */
export function taskGroup<T>(body: Body<T, [group: TaskGroup]>): Operation<T> {
  checkFunction(body, 'taskGroup');
  return operation('taskGroup', runGroup(body), 'body');
}
