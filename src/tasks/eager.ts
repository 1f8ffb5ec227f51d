import { checkFunction } from '../basics/errors.js';
import type { TaskFactory } from '../core/event-loop.js';
import type { FutureOptions } from '../core/future.js';
import { Task, type TaskOptions } from '../core/task.js';
import type { Work } from '../core/work.js';

export type TaskConstructor = new <T>(
  work: Work<T>,
  options?: TaskOptions & FutureOptions,
) => Task<T>;

/** Like `eagerTaskFactory`, for a subclass of `Task`. */
export function createEagerTaskFactory(TaskClass: TaskConstructor): TaskFactory {
  checkFunction(TaskClass, 'createEagerTaskFactory');
  return (loop, work, options = {}) =>
    new TaskClass(work, { ...options, eagerStart: options.eagerStart ?? true, loop });
}

/** For `loop.setTaskFactory`: every task starts inside the call that creates it. */
export const eagerTaskFactory: TaskFactory = createEagerTaskFactory(Task);
