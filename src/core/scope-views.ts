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
  for (let member = scope.first; member !== null; member = member.next) {
    if (member instanceof Scope) yield* fibersOf(member);
    else yield member as Fiber;
  }
}
