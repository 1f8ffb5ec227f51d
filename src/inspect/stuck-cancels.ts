import { setTimeout } from 'node:timers';
import { warn } from '../basics/debug.js';
import { Scope } from '../core/cancellation/scope.js';
import { Future } from '../core/future.js';
import { fibersOf, taskOfScope } from '../core/scope-views.js';
import { nameOf } from './waits.js';

/** In real time, since that is what a foreign promise takes, even under a virtual clock. */
const PATIENCE_MS = 1000;

const watched = new WeakSet<Scope>();

/** Whether code in or beneath `scope` owes a cancel and is in no wait that could take it. */
function owesCancel(scope: Scope): boolean {
  if (scope.closed) return false;
  if (scope.first === null) return scope.peekPending() !== null;
  return scope.toArray().some((member) => member instanceof Scope && owesCancel(member));
}

/** The `abortable` calls that a cancel of `scope` has reached. */
function abortedCalls(scope: Scope): Future[] {
  return [...fibersOf(scope)].flatMap(({ operation, blocker, scope: own }) =>
    operation?.name === 'abortable' && blocker instanceof Future && isReachedFrom(scope, own)
      ? [blocker]
      : [],
  );
}

function isReachedFrom(cancelled: Scope, scope: Scope | null): boolean {
  while (scope !== null && scope !== cancelled) scope = scope.outer;
  return scope !== null;
}

/** In debug mode: reports `scope`, which has just been cancelled, if a foreign promise holds it up. */
export function watchCancel(scope: Scope): void {
  if (!scope.loop.getDebug() || watched.has(scope)) return;
  const calls = abortedCalls(scope);
  if (calls.length === 0 && !owesCancel(scope)) return;
  watched.add(scope);
  setTimeout(() => {
    watched.delete(scope);
    if (scope.loop.isClosed()) return;
    if (owesCancel(scope)) {
      report(scope, 'Await it through abortable() or wrapFuture(), which a cancel can interrupt.');
    } else if (calls.some((call) => !call.done())) {
      report(scope, 'The function given to abortable() does not heed its signal.');
    }
  }, PATIENCE_MS).unref();
}

function report(scope: Scope, advice: string): void {
  const task = taskOfScope(scope);
  warn(
    'ASYNCIO_STUCK_CANCEL',
    `${task === null ? 'Code outside any task' : `Task ${nameOf(task)}`} is still in a foreign ` +
      `promise ${PATIENCE_MS / 1000} s after it was cancelled or timed out. ${advice}`,
    task?.origin,
  );
}
