import { limitOf } from '../core/abandonment.js';
import { Scope } from '../core/cancellation/scope.js';
import type { Coroutine } from '../core/coroutines/fiber.js';
import { JoinWaiter } from '../core/coroutines/waiter.js';
import { currentLoop } from '../core/current-loop.js';
import { type Future, whenDone } from '../core/future.js';
import { whenDoneFor } from '../core/hooks.js';
import { ScopedWork } from '../core/scoped-work.js';
import { currentTask, reportLateError, Task } from '../core/task.js';

/** Waits for `future` without taking its outcome, and without cancelling it when cancelled. */
export function* untilDone(future: Future, among: Future[] = [future]): Coroutine<void> {
  const waiter = new JoinWaiter(among);
  const listener = whenDoneFor(currentTask(), future, () => waiter.wake(), currentLoop());
  try {
    yield waiter;
  } finally {
    future.removeListener(listener);
  }
}

/**
 * Runs `join`, which waits for `futures` that have been cancelled. Returns false if `abandonAfter`
 * has left them behind.
 */
export function* joinCancelled(
  futures: Future[],
  join: Coroutine<void>,
  abandonAfter: number | undefined,
): Coroutine<boolean> {
  const loop = currentLoop();
  const limit = limitOf(abandonAfter, loop, currentTask());
  if (limit === null) {
    yield* join;
    return true;
  }
  const scope = Scope.open(loop);
  try {
    const work = new ScopedWork(scope, join, limit);
    scope.extras!.patience?.start();
    yield work;
    return true;
  } catch (error) {
    if (!scope.isLeftBehind) throw error;
    for (const future of futures) {
      if (future instanceof Task && !future.done()) whenDone(future, () => reportLateError(future));
    }
    return false;
  }
}
