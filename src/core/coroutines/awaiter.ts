import { isEngineResolver } from '../../host/engine-resolvers.js';
import { cancelledError } from '../cancellation/cancelled-error.js';
import { type CancelRequest, openScope, type Scope } from '../cancellation/scope.js';
import { type Frame, frames } from '../context/frame.js';
import { deliver, inTransit, RESOLVED } from '../scheduling/microtasks.js';
import { Chain } from './chain.js';
import { type Coroutine, Fiber, type Suspension } from './fiber.js';
import { currentLoop } from './running-loop.js';

type Callback = (outcome: unknown) => unknown;

/** Not `null`, which a user's generator can yield. */
export const NO_STEP: unique symbol = Symbol('no step');

/** What a first step that was taken without a fiber has yielded, if one was taken. */
export type Yielded = Suspension | undefined | typeof NO_STEP;

/** What operations and futures share: each works under `await` and under `yield*`. */
export abstract class Thenable<T> implements Promise<T> {
  /** @internal Starts `fiber` on this. `isAwait` is false for a `then` written by hand. */
  abstract drive(fiber: Awaiter, isAwait: boolean, yielded: Yielded): void;

  then<Fulfilled = T, Rejected = never>(
    onFulfilled?: ((value: T) => Fulfilled | PromiseLike<Fulfilled>) | null,
    onRejected?: ((error: unknown) => Rejected | PromiseLike<Rejected>) | null,
  ): Promise<Fulfilled | Rejected> {
    return subscribe(this, frames.getStore(), onFulfilled, onRejected, NO_STEP);
  }

  catch<Rejected = never>(
    onRejected?: ((error: unknown) => Rejected | PromiseLike<Rejected>) | null,
  ): Promise<T | Rejected> {
    return this.then(undefined, onRejected);
  }

  finally(onFinally?: (() => void) | null): Promise<T> {
    return this.then().finally(onFinally);
  }

  get [Symbol.toStringTag](): string {
    return this.constructor.name;
  }
}

/** Makes a fiber that waits for `subject` on behalf of a call of `then` in `frame`. */
export function subscribe<T, Fulfilled, Rejected>(
  subject: Thenable<T>,
  frame: Frame | undefined,
  onFulfilled: ((value: T) => Fulfilled | PromiseLike<Fulfilled>) | null | undefined,
  onRejected: ((error: unknown) => Rejected | PromiseLike<Rejected>) | null | undefined,
  yielded: Yielded,
): Promise<Fulfilled | Rejected> {
  if (typeof onRejected === 'function' && isEngineResolver(onFulfilled)) {
    const awaiter =
      inTransit.outcomes === 0
        ? new Awaiter(frame, onFulfilled as Callback, onRejected)
        : new FollowingAwaiter(frame, onFulfilled as Callback, onRejected);
    subject.drive(awaiter, true, yielded);
    return awaiter as unknown as Promise<never>;
  }
  return chainOn(subject, frame, yielded).then(onFulfilled, onRejected);
}

function chainOn<T>(subject: Thenable<T>, frame: Frame | undefined, yielded: Yielded): Chain<T> {
  let fiber!: Awaiter;
  const chain = new Chain<T>((resolve, reject) => {
    fiber = new Awaiter(frame, resolve as Callback, reject);
    subject.drive(fiber, false, yielded);
  });
  chain.watcher = fiber;
  return chain;
}

/**
 * A fiber that hands its outcome to a promise. It is also what `then` returns on the fast path, where
 * the engine ignores the result: the promise behind it is made only if somebody chains on.
 */
export class Awaiter extends Fiber implements Promise<unknown> {
  quiet = false;
  private readonly frame: Frame | undefined;
  private readonly resolve: Callback;
  private readonly reject: Callback;
  /** What chaining on gives: a deferred while the fiber runs, and a promise after it has ended. */
  private chain: Deferred | Promise<unknown> | null = null;

  constructor(frame: Frame | undefined, resolve: Callback, reject: Callback) {
    super(currentLoop(frame), openScope(frame));
    this.frame = frame;
    this.resolve = resolve;
    this.reject = reject;
  }

  protected finish(failed: boolean, outcome: unknown): void {
    const { scheduler } = this.loop;
    scheduler.hold(this.scope?.task ?? null);
    let handled: Promise<unknown> = RESOLVED;
    if (!failed) this.resolve(outcome);
    else if (isEngineResolver(this.reject)) this.reject(outcome);
    // A quiet step can run inside another task's `await`, whose stores the handler must not see.
    else if (this.quiet)
      handled = scheduler.environment.runInAsyncScope(this.handle, this, outcome);
    else handled = this.handle(outcome);
    if (this.chain === null) this.chain = handled;
    else (this.chain as Deferred).resolve(handled);
  }

  /** For `then(resolve, handler)`, where only the first is the engine's. */
  private handle(error: unknown): Promise<unknown> {
    return frames.run(this.frame, () => Promise.reject(error).catch(this.reject));
  }

  private chained(): Promise<unknown> {
    const chain = (this.chain ??= new Deferred());
    return chain instanceof Deferred ? chain.promise : chain;
  }

  then<A, B>(
    onFulfilled?: ((value: unknown) => A | PromiseLike<A>) | null,
    onRejected?: ((error: unknown) => B | PromiseLike<B>) | null,
  ): Promise<A | B> {
    return this.chained().then(onFulfilled, onRejected);
  }

  catch(onRejected?: Callback | null): Promise<unknown> {
    return this.chained().catch(onRejected);
  }

  finally(onFinally?: (() => void) | null): Promise<unknown> {
    return this.chained().finally(onFinally);
  }

  get [Symbol.toStringTag](): string {
    return 'Promise';
  }
}

/** Stays behind outcomes in transit, or `Promise.race` would drop an item that was taken first. */
class FollowingAwaiter extends Awaiter {
  protected override finish(failed: boolean, outcome: unknown): void {
    if (inTransit.outcomes === 0) return super.finish(failed, outcome);
    this.loop.scheduler.hold(this.scope?.task ?? null);
    void deliver(() => super.finish(failed, outcome), undefined);
  }
}

class Deferred {
  resolve!: Callback;
  readonly promise = new Promise((resolve) => (this.resolve = resolve));
}

/** Claims a cancel that arrived while the caller was in a foreign promise, if one did. */
export function takeOverdueCancel(scope: Scope | null): CancelRequest | null {
  return scope === null || (scope.peekCancel()?.fromWithin ?? true) ? null : scope.takeCancel();
}

/** Throws in the next iteration, so that parallel branches which start with this one get it too. */
export function* throwOverdue(request: CancelRequest): Coroutine<never> {
  if (request.maySpread) yield;
  throw cancelledError(request.message);
}
