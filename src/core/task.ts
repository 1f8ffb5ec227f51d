import { inspect } from 'node:util';
import { callSiteOf } from './cancellation/call-site.js';
import { warn } from '../basics/debug.js';
import { RuntimeError } from '../basics/errors.js';
import { formatStack, parseStack, type StackFrame } from '../basics/stack.js';
import { inheritAbandonDefault, leftBehind, limitOf } from './abandonment.js';
import { cancelOnAbort, checkSignal } from './abort-link.js';
import { isPassingCancel, isRelaying, passCancel } from './cancel-relay.js';
import { takeAlong } from './cancellation/cancel.js';
import { asCancellation, cancelledError, cancelMessage } from './cancellation/cancelled-error.js';
import { currentScope, Scope } from './cancellation/scope.js';
import { strayFailure } from './cancellation/strays.js';
import {
  asContext,
  checkContext,
  type Context,
  currentContext,
  type Values,
} from './context/context.js';
import type { Awaiter } from './coroutines/awaiter.js';
import { awaitsItself, type Fiber } from './coroutines/fiber.js';
import type { ForeignHold } from './coroutines/foreign-hold.js';
import { Patience } from './coroutines/patience.js';
import { currentLoop } from './current-loop.js';
import { canStartEagerly, isStartingAnother, startEagerly } from './eager-starts.js';
import type { CoreEventLoop } from './event-loop.js';
import { Future, type FutureOptions, whereItFailed } from './future.js';
import { hooks } from './hooks.js';
import type { LoopArgument } from './loop-types.js';
import { chainTo, fibersOf, mostCancelledChain, taskOfScope, totalCancels } from './scope-views.js';
import { TaskFiber, TaskStart } from './task-fiber.js';
import { nextTaskNumber, type StandIn, type TaskEntry } from './task-list.js';
import { checkWork, type Work } from './work.js';

export interface TaskOptions {
  name?: string;
  /** The context to run in. The default is a copy of the current one. */
  context?: Context;
  /** Cancels the task when it aborts. */
  signal?: AbortSignal;
  /** Starts the task inside this call, in place of in the loop's next iteration. */
  eagerStart?: boolean;
  /** @internal Takes over the code that runs in this scope, in place of starting its work. */
  inherits?: Scope;
  /** @internal Takes the place of this stand-in, whose work is running. */
  standIn?: StandIn;
}

/**
 * Runs work concurrently with other tasks, and is the future of its outcome. Make one with
 * `createTask`. The loop holds it until it is done, so it needs no other reference.
 */
export class Task<T = unknown> extends Future<T> {
  /** @internal */
  olderInLoop: TaskEntry | null = null;
  /** @internal */
  newerInLoop: TaskEntry | null = null;
  #scope: Scope | null = null;
  /** Most tasks never use their context, so it stays bare values until it is asked for. */
  #variables: Context | Values;
  readonly #work: Work<T>;
  /** A number until the name is set or asked for. */
  #name: string | number;

