import { RuntimeError } from '../basics/errors.js';
import { rearmOuterCancel } from '../core/cancellation/cancel.js';
import { currentScope } from '../core/cancellation/scope.js';
import type { Coroutine } from '../core/coroutines/fiber.js';
import { JoinWaiter } from '../core/coroutines/waiter.js';
import { whenDoneFor } from '../core/hooks.js';
import { currentTask, type Task, type TaskOptions } from '../core/task.js';
import type { Body } from '../core/work.js';
import type { TaskGroup } from './task-group.js';
import { untilDone } from './until-done.js';

/** What a child of `group.start` calls, once, when it is ready. */
export type Started<T> = (...args: undefined extends T ? [value?: T] : [value: T]) => void;

/** Cancels a child that has not started, and waits for its end. */
function* stop(task: Task): Coroutine<void> {
  if (task.done()) return;
  if (task.rootScope.cancelCount === 0) task.cancel();
  try {
    yield* untilDone(task);
  } catch {
    // A further cancel ends the wait. The scopes around count it, and the first travels on.
  }
}

export function* startAndWait<T>(
  group: TaskGroup,
  body: Body<unknown, [Started<T>]>,
  options: TaskOptions | undefined,
): Coroutine<T> {
  const awaited: Task[] = [];
  const waiter = new JoinWaiter(awaited);
  let ready = null as { value: T } | null;
  const started = (value?: T): void => {
    if (ready !== null) throw new RuntimeError('started() has been called already. Call it once.');
    // A callback can outlive the child, whose end the caller has yet to hear of.
    if (awaited[0]?.done()) return;
    ready = { value: value as T };
    group.starting.delete(awaited[0]);
    waiter.wake();
  };
  const task = group.createTask(() => body(started), options);
  if (ready !== null) return ready.value;
  awaited.push(task);
  group.starting.add(task);
  const listener = whenDoneFor(currentTask(), task, () => waiter.wake());
  try {
    yield waiter;
  } catch (cancel) {
    if (ready === null) yield* stop(task);
    const isLeftToCaller = group.starting.has(task) && !group.tasks.has(task);
    if (!isLeftToCaller || !task.isFailure() || task.cancelled()) throw cancel;
    rearmOuterCancel(currentScope());
    throw task.takeOutcome();
  } finally {
    group.starting.delete(task);
    task.removeListener(listener);
  }
  if (ready !== null) return (ready as { value: T }).value;
  task.result();
  throw new RuntimeError(
    'The child of group.start() returned without calling started(). Call it once it is ready.',
  );
}
