import type { Coroutine } from '../core/coroutines/fiber.js';
import { currentTask, Task } from '../core/task.js';
import type { AbstractEventLoop } from '../loops/abstract-event-loop.js';
import { untilDone } from '../tasks/until-done.js';

/** Ends everything that is left on `loop`, and closes it. */
export async function shutDown(loop: AbstractEventLoop | null, seconds: number): Promise<void> {
  if (loop === null || loop.isClosed()) return;
  try {
    // Not through `createTask`: a user's task factory has no business with this task.
    const task = new Task(() => endAll(loop, seconds), { loop, name: 'shutdown' });
    // Hidden from `allTasks`, so that clean-up code can neither cancel it nor wait for it.
    loop.tasks.delete(task);
    // Clean-up code may stop the loop, which must not cut the shutdown short.
    task.addDoneCallback(() => loop.stop());
    while (!task.done()) await loop.runForever();
    task.result();
  } finally {
    loop.close();
  }
}

function* endAll(loop: AbstractEventLoop, seconds: number): Coroutine<void> {
  loop.shuttingDown = true;
  yield* cancelOtherTasks(loop);
  yield* loop.shutdownAsyncgens();
  yield* loop.windDown(seconds);
  // Closing transports runs callbacks, which can start tasks.
  yield* cancelOtherTasks(loop);
}

/**
 * Cancels every task, and then those that were started meanwhile. A busy server or a timer would
 * start more for ever, so from the second round on, only tasks get to start tasks.
 */
function* cancelOtherTasks(loop: AbstractEventLoop): Coroutine<void> {
  yield* cancelAndWait([...loop.tasks]);
  const factory = loop.getTaskFactory();
  const refused = new WeakSet<Task>();
  loop.setTaskFactory((_loop, work, options) => {
    if (currentTask() !== null) {
      return factory?.(loop, work, options) ?? new Task(work, { ...options, loop });
    }
    const task = new Task(work, { ...options, loop, eagerStart: false });
    task.cancel('The loop is shutting down.');
    refused.add(task);
    return task;
  });
  try {
    const remaining = (): Task[] => [...loop.tasks].filter((task) => !refused.has(task));
    for (let tasks = remaining(); tasks.length > 0; tasks = remaining())
      yield* cancelAndWait(tasks);
  } finally {
    loop.setTaskFactory(factory);
  }
}

function* cancelAndWait(tasks: Task[]): Coroutine<void> {
  for (const task of tasks) task.cancel();
  for (const task of tasks) if (!task.done()) yield* untilDone(task);
}
