import { claimNow } from '../core/cancellation/cancel.js';
import { isBehindShields } from '../core/cancellation/crew.js';
import { currentScope } from '../core/cancellation/scope.js';
import { supervisorsOf } from '../core/supervisors.js';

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
  const { scopes, crews } = supervisorsOf(scope);
  for (const each of scopes) each.deadline?.expireIfDue();
  // Outermost first, since each passes the cancel to the next.
  for (const crew of crews.reverse()) {
    const cancel = crew.scope?.peekCancel();
    if (cancel && !isBehindShields(crew.scope!)) crew.passOn(cancel);
  }
  const cancel = claimNow(scope);
  if (cancel !== null) throw cancel.toError();
}
