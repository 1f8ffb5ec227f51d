import { inspect } from 'node:util';
import { callSiteOf, showSite } from './cancellation/call-site.js';
import { type CancelledError, checkFunction, InvalidStateError } from '../basics/errors.js';
import { captureStack, type StackFrame } from '../basics/stack.js';
import { watchThen } from '../host/awaits.js';
import { isRelaying } from './cancel-relay.js';
import { cancelledError, cancelMessage, isCancellation } from './cancellation/cancelled-error.js';
import { currentScope } from './cancellation/scope.js';
import { callbackEnvironment, checkContext, type Context } from './context/context.js';
import type { Environment } from './context/frame.js';
import { type Awaiter, takeOverdueCancel, throwOverdue } from './coroutines/awaiter.js';
import {
  type Fiber,
  type Listener,
  overdue,
  type Suspension,
  takeFailure,
} from './coroutines/fiber.js';
import { Thenable } from './coroutines/thenable.js';
import { forgetUnobserved, trackUnobserved } from './coroutines/unobserved.js';
import { loopForFutures } from './current-loop.js';
import type { CoreEventLoop } from './event-loop.js';
import { Handle } from './handle.js';
import type { AbstractEventLoop, LoopArgument } from './loop-types.js';

const PENDING = 0;
const RETURNED = 1;
const FAILED = 2;
const CANCELLED = 3;

export interface FutureOptions {
  /** The loop that runs its callbacks. The default is the current one. */
  loop?: LoopArgument;
}

/**
 * A result that will exist later. Any number of tasks, on any loop of this thread, can await it.
 *
 * When cancelled: cancelling a task that awaits a future cancels the future too. `shield` stops that.
 */
export class Future<T = unknown> extends Thenable<T> {
  /** @internal */
  readonly loop: CoreEventLoop;
  /** @internal Where it was made, in debug mode. */
  readonly origin: StackFrame[] | null;
  #state = PENDING;
  /** The value or the error. When cancelled: the message, until the error is needed. */
  #outcome: unknown = undefined;
  /** Most futures have one listener, which then needs no set. */
  #listeners: Listener | Set<Listener> | null = null;

  constructor(options?: FutureOptions) {
    super();
    this.loop = options?.loop ?? loopForFutures();
    this.origin = this.loop.getDebug() ? captureStack() : null;
  }

  getLoop(): AbstractEventLoop {
    return this.loop as AbstractEventLoop;
  }

  /** Whether it has a result or an error, or was cancelled. */
  done(): boolean {
    return this.#state !== PENDING;
  }

  cancelled(): boolean {
    return this.#state === CANCELLED;
  }

  /** Returns the value, or throws the error. Throws `InvalidStateError` if it is not done. */
  result(): T {
    checkDone(this, 'result');
    if (this.isFailure()) throw takeError(this);
    return this.takeOutcome() as T;
  }

