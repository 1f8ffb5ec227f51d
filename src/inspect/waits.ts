import type { StackFrame } from '../basics/stack.js';
import type { Fiber } from '../core/coroutines/fiber.js';
import { Waiter } from '../core/coroutines/waiter.js';
import { Future } from '../core/future.js';
import { fibersOf } from '../core/scope-views.js';
import { currentTask, Task } from '../core/task.js';
import { Gathering } from '../tasks/gather.js';

/** How many parallel waits, or children of a `gather`, a description names. */
const MAX_NAMED = 3;

/** The task's name, made safe for one line of a terminal. */
export function nameOf(task: Task): string {
  return task
    .getName()
    .replace(/\p{Cc}/gu, (char) => `\\x${char.charCodeAt(0).toString(16).padStart(2, '0')}`);
}

function nameSome<T>(items: Iterable<T>, name: (item: T) => string): string {
  const names: string[] = [];
  for (const item of items) {
    if (names.length === MAX_NAMED) return `${names.join(', ')}, ...`;
    names.push(name(item));
  }
  return names.join(', ');
}

function describeFuture(future: Future): string {
  if (future instanceof Task) return `task ${nameOf(future)}`;
  if (!(future instanceof Gathering)) return 'a future';
  const unfinished = future.children.filter((child) => !child.done());
  return `gather(${nameSome(unfinished, (child) => (child instanceof Task ? nameOf(child) : 'a future'))})`;
}

function describeFiber({ operation, blocker }: Fiber): string {
  if (operation !== null) return String(operation);
  if (blocker instanceof Future) return describeFuture(blocker);
  return blocker === null ? 'its turn' : 'an operation';
}

function isReady({ blocker }: Fiber): boolean {
  if (blocker instanceof Future) return blocker.done();
  return blocker === null || (blocker instanceof Waiter && !blocker.isWaiting);
}

/** What a task that is not running waits on: `sleep(60)`, `task db` or `a foreign promise`. */
export function describeWait(task: Task): string {
  return nameSome(fibersOf(task.rootScope), describeFiber) || 'a foreign promise';
}

/** The user's line at which `task` waits or, failing that, was created. Debug mode records these. */
function describePlace(task: Task): string | null {
  const fiber = fibersOf(task.rootScope).next().value;
  const origin = fiber?.blocker instanceof Gathering ? fiber.blocker.origin : null;
  const waitsAt = (fiber?.operation?.origin ?? origin)?.[0];
  if (waitsAt !== undefined) return `at ${positionOf(waitsAt)}`;
  return task.origin?.length ? `created at ${positionOf(task.origin[0])}` : null;
}

function positionOf({ file, line }: StackFrame): string {
  return `${file}:${line}`;
}

function describeState(task: Task): string {
  if (task === currentTask()) return 'running';
  for (const fiber of fibersOf(task.rootScope)) if (isReady(fiber)) return 'ready';
  return `waiting on ${describeWait(task)}`;
}

/** One line on a task that is not done, such as `worker-3  waiting on sleep(60)`. */
export function describeTask(task: Task): string {
  const state = `${task.cancelling() > 0 ? 'cancelling, ' : ''}${describeState(task)}`;
  const place = describePlace(task);
  return `${nameOf(task)}  ${state}${place === null ? '' : `  ${place}`}`;
}
