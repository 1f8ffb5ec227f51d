import { Scope } from '../cancellation/scope.js';
import type { Blocker, Fiber } from './fiber.js';

/** Nothing but foreign promises keeps some code from going on. */
export interface ForeignHold {
  /** The cancelled tasks that it waits for, which are held in the same way. */
  readonly tasks: Set<Blocker>;
  /** The scopes in all of that which have a crew. */
  readonly withCrews: Scope[];
  /** Whether one of the promises was given a signal, which has aborted. */
  ignoresSignal: boolean;
}

/**
 * Finds what the code in and beneath `root` waits for, through the tasks that it has cancelled.
 * While any of it is in one of our own operations, this gives the scope that has that wait.
 * `isProtected` picks further scopes that count as such a wait.
 */
export function findForeignHold(
  root: Scope,
  isProtected: (scope: Scope) => boolean = () => false,
): ForeignHold | Scope {
  const hold: ForeignHold = { tasks: new Set(), withCrews: [], ignoresSignal: false };
  const scopes = [root];
  for (const scope of scopes) {
    const crew = scope.extras?.crew;
    if (crew) hold.withCrews.push(scope);
    for (const task of (crew?.tasks ?? []) as Iterable<Blocker>) {
      if (task.heldUpBy?.()) follow(task, hold, scopes);
    }
    for (let member = scope.first; member !== null; member = member.next) {
      if (member instanceof Scope) {
        if (member.shielded || isProtected(member)) return scope;
        scopes.push(member);
      } else if (!follow((member as Fiber).blocker, hold, scopes)) {
        return scope;
      }
    }
  }
  return hold;
}

/** Returns false if `first` is, or waits for, something that only the loop has to finish. */
function follow(first: Blocker | null, hold: ForeignHold, scopes: Scope[]): boolean {
  if (first === null || first.done()) return false;
  const blockers = [first];
  for (const blocker of blockers) {
    const behind = blocker.heldUpBy?.() ?? null;
    if (blocker.abortsSignal) {
      hold.ignoresSignal = true;
    } else if (behind instanceof Scope) {
      if (!hold.tasks.has(blocker)) scopes.push(behind);
      hold.tasks.add(blocker);
    } else {
      const count = blockers.length;
      for (const each of behind ?? []) if (!each.done()) blockers.push(each);
      if (blockers.length === count) return false;
    }
  }
  return true;
}
