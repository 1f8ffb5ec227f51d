import { frames } from '../core/context/frame.js';
import { isMainThread } from '../host/main-thread.js';
import { printTaskTree } from './task-tree.js';

let isListening = false;

function printAllTasks(): void {
  // The listener has the environment of whoever turned debug mode on, which may be a task.
  frames.run(undefined, printTaskTree, { file: process.stderr });
}

/** Makes SIGUSR2 print the task tree, or gives the signal its default action back. */
export function setTreeSignal(wanted: boolean): void {
  if (wanted === isListening || !isMainThread() || process.platform === 'win32') return;
  isListening = wanted;
  if (wanted) process.on('SIGUSR2', printAllTasks);
  else process.off('SIGUSR2', printAllTasks);
}
