import type { Context, Values } from './context/context.js';
import type { Task } from './task.js';

/** A task, or a stand-in for one. Its members have names that a user's subclass will not pick. */
export interface TaskEntry {
  olderInLoop: TaskEntry | null;
  newerInLoop: TaskEntry | null;
  /** A stand-in makes its task, which takes its place in the list. */
  taskInLoop(): Task;
}

/** Running work that has no task yet, with what that task will have. */
export interface StandIn extends TaskEntry {
  readonly number: number;
  readonly variables: Context | Values;
}

let tasksCreated = 0;

export function nextTaskNumber(): number {
  return ++tasksCreated;
}

/** Tasks in the order they were added. A `Set` took a quarter of the time of a short task. */
export class TaskList implements Iterable<Task> {
  size = 0;
  #oldest: TaskEntry | null = null;
  #newest: TaskEntry | null = null;

  add(task: TaskEntry): void {
    this.#join(this.#newest, task);
    this.#newest = task;
    this.size++;
  }

  delete(task: TaskEntry): void {
    const { olderInLoop: older, newerInLoop: newer } = task;
    if (older === null && this.#oldest !== task) return;
    this.#join(older, newer);
    task.olderInLoop = task.newerInLoop = null;
    this.size--;
  }

  /** `standIn` must be in this list. */
  replace(standIn: StandIn, task: Task): void {
    this.#join(standIn.olderInLoop, task);
    this.#join(task, standIn.newerInLoop);
    standIn.olderInLoop = standIn.newerInLoop = null;
  }

  /** Walks a snapshot, so tasks may start and end meanwhile. */
  [Symbol.iterator](): Iterator<Task> {
    const entries: TaskEntry[] = [];
    for (let each = this.#oldest; each !== null; each = each.newerInLoop) entries.push(each);
    return entries.map((each) => each.taskInLoop()).values();
  }

  #join(older: TaskEntry | null, newer: TaskEntry | null): void {
    if (older === null) this.#oldest = newer;
    else older.newerInLoop = newer;
    if (newer === null) this.#newest = older;
    else newer.olderInLoop = older;
  }
}
