// A CancelledError that was thrown at one task can reach another through a bare promise, such as a
// cached one. That task was not cancelled, so it has to fail, and not end in silence.
import type { CancelledError } from '../../basics/errors.js';
import { asCancellation, secondHand, StrayCancelError } from './cancelled-error.js';

/** Marks the errors that were thrown at some code. One that a program makes itself has no mark. */
const THROWN = Symbol.for('asyncio-ts.thrown');

/** Stands for all code outside tasks. */
const NO_TASK = {};

/** For each task, the errors of cancelled futures that it has asked for. */
const accepted = new WeakMap<object, WeakSet<CancelledError>>();

export function markThrown(error: CancelledError): CancelledError {
  if (!(THROWN in error)) Reflect.defineProperty(error, THROWN, { value: true });
  return error;
}

/** `task` gets `outcome` from a future. If that is a cancellation, it may end the task. */
export function acceptCancellation(task: object | null | undefined, outcome: unknown): void {
  const error = asCancellation(outcome);
  if (error === null) return;
  secondHand.add(error);
  const errors = accepted.get(task ?? NO_TASK) ?? new WeakSet();
  accepted.set(task ?? NO_TASK, errors.add(markThrown(error)));
}

/** The failure that `error` amounts to in `task`, which nobody has cancelled, if it is another's. */
export function strayFailure(
  task: { label(): string } | null,
  error: CancelledError,
): Error | null {
  if (!(THROWN in error) || accepted.get(task ?? NO_TASK)?.has(error)) return null;
  return new StrayCancelError(
    `${task?.label() ?? 'This code'} was not cancelled, but got the CancelledError of other work through a ` +
      'promise that they share, as in a cache or a job queue. Start work that several callers ' +
      'wait for with shared(), or outside any cancel scope with detached().',
    { cause: error },
  );
}
