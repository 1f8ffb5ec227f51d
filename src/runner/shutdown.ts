import { warn } from '../basics/debug.js';
import { leftBehind } from '../core/abandonment.js';
import type { Coroutine } from '../core/coroutines/fiber.js';
import { Waiter } from '../core/coroutines/waiter.js';
import { whenDone } from '../core/future.js';
import { currentTask, Task } from '../core/task.js';
import { withoutStores } from '../host/no-stores.js';
import { clearTimeout, MAX_TIMEOUT_MS, setTimeout } from '../host/timers.js';
import type { AbstractEventLoop } from '../loops/abstract-event-loop.js';

const MAX_NAMED = 5;
/** Clean-up takes a moment, however short `shutdownTimeout` is. */
const MIN_WARNING_SECONDS = 1;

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
  if (loop.requestScope?.first) loop.requestScope.cancel('The loop is shutting down.');
  yield* cancelOtherTasks(loop, seconds);
  yield* waitForLeftovers(loop, seconds);
  yield* loop.shutdownAsyncgens();
  yield* loop.windDown(seconds);
  // Closing transports runs callbacks, which can start tasks.
  yield* cancelOtherTasks(loop, seconds);
  warnOfLeftovers(loop);
  loop.requestScope?.close();
  for (const scope of loop.detachedScopes) scope.close();
  loop.detachedScopes.clear();
}

/** Gives code that no task waits for `seconds` to end: what was left behind, and cancelled requests. */
function* waitForLeftovers(loop: AbstractEventLoop, seconds: number): Coroutine<void> {
  const requests = loop.requestScope;
  const leftovers = (): Task[] => [...loop.tasks].filter((task) => leftBehind.has(task));
  if (!requests?.first && leftovers().length === 0) return;
  const deadline = loop.time() + seconds;
  let waiter = new Waiter();
  const wake = (): unknown => waiter.wake();
  const timer = loop.scheduler.setTimer(deadline, { run: wake });
  for (let tasks = leftovers(); tasks.length > 0 || requests?.first; tasks = leftovers()) {
    if (loop.time() >= deadline) break;
    if (tasks.length > 0) whenDone(tasks.at(-1)!, wake);
    else (requests!.withExtras().watchers ??= []).push(wake);
    yield (waiter = new Waiter());
    // Code that was only woken has not yet begun its next wait.
    if (loop.scheduler.drainFirst()) yield;
  }
  loop.scheduler.clearTimer(timer);
}

function namesOf(tasks: Task[]): string {
  const names = tasks.slice(0, MAX_NAMED).map((task) => task.getName());
  if (tasks.length > MAX_NAMED) names.push(`and ${tasks.length - MAX_NAMED} more`);
  return names.join('; ');
}

function warnOfLeftovers(loop: AbstractEventLoop): void {
  if ([...loop.detachedScopes].some((scope) => scope.first !== null)) {
    warn(
      'ASYNCIO_LEFT_BEHIND',
      'run() has ended while detached() code was waiting in an operation, so that code will not ' +
        'go on. Await it before the end, or start it with createTask(), which run() cancels.',
    );
  }
  const tasks = [...loop.tasks].filter((task) => leftBehind.has(task));
  if (tasks.length === 0) return;
  warn(
    'ASYNCIO_LEFT_BEHIND',
    `run() has ended before code that a cancel left in a foreign promise: ${namesOf(tasks)}. ` +
      'Close what it waits for, or raise shutdownTimeout.',
  );
}

/** In real time, since a virtual clock may pass minutes of clean-up at once. */
function watchForDelay(loop: AbstractEventLoop, seconds: number): NodeJS.Timeout {
  const milliseconds = Math.min(Math.max(seconds, MIN_WARNING_SECONDS) * 1000, MAX_TIMEOUT_MS);
  const report = (): void =>
    warn(
      'ASYNCIO_SLOW_SHUTDOWN',
      `run() is still waiting for tasks that it cancelled ${milliseconds / 1000} s ago: ` +
        `${namesOf([...loop.tasks].filter((task) => !leftBehind.has(task)))}. A catch must rethrow ` +
        'if isCancellation(error), and a foreign promise needs abortable() or abandonAfter.',
    );
  return withoutStores(() => setTimeout(report, milliseconds).unref());
}

/**
 * Cancels every task, and then those that were started meanwhile. A busy server or a timer would
 * start more for ever, so from the second round on, only tasks get to start tasks.
 */
function* cancelOtherTasks(loop: AbstractEventLoop, seconds: number): Coroutine<void> {
  const watch = loop.tasks.size > 0 ? watchForDelay(loop, seconds) : undefined;
  try {
    yield* cancelInRounds(loop);
  } finally {
    clearTimeout(watch);
  }
}

function* cancelInRounds(loop: AbstractEventLoop): Coroutine<void> {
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
    const remaining = (): Task[] =>
      [...loop.tasks].filter((task) => !refused.has(task) && !leftBehind.has(task));
    for (let tasks = remaining(); tasks.length > 0; tasks = remaining())
      yield* cancelAndWait(tasks);
  } finally {
    loop.setTaskFactory(factory);
  }
}

function* cancelAndWait(all: Task[]): Coroutine<void> {
  const tasks = all.filter((task) => !leftBehind.has(task));
  for (const task of tasks) task.cancel();
  for (const task of tasks) if (!task.done()) yield* untilEndedOrLeft(task);
}

/** A group that is being cancelled can leave a child behind while we wait for that child. */
function* untilEndedOrLeft(task: Task): Coroutine<void> {
  if (leftBehind.has(task)) return;
  const waiter = new Waiter();
  const listener = whenDone(task, () => waiter.wake());
  leftBehind.onAdd(task, listener.run);
  yield waiter;
}
