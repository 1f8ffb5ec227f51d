// The option `abandonAfter`: where its default comes from, and which tasks it has left behind.
import { type Delay, toSeconds } from '../basics/delay.js';
import type { Scope } from './cancellation/scope.js';
import type { PatienceLimit } from './coroutines/patience.js';
import type { CoreEventLoop } from './event-loop.js';
import { taskOfScope } from './scope-views.js';
import { supervisorsOf } from './supervisors.js';
import type { Task } from './task.js';

export interface AbandonOptions {
  /**
   * How long a cancel waits for code that sits in another library's promise, before it leaves that
   * code behind. `null` means for ever, which is the default unless `run` or `serve` has set one.
   */
  abandonAfter?: Delay | null;
}

/** In seconds, or `undefined` if the option was not given. */
export function checkAbandonAfter(delay: Delay | null | undefined): number | undefined {
  if (delay === undefined) return undefined;
  const seconds = delay === null ? Infinity : toSeconds(delay, 'abandonAfter');
  if (seconds >= 0) return seconds;
  throw new RangeError(`abandonAfter is ${seconds}. Pass 0 or more seconds, or null for no limit.`);
}

/** The tasks whose default is not their loop's. `null` until there is one, as most programs have none. */
let defaults: WeakMap<Task, number> | null = null;

/** Sets the default for `task`, which has not started, and for all that it starts. */
export function setAbandonDefault(task: Task, seconds: number): void {
  (defaults ??= new WeakMap()).set(task, seconds);
}

export function inheritAbandonDefault(task: Task, creator: () => Task | null): void {
  const seconds = defaults?.get(creator()!);
  if (seconds !== undefined) defaults!.set(task, seconds);
}

/** The limit for a scope in `task` that was given `option`, or `null` if it needs no watching. */
export function limitOf(
  option: number | undefined,
  loop: CoreEventLoop,
  task: Task | null,
): PatienceLimit | null {
  if (option !== undefined) return { seconds: option, isExplicit: true };
  const seconds = defaults?.get(task!) ?? loop.abandonAfter;
  return seconds === Infinity ? null : { seconds, isExplicit: false, isOverruled };
}

/** Whether the cancel of `scope` has come through something that was given the option. */
function isOverruled(scope: Scope): boolean {
  // A timeout in clean-up that expires has a cancel of its own, which came through nothing.
  if (scope.parent !== null && scope.cancelCount > 0 && !scope.isCancelledFromOutside())
    return false;
  return [...supervisorsOf(scope).scopes].some((each) => {
    const patience = each.extras?.patience;
    if (patience?.isExplicit && patience.isStarted) return true;
    return each.parent === null && each.cancelCount > 0 && governed.has(taskOfScope(each)!);
  });
}

/** Tasks that the default does not apply to, since a `race` or `waitFor` with the option joins them. */
export const governed = new WeakSet<Task>();

const marked = new WeakSet<Task>();
const onMarked = new WeakMap<Task, () => void>();

/** Tasks that have had their cancel, and that nobody waits for any more. */
export const leftBehind = {
  has: (task: Task): boolean => marked.has(task),
  delete: (task: Task): boolean => marked.delete(task),
  add(task: Task): void {
    marked.add(task);
    onMarked.get(task)?.();
  },
  /** For the end of `run`, which waits for one task at a time. */
  onAdd: (task: Task, callback: () => void): void => void onMarked.set(task, callback),
};
