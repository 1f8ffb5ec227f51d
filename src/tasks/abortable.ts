import { checkFunction } from '../basics/errors.js';
import { NativePromise } from '../basics/promises.js';
import { abortReason, cancelledError } from '../core/cancellation/cancelled-error.js';
import { signalOf } from '../core/cancellation/scope-signal.js';
import { currentScope } from '../core/cancellation/scope.js';
import { markThrown } from '../core/cancellation/strays.js';
import type { Coroutine } from '../core/coroutines/fiber.js';
import { type Operation, operation } from '../core/coroutines/operation.js';
import { currentLoop } from '../core/current-loop.js';
import { Future } from '../core/future.js';

/** Turns a cancel into an abort, and settles only when the foreign promise has. */
class AbortableCall<T> extends Future<T> {
  readonly abortsSignal = true;
  readonly #aborter = new AbortController();

  start(call: (signal: AbortSignal) => PromiseLike<T> | T): void {
    const { signal } = this.#aborter;
    const settled = NativePromise.resolve(call(signal));
    this.loop.foreignWaitStarted(this);
    settled.then(
      (value) => (signal.aborted ? this.setCancelled(signal.reason) : this.setResult(value)),
      (error) => (signal.aborted ? this.setCancelled(signal.reason) : this.setException(error)),
    );
  }

  override cancel(message?: string): boolean {
    if (this.done()) return false;
    this.abort(message);
    return true;
  }

  abort(message?: string): void {
    this.#aborter.abort(abortReason(markThrown(cancelledError(message))));
  }
}

function* callWithSignal<T>(call: (signal: AbortSignal) => PromiseLike<T> | T): Coroutine<T> {
  const future = new AbortableCall<T>({ loop: currentLoop() });
  future.start(call);
  try {
    return yield* future;
  } catch (error) {
    // A cancel can come just after the outcome, which it drops: a response must still be closed.
    if (future.isFailure()) future.takeOutcome();
    else future.abort();
    throw error;
  }
}

/**
 * Calls a function that takes an `AbortSignal`, and gives its result.
 *
 * ```ts
 * const response = await abortable((signal) => fetch(url, { signal }));
 * ```
 *
 * When cancelled: the signal aborts, the promise is awaited, and `CancelledError` is thrown in
 * place of whatever it settled with.
 */
export function abortable<T>(call: (signal: AbortSignal) => PromiseLike<T> | T): Operation<T> {
  checkFunction(call, 'abortable');
  return operation('abortable', callWithSignal(call));
}

/**
 * A signal that aborts when the current task, timeout or group is cancelled. An error that is its
 * reason, or has that among its causes, counts as the cancellation. Outside all of them, the signal
 * never aborts.
 */
export function currentSignal(): AbortSignal {
  const scope = currentScope();
  return scope === null || scope.isDetached ? new AbortController().signal : signalOf(scope);
}
