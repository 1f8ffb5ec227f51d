import { describeValue } from '../basics/errors.js';
import type { Scope } from '../core/cancellation/scope.js';
import { frames } from '../core/context/frame.js';
import { loopOf } from '../core/current-loop.js';
import { CoreEventLoop } from '../core/event-loop.js';
import type { LoopArgument } from '../core/loop-types.js';
import type { Task } from '../core/task.js';
import { openLoops } from './open-loops.js';
import { print, type PrintOptions } from './output.js';
import { describeTask } from './waits.js';

export interface TaskTreeOptions {
  /** The default is the running loop or, outside any, every open loop of this thread. */
  loop?: LoopArgument;
}

/** The unfinished tasks of the groups that are open in or beneath `scope`. */
function childrenOf(scope: Scope): Task[] {
  const tasks = scope.subtree().flatMap((each) => [...(each.extras?.crew?.tasks ?? [])] as Task[]);
  return tasks.filter((task) => !task.done());
}

function treeLines(loop: CoreEventLoop): string[] {
  const tasks = [...loop.tasks];
  const children = new Map(tasks.map((task) => [task, childrenOf(task.rootScope)]));
  const nested = new Set([...children.values()].flat());
  const roots = tasks.filter((task) => !nested.has(task));
  // A stack of its own, since groups can nest deeper than calls can.
  const pending = roots.reverse().map((task) => ({ task, depth: 0 }));
  const lines: string[] = [];
  for (let next = pending.pop(); next !== undefined; next = pending.pop()) {
    lines.push('  '.repeat(next.depth) + describeTask(next.task));
    for (const task of children.get(next.task)?.reverse() ?? []) {
      pending.push({ task, depth: next.depth + 1 });
    }
  }
  return lines;
}

/**
 * A line for each unfinished task, with its name and what it waits on. The tasks of a group are
 * indented under the task that opened it. Debug mode adds files and line numbers.
 *
 * ```text
 * main  waiting on taskGroup()
 *   worker-1  waiting on queue.get()
 *   worker-2  waiting on sleep(60)
 * ```
 */
export function formatTaskTree(options?: TaskTreeOptions): string {
  const loop = options?.loop ?? loopOf(frames.getStore());
  if (loop !== null && !(loop instanceof CoreEventLoop)) {
    throw new TypeError(`loop must be an event loop, but is ${describeValue(loop)}.`);
  }
  return (loop === null ? openLoops() : [loop]).flatMap(treeLines).join('\n');
}

/** Writes `formatTaskTree()` to `file`, by default standard output. */
export function printTaskTree(options?: TaskTreeOptions & PrintOptions): void {
  print(formatTaskTree(options) || 'No tasks.', options);
}
