import { NativePromise } from '../basics/promises.js';
import { withoutStores } from '../host/no-stores.js';
import { asCancellation } from './cancellation/cancelled-error.js';
import { currentScope, type Scope } from './cancellation/scope.js';
import { strayFailure } from './cancellation/strays.js';
import { callbackEnvironment } from './context/context.js';
import type { Environment } from './context/frame.js';
import { Chain } from './coroutines/chain.js';
import { Future } from './future.js';
import type { LoopArgument } from './loop-types.js';

interface Follower {
  promiseSettled(failed: boolean, outcome: unknown): void;
}

/** A reaction can never be removed from a promise, so all who follow one share a single reaction. */
const followersOf = new WeakMap<object, Set<Follower>>();

/** Whether all can share one `then`. That of a lazy thenable starts work, and ours is a wait. */
function isShareable(promise: PromiseLike<unknown>): boolean {
  if (promise instanceof NativePromise) return !(promise instanceof Chain);
  return promise.constructor?.name === 'Promise';
}

function follow(thenable: PromiseLike<unknown>): Set<Follower> {
  const promise = isShareable(thenable) ? thenable : NativePromise.resolve(thenable);
  const known = followersOf.get(promise);
  if (known !== undefined) return known;
  const followers = new Set<Follower>();
  const tell = (failed: boolean, outcome: unknown): void => {
    followersOf.delete(promise);
    for (const follower of followers) follower.promiseSettled(failed, outcome);
  };
  followersOf.set(promise, followers);
  withoutStores(() =>
    NativePromise.resolve(promise).then(tell.bind(null, false), tell.bind(null, true)),
  );
  return followers;
}

/** What `wrapFuture` makes of a promise. */
export class WrappedPromise<T> extends Future<T> implements Follower {
  readonly #followers: Set<Follower>;
  /** Those of its maker, until the promise has settled. */
  #scope: Scope | null = currentScope();
  #environment: Environment | null;
  /** `null` once the value has reached somebody. */
  #onLate: ((value: T) => unknown) | null;

  constructor(promise: PromiseLike<T>, loop?: LoopArgument, onLate?: (value: T) => unknown) {
    super({ loop });
    this.#onLate = onLate ?? null;
    this.#environment = callbackEnvironment(this.loop);
    this.loop.foreignWaitStarted(this, true);
    this.#followers = follow(promise).add(this);
  }

  override cancel(message?: string | null): boolean {
    if (this.done()) this.overtaken();
    else if (this.#onLate === null) this.#followers.delete(this);
    return super.cancel(message);
  }

  override takeOutcome(): unknown {
    if (!this.cancelled()) this.#onLate = this.#environment = null;
    return super.takeOutcome();
  }

  promiseSettled(failed: boolean, outcome: unknown): void {
    if (!this.done()) this.#environment!.runInAsyncScope(this.#settle, this, failed, outcome);
    else if (!failed) this.#giveLate(outcome as T);
    this.#scope = null;
  }

  /** An error is dropped, as a later one is. A waiter in the ready queue may still take the value. */
  protected override overtaken(): void {
    const outcome = super.takeOutcome();
    if (this.#onLate === null || this.isFailure()) return;
    this.loop.scheduler.enqueue({ run: () => this.#giveLate(outcome as T) });
  }

  #settle(failed: boolean, outcome: unknown): void {
    if (!failed) return this.setResult(outcome as T);
    const cancellation = asCancellation(outcome);
    if (cancellation === null) return this.setException(outcome);
    const scope = this.#scope;
    const wasCancelled = scope !== null && scope.cancelCount + scope.outerCancels() > 0;
    const stray = wasCancelled ? null : strayFailure(scope?.task ?? null, cancellation);
    if (stray === null) this.cancel(cancellation.message);
    else this.setException(stray);
  }

  #giveLate(value: T): void {
    const onLate = this.#onLate;
    this.#onLate = null;
    if (onLate === null) return;
    const report = (exception: unknown): void =>
      this.loop.callExceptionHandler({ message: 'Exception in onLate', exception });
    // Not as a callback of the loop, which may have closed.
    this.#environment!.runInAsyncScope(() => {
      new NativePromise((resolve) => resolve(onLate(value))).catch(report);
    });
  }
}