  constructor(work: Work<T>, options: TaskOptions & FutureOptions = {}) {
    checkWork(work, 'createTask');
    checkContext(options.context);
    checkSignal(options.signal);
    super(options);
    const { loop } = this;
    const { standIn } = options;
    this.#work = work;
    if (standIn !== undefined) {
      this.#name = standIn.number;
      this.#variables = standIn.variables;
      this.#scope = new Scope(loop, null, this, null, false);
      loop.tasks.replace(standIn, this);
      return;
    }

    loop.checkOpen('createTask');
    this.#name = options.name === undefined ? nextTaskNumber() : String(options.name);
    this.#variables = options.context ?? currentContext().lightCopy();
    loop.tasks.add(this);
    inheritAbandonDefault(this, currentTask);
    hooks.taskCreated?.(this);
    if (options.inherits !== undefined) {
      (this.#scope = options.inherits).handOver(this);
      return;
    }

    const start = new TaskStart(this);
    if (options.signal !== undefined) cancelOnAbort(this, options.signal);
    if (options.eagerStart && canStartEagerly(loop)) startEagerly(start, currentTask());
    else loop.scheduler.enqueue(start);
  }

  /** @internal */
  get rootScope(): Scope {
    if (this.#scope !== null) return this.#scope;
    const scope = (this.#scope = new Scope(this.loop, null, this, null, false));
    if (this.done()) scope.close();
    else scope.append(new TaskFiber(this.loop, scope));
    return scope;
  }

  /** @internal */
  taskInLoop(): Task {
    return this as Task;
  }

  getName(): string {
    return typeof this.#name === 'number' ? `Task-${this.#name}` : this.#name;
  }

  setName(name: string): void {
    this.#name = String(name);
  }

  /** The work that the task was given. */
  getCoro(): Work<T> {
    return this.#work;
  }

  getContext(): Context {
    return this.contextOfWork();
  }

  /** @internal Apart from `getContext`, which a subclass may override. */
  contextOfWork(): Context {
    return (this.#variables = asContext(this.#variables));
  }

  /** @internal */
  variablesOfWork(): Context | Values {
    return this.#variables;
  }

  /**
   * Asks the task to stop: a `CancelledError` is thrown once, where it waits. The task may clean up
   * first, so await it to know that it has ended. Returns false if it was already done.
   */
  override cancel(message?: string | null): boolean {
    // Tasks that await each other in a ring would pass the cancel round for ever.
    if (this.done() || isPassingCancel(this)) return false;
    this.limitCancel();
    passCancel(
      this,
      cancelMessage(message),
      isRelaying() ? null : callSiteOf(Task.prototype.cancel),
    );
    return true;
  }

  /** The number of cancels not yet taken back, those of expired timeouts and failing groups included. */
  cancelling(): number {
    return totalCancels(scopeChain(this));
  }

  /** Takes back one cancel, and returns how many remain. At zero, one not yet thrown is dropped. */
  uncancel(): number {
    const chain = scopeChain(this);
    // The outermost, because an inner scope takes its own cancel away when it closes.
    const cancelled = chain.find((scope) => scope.cancelCount > 0);
    if (cancelled === undefined) return 0;
    cancelled.cancelCount--;
    cancelled.withExtras().wasUncancelled = true;
    const remaining = totalCancels(chain);
    if (remaining > 0) return remaining;
    cancelled.withdrawCancels();
    leftBehind.delete(this);
    return 0;
  }

  /**
   * The frames of a suspended task, or of the error of a failed one, oldest first. JavaScript keeps
   * no stack for suspended code, so outside debug mode that is one frame with the work's name.
   */
  getStack({ limit = Infinity }: { limit?: number } = {}): StackFrame[] {
    if (this.done()) {
      const error = this.peekError();
      const stack = error instanceof Error ? error.stack : undefined;
      return parseStack(stack ?? '')
        .reverse()
        .slice(0, Math.max(limit, 0));
    }
    const origin = fibersOf(this.rootScope).next().value?.operation?.origin;
    const { name } = this.#work as { name?: string };
    const fallback = { name: name || '<anonymous>', file: null, line: null, column: null };
    return (origin?.length ? origin : [fallback]).slice(0, Math.max(limit, 0)).reverse();
  }

  /** Writes `getStack()`, and the error of a failed task, to `file` (standard output by default). */
  printStack(options: { limit?: number; file?: { write(text: string): unknown } } = {}): void {
    const stack = this.getStack(options);
    const lines =
      stack.length === 0
        ? [`No stack for ${this}`]
        : [`Stack for ${this} (most recent call last):`, formatStack(stack)];
    const error = this.peekError();
    if (error !== undefined) lines.push(error instanceof Error ? String(error) : inspect(error));
    (options.file ?? process.stdout).write(`${lines.join('\n')}\n`);
  }

  /** Not allowed: a task's result is what its work returns. */
  override setResult(_value: T): void {
    throw new RuntimeError(
      'A task gets its result from its work. Use a Future to set one by hand.',
    );
  }

  /** Not allowed: a task's error is what its work throws. */
  override setException(_error: unknown): void {
    throw new RuntimeError('A task gets its error from its work. Use a Future to set one by hand.');
  }

  /** @internal */
  override label(): string {
    return `Task ${this.getName()}`;
  }

  /** @internal */
  override drive(fiber: Awaiter, isAwaited: boolean): void {
    if (isAwaited && fiber.scope?.task === this && !this.done()) fiber.park(awaitsItself());
    else super.drive(fiber, isAwaited);
  }

  /** @internal */
  isCalling(): boolean {
    return currentScope()?.task === this || isStartingAnother(this);
  }

  /** @internal */
  heldUpBy(): Scope | null {
    return this.rootScope.cancelCount > 0 ? this.rootScope : null;
  }

  /** @internal */
  breakRing(fiber: Fiber): void {
    if (!isPassingCancel(this) || this.done() || !this.listeners().includes(fiber)) return;
    this.removeListener(fiber);
    fiber.loop.scheduler.enqueue(fiber);
  }

  /** @internal */
  fiberFinished(failed: boolean, outcome: unknown): void {
    const { rootScope, loop } = this;
    const { owed, cancelCount } = rootScope;
    rootScope.close();
    loop.tasks.delete(this);
    let cancellation = failed ? asCancellation(outcome) : null;
    if (!failed && owed !== null && !owed.is('passed')) cancellation = owed.toError();
    const wasCancelled = cancelCount > 0 || rootScope.extras?.wasUncancelled;
    const stray = cancellation === null || wasCancelled ? null : strayFailure(this, cancellation);
    if (stray !== null) {
      super.setException(stray);
    } else if (cancellation !== null) {
      this.setCancelled(cancellation);
    } else if (failed) {
      super.setException(outcome);
    } else {
      if (cancelCount > 0 && loop.getDebug() && !rootScope.isLeftBehind)
        warnSwallowed(String(this), this.origin);
      super.setResult(outcome as T);
    }
    // Only the count of cancels still matters, and an ended task can be kept for long.
    if (cancelCount === 0) this.#scope = null;
    loop.scheduler.release(this);
  }

  /** @internal Under a default for `abandonAfter`, a cancelled task can end without its code. */
  private limitCancel(): void {
    const limit = limitOf(undefined, this.loop, this);
    const scope = this.rootScope;
    if (limit === null || scope.extras?.patience || scope.isLeftBehind) return;
    new Patience(scope, limit, (hold) => {
      const error = takeAlong(scope)?.toError() ?? cancelledError(undefined);
      leaveBehind(scope, hold);
      this.#scope = null;
      this.loop.tasks.delete(this);
      this.setCancelled(error);
      this.rootScope.cancelCount = scope.cancelCount;
      this.loop.scheduler.release(this);
    });
  }
}

/** Gives the code in `scope` a task of its own, which nobody waits for. */
export function leaveBehind(scope: Scope, hold: ForeignHold): void {
  const loop = scope.loop as CoreEventLoop;
  const owner = taskOfScope(scope);
  const name = `${owner?.getName() ?? 'Code outside tasks'} (left behind)`;
  const { context } = scope;
  const heir = new Task(function leftBehind() {}, { loop, name, context, inherits: scope });
  for (const task of [heir, ...hold.tasks]) leftBehind.add(task as Task);
  // At once: the loop may have closed by then.
  heir.addListener({ loop, immediate: true, run: () => reportLateError(heir) });
}

/** Sends the error of `task`, if it has failed, to the exception handler. */
export function reportLateError(task: Task): void {
  if (task.cancelled() || !task.isFailure()) return;
  const message = 'Code that a cancel had left behind failed';
  const exception = task.takeOutcome();
  whereItFailed(task, () => task.loop.callExceptionHandler({ message, exception, task }));
}

/** From the root to the caller's scope or, seen from outside, along the most cancelled branch. */
function scopeChain(task: Task): Scope[] {
  const scope = currentScope();
  return scope?.task === task ? chainTo(scope) : mostCancelledChain(task.rootScope);
}

export function warnSwallowed(subject: string, origin: StackFrame[] | null): void {
  warn(
    'ASYNCIO_SWALLOWED_CANCEL',
    `${subject} swallowed its cancellation. In a catch, add: if (isCancellation(error)) throw error. ` +
      'If that was meant, call uncancel() on the task.',
    origin,
  );
}

/**
 * Runs `work` concurrently, starting in the loop's next iteration.
 *
 * ```ts
 * const task = createTask(() => download(url), { name: 'download' });
 * task.cancel();
 * ```
 */
export function createTask<T>(work: Work<T>, options?: TaskOptions): Task<T> {
  return currentLoop().createTask(work, options);
}

/** The task that is running this code, or `null` in a callback, outside tasks or after the task's end. */
export function currentTask(loop?: LoopArgument): Task | null {
  const task = taskOfScope(currentScope());
  return task && !task.done() && (loop === undefined || task.loop === loop) ? task : null;
}

/** The tasks of `loop` that are not done, in the order they were created. */
export function allTasks(loop: LoopArgument = currentLoop()): Set<Task> {
  return new Set(loop.tasks);
}
