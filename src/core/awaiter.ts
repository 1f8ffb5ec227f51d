import { cancelledError } from './cancellation.js';
import { Chain, isEngineResolver } from './chain.js';
import { currentLoop } from './current-loop.js';
import { type Coroutine, Fiber, type FiberOwner } from './fiber.js';
import { type Frame, frames, openScope } from './frame.js';
import type { CancelRequest, Scope } from './scope.js';

type Callback = (outcome: unknown) => unknown;

/** What operations and futures share: each works under `await` and under `yield*`. */
export abstract class Thenable<T> implements Promise<T> {
  /** @internal Starts `fiber` on this. `isAwait` is false for a `then` written by hand. */
  abstract drive(fiber: Fiber, isAwait: boolean): void;

  then<Fulfilled = T, Rejected = never>(
    onFulfilled?: ((value: T) => Fulfilled | PromiseLike<Fulfilled>) | null,
    onRejected?: ((error: unknown) => Rejected | PromiseLike<Rejected>) | null,
  ): Promise<Fulfilled | Rejected> {
    if (typeof onRejected === 'function' && isEngineResolver(onFulfilled)) {
      const awaiter = new Awaiter(onFulfilled as Callback, onRejected);
      this.drive(awaiter.newFiber(), true);
      return awaiter as unknown as Promise<never>;
    }
    let fiber!: Fiber;
    const chain = new Chain<T>((resolve, reject) => {
      fiber = new Awaiter(resolve as Callback, reject).newFiber();
      this.drive(fiber, false);
    });
    chain.watcher = fiber;
    return chain.then(onFulfilled, onRejected);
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

/**
 * Hands a fiber's outcome to a promise. It is also what `then` returns on the fast path, where
 * the engine ignores the result: the promise behind it is made only if somebody chains on.
 */
class Awaiter implements FiberOwner, Promise<unknown> {
  private readonly resolve: Callback;
  private readonly reject: Callback;
  private readonly frame: Frame | undefined = frames.getStore();
  private fiber: Fiber | null = null;
  private chain: Promise<unknown> | null = null;
  private settleChain: ((outcome: unknown) => void) | null = null;

  constructor(resolve: Callback, reject: Callback) {
    this.resolve = resolve;
    this.reject = reject;
  }

  newFiber(): Fiber {
    return (this.fiber = new Fiber(currentLoop(this.frame), openScope(this.frame), this));
  }

  fiberFinished(failed: boolean, outcome: unknown): void {
    const { loop, scope, quiet } = this.fiber!;
    this.fiber = null;
    loop.scheduler.hold(scope?.task ?? null);
    let handled: Promise<unknown> | undefined;
    if (!failed) this.resolve(outcome);
    else if (isEngineResolver(this.reject)) this.reject(outcome);
    // A quiet step can run inside another task's `await`, whose stores the handler must not see.
    else if (quiet)
      handled = loop.scheduler.environment.runInAsyncScope(this.handle, this, outcome);
    else handled = this.handle(outcome);
    if (this.settleChain !== null) this.settleChain(handled);
    else if (handled !== undefined) this.chain = handled;
  }

  /** For `then(resolve, handler)`, where only the first is the engine's. */
  private handle(error: unknown): Promise<unknown> {
    return frames.run(this.frame, () => Promise.reject(error).catch(this.reject));
  }

  private chained(): Promise<unknown> {
    return (this.chain ??= new Promise((resolve) => {
      if (this.fiber === null) resolve(undefined);
      else this.settleChain = resolve;
    }));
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

/** Claims a cancel that arrived while the caller was in a foreign promise, if one did. */
export function takeOverdueCancel(scope: Scope | null): CancelRequest | null {
  return scope === null || (scope.peekCancel()?.fromWithin ?? true) ? null : scope.takeCancel();
}

/** Throws in the next iteration, so that parallel branches which start with this one get it too. */
export function* throwOverdue(request: CancelRequest): Coroutine<never> {
  if (request.maySpread) yield;
  throw cancelledError(request.message);
}
