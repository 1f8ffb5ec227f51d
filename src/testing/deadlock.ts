import { nameError, RuntimeError } from '../core/errors.js';
import { Future } from '../core/future.js';
import { type Task, waitsOf } from '../core/task.js';

/** Keeps the message readable. `waits` has every task. */
const TASKS_IN_MESSAGE = 50;

/** Every task of a simulated loop waits, and nothing is left that could wake one. */
export class DeadlockError extends RuntimeError {
  static {
    nameError(this, 'DeadlockError');
  }

  /** The name of each task and what it waited on, in the order the tasks were created. */
  readonly waits: readonly { readonly task: string; readonly waitingOn: string }[];

  /** @internal */
  constructor(tasks: Iterable<Task>, options?: ErrorOptions) {
    const waits = Array.from(tasks, (task) => ({
      task: task.getName(),
      waitingOn: describeWait(task),
    }));
    const lines = waits
      .slice(0, TASKS_IN_MESSAGE)
      .map(({ task, waitingOn }) => `  ${task}  waiting on ${waitingOn}`);
    if (waits.length > lines.length) lines.push(`  and ${waits.length - lines.length} more`);
    const message = [
      waits.length === 0
        ? 'Deadlock: the future is pending, and no task or timer is left to settle it.'
        : 'Deadlock: every task waits, and no timer is left.',
      ...lines,
      'If something outside the simulation was to end a wait, await it with abortable().',
    ];
    super(message.join('\n'), options);
    this.waits = waits;
  }
}

function describeWait(task: Task): string {
  const waits = waitsOf(task.rootScope).map(({ operation, blocker }) =>
    String(operation ?? (blocker instanceof Future ? blocker.label() : 'the loop')),
  );
  return [...new Set(waits)].join(', ') || 'a promise';
}
