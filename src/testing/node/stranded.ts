import { cancelledError } from '../../core/cancellation/cancelled-error.js';
import { fibersOf } from '../../core/scope-views.js';
import type { Task } from '../../core/task.js';

/**
 * Ends those of `tasks` that were cancelled in a foreign promise, and returns whether there were
 * any. Node code never hears of a cancel: it ends with its process, as it does here.
 */
export function endStranded(tasks: Iterable<Task>, message: string): boolean {
  const stranded = [...tasks].filter(
    (task) => !task.done() && task.cancelling() > 0 && fibersOf(task.rootScope).next().done,
  );
  for (const task of stranded) {
    task.fiberFinished(true, cancelledError(message));
    // Its promise may yet settle.
    task.fiberFinished = () => {};
  }
  return stranded.length > 0;
}
