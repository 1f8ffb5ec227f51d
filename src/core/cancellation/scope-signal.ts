import { frames } from '../context/frame.js';
import { afterMicrotasks, inMicrotask } from '../scheduling/microtasks.js';
import { type Cancel, dueCancel } from './cancel.js';
import { abortReason } from './cancelled-error.js';
import type { Scope } from './scope.js';

/** Aborts at the next cancel. Clean-up code that runs after that one gets a fresh signal. */
export function signalOf(scope: Scope): AbortSignal {
  const cancel = dueCancel(scope);
  if (cancel !== null && !cancel.is('carried')) {
    const reason = abortReason(cancel.toError());
    return watchThrows(AbortSignal.abort(reason), scope, cancel, reason);
  }
  return (scope.withExtras().aborter ??= new AbortController()).signal;
}

/** Has `signal.throwIfAborted()` in the scope's own task count as the one throw of `cancel`. */
function watchThrows(
  signal: AbortSignal,
  scope: Scope,
  cancel: Cancel,
  reason: Error,
): AbortSignal {
  return Object.defineProperty(signal, 'throwIfAborted', {
    value: () => {
      const caller = frames.getStore()?.scope as Scope | null | undefined;
      if (caller?.task === scope.task) cancel.thrownBySignal();
      throw reason;
    },
  });
}

/**
 * Aborts the signal of `scope`. A cancel is thrown once, so clean-up that an error from the signal
 * has set off must not get it again, yet nothing tells us when a foreign promise rejects. We take
 * it that one did if a listener reads the reason while the scope is in a foreign promise, and the
 * scope then reaches an operation before the microtasks run out.
 */
export function abortSignalOf(scope: Scope, cancel: Cancel): void {
  const { aborter } = scope.extras!;
  if (aborter === null) return;
  scope.extras!.aborter = null;
  const reason = abortReason(cancel.toError());
  let wasRead = false;
  Object.defineProperty(watchThrows(aborter.signal, scope, cancel, reason), 'reason', {
    get: () => {
      wasRead = true;
      return reason;
    },
  });
  if (scope.isInForeignCode()) {
    // Code whose promise had settled before the abort reaches its operation within two microtasks.
    inMicrotask(() => inMicrotask(() => wasRead && cancel.signalWasHeeded()));
    afterMicrotasks(() => cancel.signalWentUnanswered());
    // No other task may run meanwhile, as it could settle the foreign promise for another cause.
    scope.loop.scheduler.hold(scope.task);
  }
  aborter.abort(reason);
}
