// Reports a cancel that a foreign promise holds up: each one in debug mode, and else only the first.
import { warn } from '../basics/debug.js';
import { Scope } from '../core/cancellation/scope.js';
import { findForeignHold } from '../core/coroutines/foreign-hold.js';
import { taskOfScope } from '../core/scope-views.js';
import { withoutStores } from '../host/no-stores.js';
import { setTimeout } from '../host/timers.js';
import { nameOf } from './waits.js';

/** In real time, since that is what a foreign promise takes, even under a virtual clock. */
const DEBUG_PATIENCE_MS = 1000;
const PATIENCE_MS = 2000;
/** For a cancel that has been thrown, whose clean-up may take a while. */
const CLEAN_UP_PATIENCE_MS = 5000;
/** Nearly all cancels are over by then, and so need neither a timer nor a weak reference. */
const SIFT_MS = 10;

const ADVICE = {
  owed: 'Await it through abortable() or wrapFuture(), which a cancel can interrupt, or set abandonAfter.',
  deaf: 'The function given to abortable() does not heed its signal.',
  thrown:
    'The cancel has been thrown. Either clean-up is slow, or a callback or parallel branch of the ' +
    'task took it: start such code with detached() or createTask().',
};

let recent: Scope[] = [];
let hasWarned = false;

function later(milliseconds: number, callback: () => void): void {
  withoutStores(() => setTimeout(callback, milliseconds).unref());
}

/** `scope` has just been cancelled. */
export function watchCancel(scope: Scope): void {
  if (hasWarned && !scope.loop.getDebug()) return;
  if (recent.push(scope) === 1) later(SIFT_MS, sift);
}

function sift(): void {
  const open = [...new Set(recent.filter((scope) => !scope.closed))];
  recent = [];
  if (open.length === 0) return;
  const scopes = open.map((scope) => new WeakRef(scope));
  for (const age of [DEBUG_PATIENCE_MS, PATIENCE_MS, CLEAN_UP_PATIENCE_MS]) {
    later(age, () => scopes.forEach((scope) => check(scope.deref(), age)));
  }
}

function check(scope: Scope | undefined, age: number): void {
  if (scope === undefined || scope.closed || scope.cancelCount === 0) return;
  const isDebug = scope.loop.getDebug();
  if (scope.loop.isClosed() || scope.isLeftBehind || (hasWarned && !isDebug)) return;
  // With abandonAfter, the program has said how long to wait.
  const hasLimit = (each: Scope): boolean => Boolean(each.extras?.patience);
  const hold = hasLimit(scope) ? scope : findForeignHold(scope, hasLimit);
  // A task that holds this one up is reported by itself.
  if (hold instanceof Scope || hold.tasks.size > 0) return;
  const isOwed = scope.subtree().some((each) => each.owed?.isDue);
  const patience = isDebug ? DEBUG_PATIENCE_MS : PATIENCE_MS;
  if (age !== (isOwed || hold.ignoresSignal ? patience : CLEAN_UP_PATIENCE_MS)) return;
  hasWarned ||= !isDebug;
  const task = taskOfScope(scope);
  warn(
    'ASYNCIO_STUCK_CANCEL',
    `${task === null ? 'Code outside any task' : `Task ${nameOf(task)}`} is still in a foreign ` +
      `promise ${age / 1000} s after it was cancelled or timed out. ` +
      ADVICE[hold.ignoresSignal ? 'deaf' : isOwed ? 'owed' : 'thrown'] +
      (isDebug ? '' : ' Only debug mode reports further ones.'),
    task?.origin,
  );
}
