import { CancelledError, describeValue, RuntimeError } from '../../basics/errors.js';
import { NativePromise } from '../../basics/promises.js';
import { type Cancel, dueCancel } from '../cancellation/cancel.js';
import { secondHand } from '../cancellation/cancelled-error.js';
import type { Member, Scope } from '../cancellation/scope.js';
import { acceptCancellation } from '../cancellation/strays.js';
import { currentEnvironment, type Environment, type FrameLoop } from '../context/frame.js';
import type { Runnable } from '../scheduling/scheduler.js';
import type { Operation } from './operation.js';
import { Waiter } from './waiter.js';

/** What a coroutine yields to the loop. Only the library makes these: wait with `yield*`. */
export interface Suspension {
  /** @internal Arranges for the fiber to go on later, or returns an outcome that is ready now. */
  suspend(fiber: Fiber): Outcome | void;
}

export interface Outcome {
  readonly failed: boolean;
  readonly value: unknown;
}

/** A generator that waits with `yield*` and returns a `T`. */
export type Coroutine<T> = Generator<Suspension | undefined, T, unknown>;

export type Steps<T> = Iterator<Suspension | undefined, T, unknown>;

/** Something that is put in its loop's ready queue when what it waits for has happened. */
export interface Listener extends Runnable {
  readonly loop: FrameLoop;
  /** Asks a future to run it within the step that settles the future. It must not throw. */
  readonly immediate?: boolean;
}

/** Something that a fiber sleeps on until it settles. */
export interface Blocker {
  addListener(fiber: Fiber): void;
  /** Returns false if it is too late, in which case the fiber throws the cancel by itself. */
  cancel(message?: string): boolean;
  /** Wakes `fiber` if the cancel that it refused had come round a ring of waits. */
  breakRing?(fiber: Fiber): void;
  /** Cancelling it aborts a signal that code in the fiber's scope may be waiting on. */
  readonly abortsSignal?: boolean;
  /** Cancelling it cancels the futures that it waits for, as with `gather` and not with `shield`. */
  readonly passesCancelOn?: boolean;
  /** The scope of a task that was cancelled, or the futures that a join waits for. */
  heldUpBy?(): Scope | Iterable<Blocker> | null;
  done(): boolean;
  cancelled(): boolean;
  /** For one that a cancel can make fail with a CancelledError, without counting as cancelled. */
  failedWithCancel?(): boolean;
  /** Whether `takeOutcome` gives an error, a CancelledError included. */
  isFailure(): boolean;
  takeOutcome(): unknown;
}

/** Operations note themselves here as a suspension passes out through them to its fiber. */
export const suspending: { operation: Operation<unknown> | null } = { operation: null };

/** How many running fibers have a cancel overdue. While none has, `yield*` need not look for one. */
export const overdue = { fibers: 0 };

/** For inspection. */
export const fiberHooks: { parked: ((fiber: Fiber) => void) | null } = { parked: null };

/** Drives one chain of generators: steps it, parks it on what it yields, and reports its end. */
export abstract class Fiber implements Listener {
  readonly loop: FrameLoop;
  scope: Scope | null;
  /** `null` when the fiber only passes on the outcome of one future or promise. */
  steps: Steps<unknown> | null = null;
  /** Captured at the first suspension. `undefined` until then, `null` if none is needed. */
  environment: Environment | null | undefined = undefined;
  blocker: Blocker | null = null;
  /** The operation in which the fiber is suspended, for inspection. */
  operation: Operation<unknown> | null = null;
  /** The cancel that has reached it. Unless the blocker took it, it replaces the blocker's outcome. */
  interruption: Cancel | null = null;
  previous: Member | null = null;
  next: Member | null = null;

  constructor(loop: FrameLoop, scope: Scope | null) {
    this.loop = loop;
    this.scope = scope;
  }

  protected abstract finish(failed: boolean, outcome: unknown): void;

  /** Called by the loop when the fiber's turn has come. */
  run(): void {
    const { blocker, interruption } = this;
    this.scope?.leave(this);
    this.blocker = this.operation = this.interruption = null;
    if (interruption !== null && isOverdue(interruption, blocker)) {
      this.resume(true, interruption.toError());
    } else if (blocker === null) {
      this.resume(false, undefined);
    } else if (!blocker.isFailure()) {
      this.resume(false, blocker.takeOutcome());
    } else {
      const error = blocker.takeOutcome();
      if (interruption === null) takeFailure(this.scopeOfCode(), blocker, error);
      else if (error instanceof CancelledError) secondHand.delete(interruption.toError(error));
      this.resume(true, error);
    }
  }

