import { type Cancel, claimNow } from '../core/cancellation/cancel.js';
import { isBehindShields } from '../core/cancellation/crew.js';
import { currentScope, type Scope } from '../core/cancellation/scope.js';
import { Fiber } from '../core/coroutines/fiber.js';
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
  throwPendingCancel();
  const cancel = cancelInAbortable(currentScope());
  if (cancel !== null) throw cancel.toError();
}

/** The part of `throwIfCancelled` that never throws at clean-up, even inside `abortable`. */
export function throwPendingCancel(): void {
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

/** An `abortable` takes the cancel, though the code that it called may never look at its signal. */
function cancelInAbortable(innermost: Scope | null): Cancel | null {
  if (innermost === null || innermost.shielded) return null;
  if (innermost.cancelCount + innermost.outerCancels() === 0) return null;
  for (let scope: Scope | null = innermost; scope !== null; scope = scope.outer) {
    for (let wait = scope.first; wait !== null; wait = wait.next) {
      if (wait instanceof Fiber && wait.blocker?.abortsSignal && wait.interruption !== null)
        return wait.interruption;
    }
  }
  return null;
}
