import type { Coroutine } from '../core/coroutines/fiber.js';
import { Waiter } from '../core/coroutines/waiter.js';
import { currentLoop } from '../core/current-loop.js';
import type { Future } from '../core/future.js';
import { whenDoneFor } from '../core/hooks.js';
import { currentTask } from '../core/task.js';

/** Waits for `future` without taking its outcome, and without cancelling it when cancelled. */
export function* untilDone(future: Future): Coroutine<void> {
  const waiter = new Waiter();
  const listener = whenDoneFor(currentTask(), future, () => waiter.wake(), currentLoop());
  try {
    yield waiter;
  } finally {
    future.removeListener(listener);
  }
}
