import { Fiber, type Listener } from '../core/coroutines/fiber.js';
import { Future } from '../core/future.js';
import type { ProxyListener } from '../core/hooks.js';
import { taskOfScope } from '../core/scope-views.js';
import { Task } from '../core/task.js';

const declaredAwaiters = new WeakMap<Future, Set<Future>>();

/**
 * Has call graphs show `future` as awaited by `waiter`, for code that waits through a callback.
 * Undo it with `futureDiscardFromAwaitedBy`. It does nothing unless both are futures.
 */
export function futureAddToAwaitedBy(future: Future, waiter: Future | null): void {
  if (!(future instanceof Future && waiter instanceof Future)) return;
  declaredAwaiters.set(future, (declaredAwaiters.get(future) ?? new Set<Future>()).add(waiter));
}

/** Undoes `futureAddToAwaitedBy`. */
export function futureDiscardFromAwaitedBy(future: Future, waiter: Future | null): void {
  if (waiter !== null) declaredAwaiters.get(future)?.delete(waiter);
}

function awaitersBehind(listener: Listener): Future[] {
  const awaiter =
    listener instanceof Fiber
      ? taskOfScope(listener.scope)
      : (listener as Partial<ProxyListener>).awaiter;
  if (!awaiter || awaiter.done()) return [];
  // The futures that `gather` and `shield` return only pass the wait on.
  return awaiter instanceof Task ? [awaiter] : awaitersOf(awaiter);
}

/** Who is waiting for `future`, each named once. */
export function awaitersOf(future: Future): Future[] {
  const declared = declaredAwaiters.get(future) ?? [];
  return [...new Set([...future.listeners().flatMap(awaitersBehind), ...declared])];
}
