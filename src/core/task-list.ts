import type { Task } from './task.js';

/**
 * Tasks in the order they were added. A `Set` took a quarter of the time of a short task, so they
 * carry their own links, under names that a user's subclass will not pick.
 */
export class TaskList implements Iterable<Task> {
  size = 0;
  #oldest: Task | null = null;
  #newest: Task | null = null;

  add(task: Task): void {
    task.olderInLoop = this.#newest;
    if (this.#newest === null) this.#oldest = task;
    else this.#newest.newerInLoop = task;
    this.#newest = task;
    this.size++;
  }

  delete(task: Task): void {
    const { olderInLoop: older, newerInLoop: newer } = task;
    if (older !== null) older.newerInLoop = newer;
    else if (this.#oldest === task) this.#oldest = newer;
    else return;
    if (newer === null) this.#newest = older;
    else newer.olderInLoop = older;
    task.olderInLoop = task.newerInLoop = null;
    this.size--;
  }

  /** Walks a snapshot, so tasks may start and end meanwhile. */
  [Symbol.iterator](): Iterator<Task> {
    const tasks: Task[] = [];
    for (let task = this.#oldest; task !== null; task = task.newerInLoop) tasks.push(task);
    return tasks.values();
  }
}
