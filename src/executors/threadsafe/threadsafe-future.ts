import { type Delay, toOptionalSeconds } from '../../basics/delay.js';
import {
  checkFunction,
  NotImplementedError,
  RuntimeError,
  TimeoutError,
} from '../../basics/errors.js';
import { cancelledError } from '../../core/cancellation/cancelled-error.js';
import { currentScope } from '../../core/cancellation/scope.js';
import type { Suspension } from '../../core/coroutines/fiber.js';
import { currentLoop } from '../../core/current-loop.js';
import { Future } from '../../core/future.js';
import { canReadChannelsAtOnce } from '../../host/threads.js';
import type { Connection } from './connection.js';

type Ending = 'returned' | 'threw' | 'cancelled';

/**
 * The outcome of a task on another thread's loop. Await it, or block on it with `result()`.
 * It needs no loop in this thread, and keeps the thread alive until it is done.
 *
 * When cancelled: cancelling a task that awaits it cancels the other thread's task too.
 */
export class ThreadsafeFuture<T> implements PromiseLike<T> {
  readonly #connection: Connection;
  readonly #call: number;
  readonly #name: string;
  #ending: Ending | null = null;
  #outcome: unknown = undefined;
  #listeners: (() => void)[] = [];

  /** @internal */
  constructor(connection: Connection, call: number, name: string) {
    this.#connection = connection;
    this.#call = call;
    this.#name = name;
  }

  /** Whether it has a result or an error, or was cancelled. */
  done(): boolean {
    if (this.#ending === null) this.#connection.poll();
    return this.#ending !== null;
  }

  cancelled(): boolean {
    return this.done() && this.#ending === 'cancelled';
  }

  /** Cancels this future now, and its task as soon as the loop hears. False if it was done. */
  cancel(): boolean {
    if (this.done()) return false;
    this.#connection.cancel(this.#call);
    this.settle('cancelled', undefined);
    return true;
  }

  /**
   * Blocks this thread until the task has ended, then returns its value or throws its error.
   * After `timeout` it throws `TimeoutError`, and the task goes on.
   */
  result(timeout?: Delay | null): T {
    this.#block('result', timeout);
    if (this.#ending !== 'returned') throw this.#outcome;
    return this.#outcome as T;
  }

  /** Blocks like `result`, and returns the task's error or `null`. Throws if it was cancelled. */
  exception(timeout?: Delay | null): unknown {
    this.#block('exception', timeout);
    if (this.#ending === 'cancelled') throw this.#outcome;
    return this.#ending === 'threw' ? this.#outcome : null;
  }

  /** Calls `callback` with this future in a microtask of this thread, once it is done. */
  addDoneCallback(callback: (future: this) => unknown): void {
    checkFunction(callback, 'addDoneCallback');
    this.#whenDone(() => queueMicrotask(() => callback(this)));
  }

  then<Fulfilled = T, Rejected = never>(
    onFulfilled?: ((value: T) => Fulfilled | PromiseLike<Fulfilled>) | null,
    onRejected?: ((error: unknown) => Rejected | PromiseLike<Rejected>) | null,
  ): Promise<Fulfilled | Rejected> {
    if (currentScope() !== null) return this.#toLocalFuture().then(onFulfilled, onRejected);
    return new Promise<void>((resolve) => this.#whenDone(resolve))
      .then(() => this.result())
      .then(onFulfilled, onRejected);
  }

  catch<Rejected = never>(
    onRejected?: ((error: unknown) => Rejected | PromiseLike<Rejected>) | null,
  ): Promise<T | Rejected> {
    return this.then(undefined, onRejected);
  }

  finally(onFinally?: (() => void) | null): Promise<T> {
    return this.then().finally(onFinally);
  }

  [Symbol.iterator](): Iterator<Suspension | undefined, T, unknown> {
    return this.#toLocalFuture()[Symbol.iterator]();
  }

  /** @internal */
  settle(ending: Ending, outcome: unknown): void {
    this.#ending = ending;
    this.#outcome = ending === 'cancelled' ? cancelledError(undefined) : outcome;
    for (const listener of this.#listeners.splice(0)) listener();
  }

  #whenDone(listener: () => void): void {
    if (this.done()) listener();
    else this.#listeners.push(listener);
  }

  /** A future on this thread's loop that shares this one's fate, in both directions. */
  #toLocalFuture(): Future<T> {
    const loop = currentLoop();
    const local = new Future<T>({ loop });
    loop.foreignWaitStarted(local);
    local.addListener({ loop, immediate: true, run: () => this.cancel() });
    this.#whenDone(() => {
      if (local.done()) return;
      if (this.#ending === 'returned') local.setResult(this.#outcome as T);
      else if (this.#ending === 'threw') local.setException(this.#outcome);
      else local.cancel();
    });
    return local;
  }

  #block(method: string, timeout: Delay | null | undefined): void {
    const seconds = toOptionalSeconds(timeout, method) ?? Infinity;
    if (this.done()) return;
    if (!canReadChannelsAtOnce()) {
      throw new NotImplementedError(
        `${method}() needs to hear from another thread while it blocks, which this runtime cannot do. Await the future.`,
      );
    }
    if (this.#connection.isOnLoopThread) {
      throw new RuntimeError(
        `${method}() would block the loop that has to run ${this.#name}(). Await the future.`,
      );
    }
    if (this.#connection.block(() => this.#ending !== null, seconds)) return;
    throw new TimeoutError(
      `${this.#name}() has not ended after ${seconds} s. It is still running.`,
    );
  }
}
