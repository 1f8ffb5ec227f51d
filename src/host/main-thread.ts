import { imitatesNode } from './runtime.js';

/**
 * As in node:worker_threads, which takes milliseconds to load. Node removes the undocumented
 * `_debugProcess` from its workers, so a thread that has it need not ask.
 */
export function isMainThread(): boolean {
  if (!imitatesNode() && '_debugProcess' in process) return true;
  return process.getBuiltinModule('node:worker_threads').isMainThread;
}
