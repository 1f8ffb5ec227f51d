// A scope knows its task and its waits only by small interfaces. These give the whole of them.
import { Scope } from './cancellation/scope.js';
import type { Fiber } from './coroutines/fiber.js';
import type { Task } from './task.js';

/** The task that `scope` is a part of, if any. */
export function taskOfScope(scope: Scope | null | undefined): Task | null {
  return (scope?.task ?? null) as Task | null;
}

/** The suspended fibers in and beneath `scope`. A task with none is running or in a foreign promise. */
export function* fibersOf(scope: Scope): Generator<Fiber, void> {
  // Depth first, with no recursion: async code can nest scopes deeper than the stack.
  const unvisited = [scope.first];
  while (unvisited.length > 0) {
    const member = unvisited.pop()!;
    if (member === null) continue;
    unvisited.push(member.next);
    if (member instanceof Scope) unvisited.push(member.first);
    else yield member as Fiber;
  }
}

export function totalCancels(chain: Scope[]): number {
  return chain.reduce((total, scope) => total + scope.cancelCount, 0);
}

/** The scopes from `root` down to the one that has had the most cancels, its ancestors' included. */
export function mostCancelledChain(root: Scope): Scope[] {
  const totals = new Map<Scope | null, number>();
  let best = root;
  for (const scope of root.subtree()) {
    totals.set(scope, (totals.get(scope.parent) ?? 0) + scope.cancelCount);
    if (totals.get(scope)! > totals.get(best)!) best = scope;
  }
  return chainTo(best);
}

/** From the root down to `scope`. */
export function chainTo(scope: Scope): Scope[] {
  const chain: Scope[] = [];
  for (let each: Scope | null = scope; each !== null; each = each.parent) chain.push(each);
  return chain.reverse();
}
