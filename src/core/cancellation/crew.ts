// A group cancels its tasks when its body throws the cancel, as in CPython. A body that sits in a
// foreign promise cannot do that, and may even be waiting for those tasks to end.
import { type Cancel, dueCancel } from './cancel.js';
import type { Scope } from './scope.js';

/** Tasks that end with the code in a scope: those of a group, a `map` or a `race`. */
export interface Crew {
  readonly scope: Scope | null;
  readonly tasks: Iterable<object>;
  /** Cancels the tasks before the code in the scope gets to it. Returns false if they were already. */
  passOn(cancel: Cancel): boolean;
}

/** Returns true if the crew of `scope` got a cancel that a foreign promise was keeping from it. */
export function passOnIfHeldUp(scope: Scope): boolean {
  const crew = scope.extras?.crew;
  if (!crew) return false;
  for (const held of scope.inForeignCode()) {
    const cancel = dueCancel(held);
    if (cancel !== null && reaches(cancel, scope)) return crew.passOn(cancel);
  }
  return false;
}

/** False for the cancel of a timeout inside the body, which is not the group's. */
function reaches(cancel: Cancel, scope: Scope): boolean {
  let each: Scope | null = scope;
  while (each !== null && each !== cancel.scope) each = each.outer;
  return each !== null;
}

/** Looks at `scope`, which has just been cancelled, once its code has had the chance to answer. */
export function watchCrew(scope: Scope): void {
  const { scheduler } = scope.loop;
  const check = {
    run(): void {
      if (scope.closed || !scope.isInForeignCode()) return;
      // Code that is only between two waits looks like code in a foreign promise.
      if (scheduler.drainFirst()) scheduler.runNext(check);
      else passOnIfHeldUp(scope);
    },
  };
  scheduler.enqueue(check);
}