  /** The error, or `null` after a result. Throws if it was cancelled or is not done. */
  exception(): unknown {
    checkDone(this, 'exception');
    if (this.#state === CANCELLED) throw takeError(this);
    return this.#state === FAILED ? takeError(this) : null;
  }

  setResult(value: T): void {
    checkPending(this, 'setResult');
    this.settleFuture(RETURNED, value);
  }

  /** If nobody ever retrieves `error`, it goes to the loop's exception handler. */
  setException(error: unknown): void {
    checkPending(this, 'setException');
    if (!isCancellation(error))
      trackUnobserved<Future>(this, this.loop, neverRetrievedReport(this, error), error);
    this.settleFuture(FAILED, error);
  }

  /** Returns false if it was already done. `message` becomes that of the `CancelledError`. */
  cancel(message?: string | null): boolean {
    if (this.done()) return false;
    const text = cancelMessage(message);
    const site = isRelaying() ? null : callSiteOf(Future.prototype.cancel);
    const error = site && cancelledError(text);
    if (error !== null) showSite(error, site!);
    this.settleFuture(CANCELLED, error ?? text);
    return true;
  }

  /** Has the loop call `callback` with this future once it is done, never synchronously. */
  addDoneCallback(callback: (future: this) => unknown, options?: { context?: Context }): void {
    checkFunction(callback, 'addDoneCallback');
    checkContext(options?.context);
    this.addListener(new Handle(this.loop, callback, [this], options?.context));
  }

  /** Returns how many registrations of `callback` were removed. */
  removeDoneCallback(callback: (future: this) => unknown): number {
    const matches = this.listeners().filter(
      (listener) => listener instanceof Handle && listener.callback === callback,
    );
    for (const listener of matches) this.removeListener(listener);
    return matches.length;
  }

  *[Symbol.iterator](): Iterator<Suspension | undefined, T, unknown> {
    if (!this.done()) {
      yield this;
    } else if (overdue.fibers > 0) {
      const cancel = takeOverdueCancel(currentScope());
      if (cancel !== null) this.overtaken();
      if (cancel !== null) yield* throwOverdue(cancel);
    }
    return this.result();
  }

  override toString(): string {
    return `<${this.label()} ${['pending', 'finished', 'failed', 'cancelled'][this.#state]}>`;
  }

  /** @internal */
  [inspect.custom](): string {
    return this.toString();
  }

  /** @internal */
  label(): string {
    return 'Future';
  }

  /** @internal */
  drive(fiber: Awaiter, isAwaited: boolean): void {
    fiber.environment = null;
    fiber.quiet = isAwaited && !this.done();
    if (!isAwaited) fiber.scope = null;
    if (!this.done()) return fiber.park(this);
    const cancel = takeOverdueCancel(fiber.scope);
    if (cancel === null && this.isFailure()) return fiber.step(true, takeError(this));
    if (cancel === null) return fiber.step(false, this.takeOutcome());
    this.overtaken();
    fiber.steps = throwOverdue(cancel);
    fiber.step(false, undefined);
  }

  /** @internal */
  suspend(fiber: Fiber): void {
    fiber.park(this);
  }

  /** @internal */
  listeners(): Listener[] {
    const listeners = this.#listeners;
    if (listeners instanceof Set) return [...listeners];
    return listeners === null ? [] : [listeners];
  }

  /** @internal */
  addListener(listener: Listener): void {
    const listeners = this.#listeners;
    if (this.done()) notify(listener);
    else if (listeners === null) this.#listeners = listener;
    else if (listeners instanceof Set) listeners.add(listener);
    else this.#listeners = new Set([listeners, listener]);
  }

  /** @internal */
  removeListener(listener: Listener): void {
    if (this.#listeners === listener) this.#listeners = null;
    else if (this.#listeners instanceof Set) this.#listeners.delete(listener);
  }

  /** @internal */
  isFailure(): boolean {
    return this.#state >= FAILED;
  }

  /** @internal The value or the error of a future that is done. The error counts as retrieved. */
  takeOutcome(): unknown {
    if (this.#state === FAILED) forgetUnobserved(this);
    if (this.#state === CANCELLED && typeof this.#outcome !== 'object') {
      this.#outcome = cancelledError(this.#outcome as string | undefined);
    }
    return this.#outcome;
  }

  /** @internal It is done, but one who asked for its outcome gets a cancel instead. */
  protected overtaken(): void {}

  /** @internal Ends as cancelled, keeping the error that did it. */
  protected setCancelled(error: CancelledError): void {
    this.settleFuture(CANCELLED, error);
  }

  /** @internal The error of a failed future, which does not count as retrieved. */
  protected peekError(): unknown {
    return this.#state === FAILED ? this.#outcome : undefined;
  }

  /** @internal Not #private, which would add a field to every future. */
  private settleFuture(state: number, outcome: unknown): void {
    const listeners = this.#listeners;
    this.#state = state;
    this.#outcome = outcome;
    this.#listeners = null;
    if (listeners instanceof Set) listeners.forEach(notify);
    else if (listeners !== null) notify(listeners);
  }
}

// By hand, `future.then(resolve, reject)` only watches. That matters if it could take a cancel.
watchThen(Future.prototype, (future) => !future.done() || Boolean(currentScope()?.peekCancel()));

function takeError(future: Future): unknown {
  const error = future.takeOutcome();
  takeFailure(currentScope(), future, error);
  return error;
}

const failedIn = new WeakMap<Future, Environment>();

/** Calls `fn` with the variables and stores of the code that made `future` fail. */
export function whereItFailed<T>(future: Future, fn: () => T): T {
  const environment = failedIn.get(future);
  return environment === undefined ? fn() : environment.runInAsyncScope(fn);
}

/** The closure must not hold `subject`, or it would never be collected. */
function neverRetrievedReport(subject: Future, exception: unknown): (future?: Future) => void {
  const { loop, origin } = subject;
  const label = subject.label();
  const kind = label.split(' ')[0];
  // The handler sees the variables and stores of the code that failed.
  const environment = callbackEnvironment(loop);
  failedIn.set(subject, environment);
  return (future) =>
    environment.runInAsyncScope(loop.callExceptionHandler, loop, {
      message: `${kind} exception was never retrieved${future ? '' : `: <${label}>`}`,
      exception,
      ...(future && { future }),
      ...(origin && { sourceTraceback: origin }),
    });
}

function checkDone(future: Future, method: string): void {
  if (future.done()) return;
  throw new InvalidStateError(
    `${method}() was called on ${future}. Await it, or check done() first.`,
  );
}

function checkPending(future: Future, method: string): void {
  if (!future.done()) return;
  throw new InvalidStateError(`${method}() was called on ${future}. Check done() first.`);
}

function notify(listener: Listener): void {
  if (listener.immediate) listener.run();
  else listener.loop.scheduler.enqueue(listener);
}

/** Whether `value` is a `Future`, which includes every `Task`. */
export function isfuture(value: unknown): value is Future {
  return value instanceof Future;
}

/** Calls `callback` in a step of its own once `future` is done. For library code: no environment. */
export function whenDone(future: Future, callback: () => void, loop = future.loop): Listener {
  const listener = { loop, run: callback };
  future.addListener(listener);
  return listener;
}
