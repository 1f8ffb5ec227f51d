import { describeValue } from '../basics/errors.js';
import { asCancellation } from './cancellation/cancelled-error.js';
import { Operation } from './coroutines/operation.js';
import { loopForFutures } from './current-loop.js';
import { Future, type FutureOptions } from './future.js';
import { isPromiseLike } from './scheduling/microtasks.js';
import type { Task } from './task.js';
import { checkWork, type Work } from './work.js';

function isBarePromise(value: unknown): value is PromiseLike<unknown> {
  return isPromiseLike(value) && !(value instanceof Future || value instanceof Operation);
}

/**
 * A future that follows `promise`.
 *
 * When cancelled: the wait ends at once. The work behind the promise runs on, and its outcome is
 * ignored. Use `abortable` to stop the work too.
 */
export function wrapFuture<T>(promise: PromiseLike<T>, options?: FutureOptions): Future<T> {
  if (!isPromiseLike(promise)) {
    throw new TypeError(`wrapFuture() needs a promise, but got ${describeValue(promise)}.`);
  }
  if (!isBarePromise(promise)) return ensureFuture<T>(promise, options);
  const future = new Future<T>(options);
  future.loop.foreignWaitStarted(future, true);
  Promise.resolve(promise).then(
    (value) => {
      if (!future.done()) future.setResult(value);
    },
    (error) => {
      const cancellation = asCancellation(error);
      if (cancellation !== null) future.cancel(cancellation.message);
      else if (!future.done()) future.setException(error);
    },
  );
  return future;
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
  if (isBarePromise(work)) return wrapFuture(work, options);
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
