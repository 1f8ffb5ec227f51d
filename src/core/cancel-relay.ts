// A cancel passes from a task to the one it awaits, along a chain that can be a ring, or longer
// than the stack is deep.
import type { CallSite } from './cancellation/call-site.js';
import type { Task } from './task.js';

/** How many tasks a cancel passes on one stack, before the rest of the chain is put off. */
const MAX_DEPTH = 100;

/** The tasks that the cancel has come through. */
const passing = new Set<Task>();
/** Those of them whose call is on the stack. */
const onStack: Task[] = [];
/** What the outermost call has left to do, last first. */
const putOff: (() => void)[] = [];
let isFinishing = false;

export function isPassingCancel(task: Task): boolean {
  return passing.has(task);
}

/** Whether the running call of `cancel` comes of a task's cancel. */
export function isRelaying(): boolean {
  return onStack.length > 0;
}

/** Cancels the root scope of `task`. The whole chain is done when the outermost call returns. */
export function passCancel(task: Task, message: string | undefined, site: CallSite | null): void {
  if (onStack.length >= MAX_DEPTH) return passLater(task, message, [...onStack]);
  passing.add(task);
  onStack.push(task);
  try {
    task.rootScope.cancel(message, site);
  } finally {
    onStack.pop();
    passing.delete(task);
  }
  if (putOff.length > 0 && onStack.length === 0 && !isFinishing) finishPutOff();
}

function passLater(task: Task, message: string | undefined, through: Task[]): void {
  putOff.push(() => {
    for (const each of through) passing.add(each);
    putOff.push(() => through.forEach((each) => passing.delete(each)));
    if (!task.done()) passCancel(task, message, null);
  });
}

function finishPutOff(): void {
  isFinishing = true;
  try {
    while (putOff.length > 0) putOff.pop()!();
  } finally {
    isFinishing = false;
    putOff.length = 0;
    passing.clear();
  }
}
