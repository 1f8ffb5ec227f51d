import { frames } from '../context/frame.js';
import { afterMicrotasks, inMicrotask } from '../scheduling/microtasks.js';
import { abortReason } from './cancelled-error.js';
import type { CancelRequest, Scope } from './scope.js';

/**
 * Aborts the signal of `scope`. A cancel is thrown once, so clean-up that an error from the signal
 * has set off must not get it again, yet nothing tells us when a foreign promise rejects. We take
 * it that one did if a listener reads the reason while the scope is in a foreign promise, and the
 * scope then reaches an operation before the microtasks run out.
 */
export function abortSignalOf(
  scope: Scope,
  aborter: AbortController,
  request: CancelRequest,
): void {
  const { signal } = aborter;
  const reason = abortReason(request.message);
  let wasRead = false;
  Object.defineProperties(signal, {
    reason: {
      get: () => {
        wasRead = true;
        return reason;
      },
    },
    throwIfAborted: {
      value: () => {
        if ((frames.getStore()?.scope as Scope | null)?.task === scope.task) request.spent = true;
        throw reason;
      },
    },
  });
  if (request.fromWithin || !scope.isInForeignCode()) return aborter.abort(reason);
  // Code whose promise had settled before the abort reaches its operation within two microtasks.
  inMicrotask(() => inMicrotask(() => (request.carriedBySignal ||= wasRead)));
  afterMicrotasks(() => (request.carriedBySignal = false));
  // No other task may run meanwhile, as it could settle the foreign promise for another cause.
  scope.loop.scheduler.hold(scope.task);
  aborter.abort(reason);
}
