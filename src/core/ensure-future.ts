import { checkFunction, describeValue } from '../basics/errors.js';
import { checkOptions } from '../basics/option-names.js';
import { isPromiseLike } from '../basics/promises.js';
import { Operation } from './coroutines/operation.js';
import { loopForFutures } from './current-loop.js';
import { Future, type FutureOptions } from './future.js';
import type { Task } from './task.js';
import { checkWork, type Work } from './work.js';
import { WrappedPromise } from './wrapped-promise.js';

function isBarePromise(value: unknown): value is PromiseLike<unknown> {
  return isPromiseLike(value) && !(value instanceof Future || value instanceof Operation);
}

export interface WrapFutureOptions<T> extends FutureOptions {
  /** Gets a value that came after the cancel, so that it can be given back or closed. */
  onLate?: (value: T) => unknown;
}

/**
 * A future that follows `promise`.
 *
 * ```ts
 * const client = await wrapFuture(pool.connect(), { onLate: (late) => late.release() });
 * ```
 *
 * When cancelled: the wait ends at once, and the work behind the promise runs on. Its value goes to
 * `onLate`, and its error is ignored. Use `abortable` to stop the work too.
 */
export function wrapFuture<T>(promise: PromiseLike<T>, options?: WrapFutureOptions<T>): Future<T> {
  if (!isPromiseLike(promise)) {
    throw new TypeError(`wrapFuture() needs a promise, but got ${describeValue(promise)}.`);
  }
  if (options !== undefined) checkOptions(options, 'wrapFuture', ['loop', 'onLate']);
  const onLate = options?.onLate;
  if (onLate !== undefined) checkFunction(onLate, 'onLate');
  else if (!isBarePromise(promise)) return ensureFuture<T>(promise, options);
  return new WrappedPromise(promise, options?.loop, onLate);
}

/** Returns a future as it is, wraps a promise in one, and makes a task of any other work. */
export function ensureFuture<F extends Future>(work: F, options?: FutureOptions): F;
export function ensureFuture<T>(
  work: Exclude<Work<T>, Future<T>>,
  options?: FutureOptions,
): Task<T>;
export function ensureFuture<T>(work: Work<T> | PromiseLike<T>, options?: FutureOptions): Future<T>;
export function ensureFuture(
  work: Work<unknown> | PromiseLike<unknown>,
  options?: FutureOptions,
): Future {
  if (work instanceof Future) return work;
  if (isBarePromise(work)) return new WrappedPromise(work, options?.loop);
  checkWork(work, 'ensureFuture');
  return (options?.loop ?? loopForFutures()).createTask(work);
}

/** Copies a list of works and promises, checking all of them before the caller starts any. */
export function listWorks<W>(works: Iterable<W>, caller: string): W[] {
  if (typeof works?.[Symbol.iterator] !== 'function' || isPromiseLike(works)) {
    throw new TypeError(
      `${caller}() takes one array, as in ${caller}([a, b]), but got ${describeValue(works)}.`,
    );
  }
  const list = [...works];
  for (const work of list) if (!isBarePromise(work)) checkWork(work, caller);
  return list;
}

/**
 * A future for each of `works`. An object that is listed twice gets one future, but a function is
 * called once for each time it is listed.
 */
export function ensureFutures(
  works: readonly (Work<unknown> | PromiseLike<unknown>)[],
  onEach?: (future: Future) => void,
): Future[] {
  const started = new Map<object, Future>();
  return works.map((work) => {
    const mayRepeat = !(work instanceof Future || typeof work === 'function');
    const future = (mayRepeat && started.get(work)) || ensureFuture(work);
    if (mayRepeat) started.set(work, future);
    onEach?.(future);
    return future;
  });
}
