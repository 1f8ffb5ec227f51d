import { claimNow } from '../core/cancellation/cancel.js';
import { currentScope } from '../core/cancellation/scope.js';

/**
 * Throws a cancel that has come while the caller was in another library's promise. A deadline that
 * has passed counts, even if its timer has not fired yet. Call it before a step that cannot be undone.
 *
 * ```ts
 * await client.query('UPDATE accounts SET ...');
 * throwIfCancelled();
 * await client.query('COMMIT');
 * ```
 */
export function throwIfCancelled(): void {
  const scope = currentScope();
  if (scope === null || scope.shielded) return;
  for (let each = scope.scope as typeof scope | null; each !== null; each = each.outer) {
    each.deadline?.expireIfDue();
  }
  const cancel = claimNow(scope);
  if (cancel !== null) throw cancel.toError();
}
