import { checkInteger, describeValue, RuntimeError } from '../basics/errors.js';
import { captureStack, type StackFrame } from '../basics/stack.js';
import { frames } from '../core/context/frame.js';
import { loopOf } from '../core/current-loop.js';
import { Future } from '../core/future.js';
import { fibersOf } from '../core/scope-views.js';
import { currentTask, Task } from '../core/task.js';
import { awaitersOf } from './awaiters.js';
import { print, type PrintOptions } from './output.js';
import { nameOf } from './waits.js';

export interface FrameCallGraphEntry {
  readonly frame: StackFrame;
}

/** A task or future, where it is, and who is waiting for it. */
export interface FutureCallGraph {
  readonly future: Future;
  /** Innermost first. Empty for a plain future and for a task that is done. */
  readonly callStack: readonly FrameCallGraphEntry[];
  readonly awaitedBy: readonly FutureCallGraph[];
}

export interface CallGraphOptions {
  /** For the running task: 1, the default, starts its stack at the caller; 2 one frame further out. */
  depth?: number;
  /** Keeps this many of the outermost frames of each stack or, if negative, of the innermost. */
  limit?: number | null;
}

function stackOf(future: Future, depth: number): StackFrame[] {
  if (!(future instanceof Task) || future.done()) return [];
  if (future === currentTask()) return captureStack().slice(Math.max(depth - 1, 0));
  const stack = future.getStack().reverse();
  const operation = fibersOf(future.rootScope).next().value?.operation;
  if (operation) stack.unshift({ name: operation.name, file: null, line: null, column: null });
  return stack;
}

function limited(stack: StackFrame[], limit: number | null): StackFrame[] {
  if (limit === null) return stack;
  return limit > 0 ? stack.slice(-limit) : stack.slice(0, -limit);
}

/**
 * The call graph of `future`, by default the running task. It is `null` in a callback, which has
 * no task. A task that awaits itself through others appears a second time, with no awaiters.
 */
export function captureCallGraph(
  future?: Future | null,
  { depth = 1, limit = null }: CallGraphOptions = {},
): FutureCallGraph | null {
  checkInteger(depth, 'depth', 0);
  if (limit !== null && !Number.isInteger(limit)) {
    throw new RangeError(`limit must be an integer or null, but is ${describeValue(limit)}.`);
  }
  const root = future ?? runningTask();
  if (root === null) return null;
  if (!(root instanceof Future)) {
    throw new TypeError(
      `A call graph needs a future, a task or null before its options, but got ${describeValue(root)}.`,
    );
  }
  const path = new Set<Future>();
  const graphOf = (node: Future): FutureCallGraph => {
    const callStack = limited(stackOf(node, depth), limit).map((frame) => ({ frame }));
    if (path.has(node)) return { future: node, callStack, awaitedBy: [] };
    path.add(node);
    const awaitedBy = awaitersOf(node).map(graphOf);
    path.delete(node);
    return { future: node, callStack, awaitedBy };
  };
  return graphOf(root);
}

function runningTask(): Task | null {
  if (loopOf(frames.getStore()) !== null) return currentTask();
  throw new RuntimeError('There is no running loop, so a call graph needs a future to start from.');
}

const ids = new WeakMap<Future, number>();
let lastId = 0;

function titleOf(future: Future): string {
  if (!ids.has(future)) ids.set(future, ++lastId);
  const id = `id=0x${ids.get(future)!.toString(16)}`;
  return future instanceof Task ? `Task(name='${nameOf(future)}', ${id})` : `Future(${id})`;
}

function formatEntry({ frame: { name, file, line } }: FrameCallGraphEntry): string {
  return `  |   ${file === null ? '' : `File '${file}', line ${line}, `}in ${name}()`;
}

function graphLines({ future, callStack, awaitedBy }: FutureCallGraph): string[] {
  const title = `* ${titleOf(future)}`;
  const awaiters = awaitedBy.flatMap(graphLines).map((line) => `    ${line}`);
  return [
    title,
    ...(callStack.length > 0 ? ['  + Call stack:', ...callStack.map(formatEntry)] : []),
    ...(awaiters.length > 0 ? ['  + Awaited by:', ...awaiters] : []),
  ];
}

/** `captureCallGraph` as text, which is empty where that gives `null`. */
export function formatCallGraph(future?: Future | null, options?: CallGraphOptions): string {
  const graph = captureCallGraph(future, options);
  return graph === null ? '' : graphLines(graph).join('\n');
}

/** Writes `formatCallGraph` to `file`, by default standard output. */
export function printCallGraph(
  future?: Future | null,
  options?: CallGraphOptions & PrintOptions,
): void {
  print(formatCallGraph(future, options), options);
}
