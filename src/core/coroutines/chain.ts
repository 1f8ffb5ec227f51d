import { isEngineResolver } from '../../host/engine-resolvers.js';
import { currentScope } from '../cancellation/scope.js';
import type { Fiber } from './fiber.js';

/**
 * What a `then` written by hand returns. `task.catch(log)` only watches the task, and must not
 * take a cancel that is meant for the caller. It becomes the caller's wait once it is awaited.
 */
export class Chain<T> extends Promise<T> {
  /** @internal */
  watcher: Fiber | null = null;

  override then<Fulfilled = T, Rejected = never>(
    onFulfilled?: ((value: T) => Fulfilled | PromiseLike<Fulfilled>) | null,
    onRejected?: ((error: unknown) => Rejected | PromiseLike<Rejected>) | null,
  ): Promise<Fulfilled | Rejected> {
    if (isEngineResolver(onFulfilled)) this.watcher?.adoptInto(currentScope());
    const next = super.then(onFulfilled, onRejected) as Chain<Fulfilled | Rejected>;
    next.watcher = this.watcher;
    return next;
  }

  /** The engine's `finally` calls `then` with functions that look like those of an `await`. */
  override finally(onFinally?: (() => void) | null): Promise<T> {
    const { watcher } = this;
    this.watcher = null;
    const next = super.finally(onFinally) as Chain<T>;
    next.watcher = this.watcher = watcher;
    return next;
  }
}