  /** The scope of the code that gets its outcome. */
  protected scopeOfCode(): Scope | null {
    return this.scope;
  }

  /** Like `step`, from outside the fiber's own environment. */
  resume(failed: boolean, value: unknown): void {
    if (this.environment) this.environment.runInAsyncScope(this.step, this, failed, value);
    else this.step(failed, value);
  }

  /** Sends in a value or an error, and runs until the fiber suspends or ends. */
  step(failed: boolean, value: unknown): void {
    const { steps } = this;
    while (steps !== null) {
      let result;
      try {
        result = failed ? steps.throw!(value) : steps.next(value);
      } catch (error) {
        failed = true;
        value = error;
        break;
      }
      if (result.done) {
        failed = false;
        value = result.value;
        break;
      }
      const ended = this.suspendOn(result.value);
      if (ended === undefined) return;
      ({ failed, value } = ended);
    }
    this.steps = this.environment = null;
    this.finish(failed, value);
  }

  /** Waits for what the steps have yielded, or returns an outcome to go on with at once. */
  suspendOn(yielded: Suspension | undefined): Outcome | void {
    this.operation = suspending.operation;
    suspending.operation = null;
    if (yielded === undefined) return this.park(null);
    if (typeof yielded?.suspend !== 'function') return { failed: true, value: badYield(yielded) };
    if ((yielded as object) === this.scope?.task) return this.park(awaitsItself());
    return yielded.suspend(this);
  }

  keepEnvironment(): void {
    if (this.environment === undefined) this.environment = currentEnvironment();
  }

  /** Sleeps until `blocker` settles or, without one, until the loop's next iteration. */
  park(blocker: Blocker | null): void {
    const { scheduler } = this.loop;
    this.keepEnvironment();
    this.blocker = blocker;
    if (blocker === null) scheduler.enqueue(this);
    else blocker.addListener(this);
    this.enter(this.scope);
    fiberHooks.parked?.(this);
    scheduler.release(this.scope?.task ?? null, this);
  }

  private enter(scope: Scope | null): void {
    // The scope can close while the fiber follows a promise or runs a child scope.
    while (scope !== null && scope.closed) scope = scope.parent;
    this.scope = scope;
    if (scope === null) return;
    scope.append(this);
    const cancel = scope.takeCancel();
    if (cancel !== null) this.interrupt(cancel);
  }

  interrupt(cancel: Cancel): void {
    if (this.blocker?.abortsSignal) cancel.abortedSignal();
    if (this.blocker?.cancel(cancel.message)) {
      this.interruption ??= cancel.takenByFuture();
    } else {
      this.interruption = cancel.leftToFiber();
      this.blocker?.breakRing?.(this);
    }
  }

  /** Goes on when an async function that the fiber called has ended, without a trip round the loop. */
  follow(promise: PromiseLike<unknown>): void {
    this.operation = null;
    this.loop.scheduler.hold(this.scope?.task ?? null);
    NativePromise.resolve(promise).then(
      (value) => this.stepAfterGap(false, value),
      (error) => this.stepAfterGap(true, error),
    );
  }

  /** Like `step`, after a time in which a cancel could not reach this fiber. */
  stepAfterGap(failed: boolean, value: unknown): void {
    if (this.scope === null || dueCancel(this.scope) === null) return this.step(failed, value);
    overdue.fibers++;
    try {
      this.step(failed, value);
    } finally {
      overdue.fibers--;
    }
  }
}

/** Whether a fiber has to throw `cancel` by itself, because `blocker` will not. */
function isOverdue(cancel: Cancel, blocker: Blocker | null): boolean {
  return cancel.isDue && !blocker?.cancelled() && !blocker?.failedWithCancel?.();
}

/** A cancellation may end the code in `scope`, unless it was only relayed from a bare promise. */
export function takeFailure(scope: Scope | null, source: Blocker, error: unknown): void {
  if (source.cancelled() || source.failedWithCancel?.()) acceptCancellation(scope?.task, error);
}

function badYield(yielded: unknown): TypeError {
  return new TypeError(
    `A coroutine yielded ${describeValue(yielded)}. Wait with a star: yield* sleep(1), ` +
      'or yield* wrapFuture(promise) for a promise.',
  );
}

/** A wait that fails in the next iteration, as in CPython. */
export function awaitsItself(): Waiter {
  const waiter = new Waiter();
  waiter.fail(
    new RuntimeError(
      'A task cannot await itself, nor return itself from an async function, which awaits it too.',
    ),
  );
  return waiter;
}
