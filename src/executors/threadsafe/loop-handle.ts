import { describeValue, RuntimeError } from '../../basics/errors.js';
import type { ResultOf } from '../../core/work.js';
import { setHandleClass } from '../clone/parcel.js';
import { type Connection, connectionTo } from './connection.js';
import { findExposure } from './exposure.js';
import { type Address, currentThreadId } from './protocol.js';
import type { ThreadsafeFuture } from './threadsafe-future.js';

declare const exposed: unique symbol;

/** An object whose members are all functions. */
export type ExposedFunctions<F> = { [Name in keyof F]: (...args: never) => unknown };

type ArgsOf<Fn> = Fn extends (...args: infer Args) => unknown ? Args : never;

/**
 * A `LoopHandle` as it arrives in `workerData` or by `postMessage`, which drop its methods.
 * The functions `callSoonThreadsafe` and `runCoroutineThreadsafe` take it.
 */
export interface ClonedLoopHandle<F> {
  /** Never set: it only carries the type. */
  readonly [exposed]?: F;
}

/** Lets any thread call the functions that were given to `loop.expose`, on that loop. */
export class LoopHandle<F> implements ClonedLoopHandle<F>, Disposable {
  declare readonly [exposed]?: F;
  /** @internal A plain field, so that a clone keeps it. */
  readonly address: Address;

  /** @internal */
  constructor(address: Address) {
    this.address = address;
  }

  /** The function `callSoonThreadsafe`, for jobs, which cannot use imports. */
  callSoonThreadsafe<Name extends keyof F & string>(name: Name, ...args: ArgsOf<F[Name]>): void {
    callSoonThreadsafe<F, Name>(this, name, ...args);
  }

  /** The function `runCoroutineThreadsafe`, for jobs, which cannot use imports. */
  runCoroutineThreadsafe<Name extends keyof F & string>(
    name: Name,
    ...args: ArgsOf<F[Name]>
  ): ThreadsafeFuture<ResultOf<F[Name]>> {
    return runCoroutineThreadsafe<F, Name>(this, name, ...args);
  }

  /**
   * Refuses further calls, and cancels the tasks of those in flight, whose callers get
   * `RuntimeError`. Closing the loop does this too. Only the loop's own thread can.
   */
  close(): void {
    if (this.address.threadId !== currentThreadId()) {
      throw new RuntimeError('Only the thread that called loop.expose() can close its handle.');
    }
    findExposure(this.address)?.close();
  }

  [Symbol.dispose](): void {
    this.close();
  }
}

setHandleClass(LoopHandle);

function connect(handle: unknown, name: string, caller: string): Connection {
  const address = (handle as Partial<LoopHandle<unknown>> | null | undefined)?.address;
  if (!(address?.counters?.buffer instanceof SharedArrayBuffer)) {
    throw new TypeError(
      `${caller}() needs a handle from loop.expose({ name: fn }), but got ${describeValue(handle)}. ` +
        `Functions cannot cross threads, so call them by name: ${caller}(handle, 'name', ...args).`,
    );
  }
  if (!address.names.includes(name)) {
    throw new TypeError(
      `${caller}() needs the name of an exposed function (${address.names.join(', ')}), ` +
        `but got ${describeValue(name)}.`,
    );
  }
  return connectionTo(address);
}

/**
 * From any thread, has the loop behind `handle` call its exposed function `name` as a callback.
 * Calls from one thread run in order. While too many are pending, this blocks the calling thread.
 */
export function callSoonThreadsafe<F, Name extends keyof F & string>(
  handle: ClonedLoopHandle<F>,
  name: Name,
  ...args: ArgsOf<F[Name]>
): void {
  connect(handle, name, 'callSoonThreadsafe').callSoon(name, args);
}

/**
 * From any thread, has the loop behind `handle` run its exposed function `name` as a task.
 * While too many have not ended, this blocks the calling thread.
 *
 * ```ts
 * const user = runCoroutineThreadsafe(handle, 'findUser', 42).result(5);
 * ```
 *
 * When cancelled: the future is cancelled at once, and the task as soon as the loop hears of it.
 */
export function runCoroutineThreadsafe<F, Name extends keyof F & string>(
  handle: ClonedLoopHandle<F>,
  name: Name,
  ...args: ArgsOf<F[Name]>
): ThreadsafeFuture<ResultOf<F[Name]>> {
  return connect(handle, name, 'runCoroutineThreadsafe').runCoroutine(name, args);
}
