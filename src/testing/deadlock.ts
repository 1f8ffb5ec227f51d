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

/** What a report says besides its list of tasks. */
export interface Circumstances {
  /** Whether the main task has ended, so that the rest were cancelled. */
  readonly isShutdown: boolean;
  readonly simulatesNode: boolean;
  /** Why the main task failed, if it did. */
  readonly failure: ErrorOptions | undefined;
}

function preface({ isShutdown }: Circumstances): string {
  return isShutdown ? 'The run is over and has cancelled its tasks, but some do not end. ' : '';
}

export function deadlockError(tasks: Task[], circumstances: Circumstances): Error {
  const finding =
    tasks.length === 0
      ? 'The future is pending, and no task or timer is left to settle it.'
      : 'Every task waits, and no timer is left.';
  const remedy = circumstances.simulatesNode ? 'outsideSimulation' : 'abortable';
  const advice = `If something outside the simulation ends a wait, await that with ${remedy}().`;
  const waits = tasks.map((task) => ({ task: task.getName(), waitingOn: describeWait(task) }));
  const error = new DeadlockError(
    `${preface(circumstances)}${finding}${listTasks(tasks)}\n${advice}`,
    circumstances.failure,
  );
  return Object.assign(error, { waits });
}

export function timeLimitError(
  seconds: number,
  tasks: Task[],
  circumstances: Circumstances,
): Error {
  return new TimeoutError(
    `${preface(circumstances)}The run did not end within its timeLimit of ${seconds} virtual seconds.${listTasks(tasks)}`,
    circumstances.failure,
  );
}
