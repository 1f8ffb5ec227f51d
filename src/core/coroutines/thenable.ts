import { warn } from '../../basics/debug.js';
import { NativePromise } from '../../basics/promises.js';
import { isAwait } from '../../host/awaits.js';
import { currentScope } from '../cancellation/scope.js';
import { type Frame, frames } from '../context/frame.js';
import { inTransit } from '../scheduling/microtasks.js';
import { Awaiter, type Callback, FollowingAwaiter } from './awaiter.js';
import { Chain, Watcher } from './chain.js';
import type { Suspension } from './fiber.js';

/** Not `null`, which a user's generator can yield. */
export const NO_STEP: unique symbol = Symbol('no step');

/** What a first step that was taken without a fiber has yielded, if one was taken. */
export type Yielded = Suspension | undefined | typeof NO_STEP;

/** What operations and futures share: each works under `await` and under `yield*`. */
export abstract class Thenable<T> implements Promise<T> {
  /** @internal Starts `fiber` on this. `isAwaited` is false for a `then` written by hand. */
  abstract drive(fiber: Awaiter, isAwaited: boolean, yielded: Yielded): void;

  then<Fulfilled = T, Rejected = never>(
    onFulfilled?: ((value: T) => Fulfilled | PromiseLike<Fulfilled>) | null,
    onRejected?: ((error: unknown) => Rejected | PromiseLike<Rejected>) | null,
  ): Promise<Fulfilled | Rejected> {
    const isAwaited = isAwait(this, thenableThen, onFulfilled);
    if (!isAwaited && onFulfilled && onRejected) checkGlobalPromise();
    return subscribe(this, frames.getStore(), isAwaited, onFulfilled, onRejected, NO_STEP);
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

const thenableThen = Thenable.prototype.then;

let hasWarned = false;

/** Another library's `Promise` follows a future with a plain `then`, which only watches. */
function checkGlobalPromise(): void {
  if (hasWarned || globalThis.Promise === NativePromise || currentScope() === null) return;
  hasWarned = true;
  warn(
    'ASYNCIO_REPLACED_PROMISE',
    'The global Promise has been replaced. A cancel does not interrupt a wait for a task or ' +
      'future that goes through it, as an await does when compiled for ES2016 or older. ' +
      'Compile for ES2017 or newer, or wait with waitFor(task, null).',
  );
}

/** Makes a fiber that waits for `subject` on behalf of a call of `then` in `frame`. */
export function subscribe<T, Fulfilled, Rejected>(
  subject: Thenable<T>,
  frame: Frame | undefined,
  isAwaited: boolean,
  onFulfilled: ((value: T) => Fulfilled | PromiseLike<Fulfilled>) | null | undefined,
  onRejected: ((error: unknown) => Rejected | PromiseLike<Rejected>) | null | undefined,
  yielded: Yielded,
): Promise<Fulfilled | Rejected> {
  if (isAwaited && typeof onRejected === 'function') {
    const awaiter =
      inTransit.outcomes === 0
        ? new Awaiter(frame, onFulfilled as Callback, onRejected)
        : new FollowingAwaiter(frame, onFulfilled as Callback, onRejected);
    subject.drive(awaiter, true, yielded);
    return awaiter as unknown as Promise<never>;
  }
  return chainOn(subject, frame, yielded).extend(onFulfilled, onRejected);
}

/** Starts to wait for `subject` as an `await` in `frame` would, without the cost of recognising one. */
export function startAsPromise<T>(subject: Thenable<T>, frame: Frame | undefined): Promise<T> {
  return new NativePromise((resolve, reject) => {
    void subscribe(subject, frame, true, resolve, reject, NO_STEP);
  });
}

function chainOn<T>(subject: Thenable<T>, frame: Frame | undefined, yielded: Yielded): Chain<T> {
  let fiber!: Watcher;
  const chain = new Chain<T>((resolve, reject) => {
    fiber = new Watcher(frame, resolve as Callback, reject);
    subject.drive(fiber, false, yielded);
  });
  chain.watcher = fiber;
  return chain;
}
