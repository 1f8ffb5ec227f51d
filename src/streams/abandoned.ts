/** Counts down the objects through which a user can still reach a connection. */
interface Watch {
  reachable: number;
  readonly onAbandoned: () => void;
}

const registry = new FinalizationRegistry<Watch>((watch) => {
  if (--watch.reachable === 0) watch.onAbandoned();
});

/**
 * Calls `onAbandoned` once all of `handles` have been collected, so it must not refer to them.
 * Returns a function that calls the watch off.
 */
export function whenUnreachable(handles: readonly object[], onAbandoned: () => void): () => void {
  const watch = { reachable: handles.length, onAbandoned };
  for (const handle of handles) registry.register(handle, watch, watch);
  return () => void registry.unregister(watch);
}
