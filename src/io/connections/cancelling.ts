import { currentScope } from '../../core/cancellation/scope.js';

/** Whether the calling code has been cancelled, so that an `await using` block must not linger. */
export function isCancelling(): boolean {
  const scope = currentScope();
  return scope !== null && scope.cancelCount + scope.outerCancels() > 0;
}
