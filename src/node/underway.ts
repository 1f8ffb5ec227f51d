import { type Coroutine, suspending } from '../core/coroutines/fiber.js';
import { type Operation, operation, type Step } from '../core/coroutines/operation.js';

/**
 * The wait for work that has already begun. `steps` start even when a cancel is overdue, so that
 * they can stop that work. `discard` stops it if they never start, as in a task cancelled at once.
 */
export function underway<T>(name: string, steps: Coroutine<T>, discard?: () => void): Operation<T> {
  // An operation of this kind would leave it to its steps to say what the task tree shows.
  const named = (step: Step<T>): Step<T> => {
    if (!step.done) suspending.operation = wait;
    return step;
  };
  const namedSteps = {
    next: (value: unknown) => named(steps.next(value)),
    throw: (error: unknown) => named(steps.throw(error)),
  };
  const wait: Operation<T> = operation(name, namedSteps as Coroutine<T>, 'shield');
  if (discard === undefined) return wait;
  const close = wait.close.bind(wait);
  wait.close = () => {
    close();
    discard();
  };
  return wait;
}
