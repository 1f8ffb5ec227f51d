import { installInspection } from './install.js';

export { futureAddToAwaitedBy, futureDiscardFromAwaitedBy } from './awaiters.js';
export {
  type CallGraphOptions,
  captureCallGraph,
  formatCallGraph,
  type FrameCallGraphEntry,
  type FutureCallGraph,
  printCallGraph,
} from './call-graph.js';
export type { PrintOptions } from './output.js';
export { formatTaskTree, printTaskTree, type TaskTreeOptions } from './task-tree.js';

installInspection();
