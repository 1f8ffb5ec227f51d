import { describeValue } from '../basics/errors.js';
import { whenDone } from './future.js';
import type { Task } from './task.js';

/** One listener serves all tasks of a signal: EventTarget is O(n) to add to, and warns at ten. */
const linkedTasks = new WeakMap<AbortSignal, Set<Task<unknown>>>();

function cancelFor(signal: AbortSignal, task: Task<unknown>): void {
  const reason: unknown = signal.reason;
  task.cancel(reason instanceof Error ? reason.message : String(reason));
}

function cancelLinkedTasks(this: AbortSignal): void {
  for (const task of linkedTasks.get(this) ?? []) cancelFor(this, task);
}

export function checkSignal(signal: unknown): void {
  if (signal === undefined || signal instanceof AbortSignal) return;
  throw new TypeError(
    `signal must be an AbortSignal, such as controller.signal, but is ${describeValue(signal)}.`,
  );
}

/** Cancels `task` when `signal` aborts, or now if it has. The link ends with the task. */
export function cancelOnAbort(task: Task<unknown>, signal: AbortSignal): void {
  if (signal.aborted) return cancelFor(signal, task);
  const tasks = linkedTasks.get(signal) ?? new Set();
  if (tasks.size === 0) {
    linkedTasks.set(signal, tasks);
    signal.addEventListener('abort', cancelLinkedTasks);
  }
  tasks.add(task);
  whenDone(task, () => {
    tasks.delete(task);
    if (tasks.size === 0) signal.removeEventListener('abort', cancelLinkedTasks);
  });
}
