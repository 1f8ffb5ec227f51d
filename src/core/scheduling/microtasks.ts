import { NativePromise } from '../../basics/promises.js';
import { realNextTick } from '../../host/fake-timers.js';

export const RESOLVED: Promise<void> = NativePromise.resolve();

/** Like `queueMicrotask`, without the AsyncResource that Node wraps around its callback. */
export function inMicrotask(callback: () => void): void {
  void RESOLVED.then(callback);
}

/** How many outcomes `deliver` has yet to hand over. Nothing that came later may overtake them. */
export const inTransit = { outcomes: 0 };

/** Calls `callback(outcome)` in a microtask, and gives a promise for its result. */
export function deliver<T, R>(
  callback: (outcome: T) => R | PromiseLike<R>,
  outcome: T,
): Promise<R> {
  const result = RESOLVED.then(() => {
    inTransit.outcomes--;
    return callback(outcome);
  });
  inTransit.outcomes++;
  return result;
}

/** Node runs a tick that was queued by a microtask only when no microtask is left. */
export function afterMicrotasks(callback: () => void): void {
  inMicrotask(() => realNextTick(callback));
}
