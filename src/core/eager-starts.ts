import type { CoreEventLoop } from './event-loop.js';
import type { Runnable } from './scheduling/scheduler.js';
import type { Task } from './task.js';

/**
 * Tasks that are in the middle of starting another eagerly, and so count as running. An index is
 * cheaper than `push` and `pop`.
 */
const creators: (Task | null)[] = [null];
let depth = 0;

/** Eager tasks that start each other share one stack. Deeper ones start in the next iteration. */
const MAX_DEPTH = 100;

export function canStartEagerly(loop: CoreEventLoop): boolean {
  return loop.scheduler.enabled && depth < MAX_DEPTH;
}

export function startEagerly(firstStep: Runnable, creator: Task | null): void {
  creators[depth++] = creator;
  try {
    firstStep.run();
  } finally {
    creators[--depth] = null;
  }
}

export function isStartingAnother(task: Task): boolean {
  return creators.includes(task);
}
