// A group cancels its tasks when its body throws the cancel, as in CPython. A body that sits in a
// foreign promise cannot do that, and `abandonAfter` and `throwIfCancelled` do not wait for it.
import { type Cancel, dueCancel } from './cancel.js';
import { Scope } from './scope.js';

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

/** Whether a cancel of `scope` has to wait for `uninterrupted`, which all of its code is in. */
export function isBehindShields(scope: Scope): boolean {
  const scopes = [scope];
  for (const each of scopes) {
    if (each.first === null) return false;
    for (const member of each.toArray()) {
      if (!(member instanceof Scope)) return false;
      if (!member.shielded) scopes.push(member);
    }
  }
  return true;
}
