import type { Coroutine } from '../core/coroutines/fiber.js';
import { type Operation, operation } from '../core/coroutines/operation.js';

/**
 * The wait for work that has already begun. `steps` start even when a cancel is overdue, so that
 * they can stop that work. `discard` stops it if they never start, as in a task cancelled at once.
 */
export function underway<T>(name: string, steps: Coroutine<T>, discard: () => void): Operation<T> {
  const wait = operation(name, steps, 'shield');
  const close = wait.close.bind(wait);
  wait.close = () => {
    close();
    discard();
  };
  return wait;
}
