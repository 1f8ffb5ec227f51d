import { nameError, RuntimeError, TimeoutError } from '../basics/errors.js';
import type { Task } from '../core/task.js';
import { describeTask, describeWait } from '../inspect/waits.js';

/** Keeps a message readable. */
const TASKS_IN_MESSAGE = 50;

function listTasks(tasks: Task[]): string {
  const lines = tasks.slice(0, TASKS_IN_MESSAGE).map(describeTask);
  if (tasks.length > lines.length) lines.push(`and ${tasks.length - lines.length} more`);
  return lines.map((line) => `\n  ${line}`).join('');
}

/** Every task of a simulated loop waits, and nothing is left that could wake one. */
export class DeadlockError extends RuntimeError {
  static {
    nameError(this, 'DeadlockError');
  }

  /** The name of each task and what it waited on, in the order the tasks were created. */
  readonly waits: readonly { readonly task: string; readonly waitingOn: string }[] = [];
}

export function deadlockError(tasks: Task[], options?: ErrorOptions): Error {
  const finding =
    tasks.length === 0
      ? 'The future is pending, and no task or timer is left to settle it.'
      : 'Every task waits, and no timer is left.';
  const advice = 'If something outside the simulation ends a wait, await that with abortable().';
  const waits = tasks.map((task) => ({ task: task.getName(), waitingOn: describeWait(task) }));
  const error = new DeadlockError(`${finding}${listTasks(tasks)}\n${advice}`, options);
  return Object.assign(error, { waits });
}

export function timeLimitError(seconds: number, tasks: Task[], options?: ErrorOptions): Error {
  return new TimeoutError(
    `The run did not end within its timeLimit of ${seconds} virtual seconds.${listTasks(tasks)}`,
    options,
  );
}
