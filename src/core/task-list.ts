import { LinkedList } from './linked-list.js';
import type { Scope } from './scope.js';
import type { Task } from './task.js';

/**
 * Tasks in the order they were added. A `Set` took a quarter of the time of a short task, so this
 * strings their root scopes together, which have no parent and hence no other use for their links.
 */
export class TaskList implements Iterable<Task> {
  size = 0;
  readonly #roots = new LinkedList<NonNullable<Scope['next']>>();

  add({ rootScope }: Task): void {
    this.#roots.append(rootScope);
    this.size++;
  }

  delete({ rootScope }: Task): void {
    if (rootScope.previous === null && this.#roots.first !== rootScope) return;
    this.#roots.remove(rootScope);
    this.size--;
  }

  /** Walks a snapshot, so tasks may start and end meanwhile. */
  *[Symbol.iterator](): Iterator<Task> {
    for (const root of this.#roots.toArray()) yield (root as Scope).task!;
  }
}
