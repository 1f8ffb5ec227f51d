/**
 * As in node:worker_threads, which takes milliseconds to load. Node removes the undocumented
 * `_debugProcess` from its workers, so a thread that has it need not ask.
 */
export function isMainThread(): boolean {
  const isNode = !('bun' in process.versions || 'deno' in process.versions);
  if (isNode && '_debugProcess' in process) return true;
  return process.getBuiltinModule('node:worker_threads').isMainThread;
}
