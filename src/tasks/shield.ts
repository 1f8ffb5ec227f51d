import { offerAgain } from '../core/cancellation/cancel.js';
import { Scope } from '../core/cancellation/scope.js';
import type { Blocker, Coroutine } from '../core/coroutines/fiber.js';
import { type Operation, operation } from '../core/coroutines/operation.js';
import { currentLoop } from '../core/current-loop.js';
import { ensureFuture } from '../core/ensure-future.js';
import { Future, whenDone } from '../core/future.js';
import { whenDoneFor } from '../core/hooks.js';
import { ScopedWork } from '../core/scoped-work.js';
import { checkWork, type Work } from '../core/work.js';

/**
 * Starts `work`, and returns a future of its outcome that can be cancelled without cancelling it.
 *
 * When cancelled: the waiter gets `CancelledError` at once, and the work runs on in its own task.
 */
export function shield<T>(work: Work<T>): Future<T> {
  checkWork(work, 'shield');
  const inner = ensureFuture<T>(work);
  if (inner.done()) return inner;
  const outer = new Future<T>();
  const relay = whenDoneFor(
    outer,
    inner,
    () => {
      if (outer.done()) return;
      (outer as Blocker).failedWithCancel = (inner as Blocker).failedWithCancel?.bind(inner);
      if (inner.cancelled()) outer.cancel();
      else if (inner.isFailure()) outer.setException(inner.takeOutcome());
      else outer.setResult(inner.result());
    },
    outer.loop,
  );
  whenDone(outer, () => inner.removeListener(relay));
  return outer;
}

function* holdCancels<T>(body: Work<T>): Coroutine<T> {
  const scope = Scope.open(currentLoop(), true);
  try {
    return (yield new ScopedWork(scope, body)) as T;
  } finally {
    // A parallel branch has thrown the cancel meanwhile, so nothing else would stop this one.
    if (scope.owed !== null) offerAgain(scope.owed);
  }
}

/**
 * Runs `body` to its end in the current task, and gives its value. Timeouts inside it still work.
 *
 * ```ts
 * try {
 *   await work();
 * } finally {
 *   await uninterrupted(() => connection.rollback());
 * }
 * ```
 *
 * When cancelled: the cancel is held back, and thrown at the first operation after the body.
 */
export function uninterrupted<T>(body: Work<T>): Operation<T> {
  checkWork(body, 'uninterrupted');
  return operation('uninterrupted', holdCancels(body), 'shield');
}
