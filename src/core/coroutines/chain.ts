import { NativePromise } from '../../basics/promises.js';
import {
  forgetInstanceof,
  isAwait,
  isCompiledAwait,
  watchInstanceof,
  watchThen,
} from '../../host/awaits.js';
import { withoutStores } from '../../host/no-stores.js';
import { currentScope, type Scope } from '../cancellation/scope.js';
import { Awaiter, type Callback } from './awaiter.js';
import { type Blocker, Fiber } from './fiber.js';
import { currentLoop } from './running-loop.js';
import { Waiter } from './waiter.js';

const nativeThen = NativePromise.prototype.then;

function ignore(): void {}

/** The fiber behind a `then` that was written by hand. */
export class Watcher extends Awaiter {
  /** `null` once it has ended. */
  guests: Set<Guest> | null = new Set();

  protected override finish(failed: boolean, outcome: unknown): void {
    const guests = this.guests!;
    this.guests = null;
    // Before the chain goes on, so that their code does not find them still in its scope.
    for (const guest of guests) guest.dismiss();
    super.finish(failed, outcome);
  }
}

/** With `hasLeft`, a cancel's `error` takes the place of the chain's outcome. */
type GoOn = (hasLeft: boolean, error: unknown) => void;

/**
 * Stands in a scope for one `await` of a chain, while the watcher waits. Its cancel passes to a
 * future, and comes back along the chain. An operation is another scope's, so there it only leaves.
 */
class Guest extends Fiber {
  readonly #watcher: Watcher;
  readonly #source: Blocker;
  readonly #goOn: GoOn;
  #hasRun = false;

  constructor(watcher: Watcher, scope: Scope, goOn: GoOn) {
    super(currentLoop(), scope);
    this.#watcher = watcher;
    this.#source = watcher.steps === null ? watcher.blocker! : new Waiter();
    this.#goOn = goOn;
    watcher.guests!.add(this);
    this.park(this.#source);
  }

  dismiss(): void {
    if (this.#source instanceof Waiter) this.#source.wake();
    this.run();
  }

  override run(): void {
    if (this.#hasRun) return;
    this.#hasRun = true;
    super.run();
  }

  protected finish(failed: boolean, outcome: unknown): void {
    const source = this.#source;
    this.#watcher.guests?.delete(this);
    this.loop.scheduler.hold(this.scope?.task ?? null);
    this.#goOn(failed && (source instanceof Waiter || outcome !== source.takeOutcome()), outcome);
  }
}

/**
 * What a `then` written by hand returns. `task.catch(log)` only watches the task, and must not
 * take a cancel that is meant for the caller. It becomes a wait of each caller that awaits it.
 */
export class Chain<T> extends NativePromise<T> {
  /** @internal */
  watcher: Watcher | null = null;
  /** @internal Its error is then handled, even if all who awaited it have left. */
  isAwaited = false;

  /** @internal */
  constructor(executor: ConstructorParameters<typeof Promise<T>>[0]) {
    super(executor);
    forgetInstanceof();
  }

  override then<Fulfilled = T, Rejected = never>(
    onFulfilled?: ((value: T) => Fulfilled | PromiseLike<Fulfilled>) | null,
    onRejected?: ((error: unknown) => Rejected | PromiseLike<Rejected>) | null,
  ): Promise<Fulfilled | Rejected> {
    const isCompiled = isCompiledAwait(onFulfilled, onRejected);
    const watcher = this.watcher?.guests ? this.watcher : null;
    const scope = currentScope();
    const isAwaited =
      watcher !== null &&
      scope !== null &&
      scope !== watcher.scope &&
      (scope.task as object) !== (watcher.blocker ?? watcher) &&
      typeof onRejected === 'function' &&
      (isCompiled || isAwait(this, chainThen, onFulfilled));
    if (!isAwaited) return this.extend(onFulfilled, onRejected);
    // A reaction can never be removed, so a caller gets one only when it can no longer leave.
    const result = new Chain<Fulfilled | Rejected>((resolve) => {
      new Guest(watcher, scope, (hasLeft, error) => {
        const source = hasLeft ? NativePromise.reject(error) : this;
        resolve(nativeThen.call(source, onFulfilled as Callback, onRejected) as Promise<never>);
      });
    });
    if (!this.isAwaited) withoutStores(() => this.extend(undefined, ignore));
    this.isAwaited = true;
    result.watcher = watcher;
    return result;
  }

  /** @internal `then`, for a caller who only watches. */
  extend<Result>(onFulfilled: unknown, onRejected: unknown): Chain<Result> {
    const next = nativeThen.call(this, onFulfilled as Callback, onRejected as Callback);
    (next as Chain<Result>).watcher = this.watcher?.guests ? this.watcher : null;
    return next as Chain<Result>;
  }
}

const chainThen = Chain.prototype.then;
watchThen(Chain.prototype, (chain) => Boolean(chain.watcher?.guests));
watchInstanceof(Chain.prototype);
