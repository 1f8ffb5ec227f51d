import { type CarriedValues, restoreContext } from '../clone/carried-context.js';
import { openSnapshot, takeSnapshot } from '../clone/snapshot.js';
// A job's arguments may hold loop handles.
import '../threadsafe/loop-handle.js';

/**
 * What a worker takes from the copy of this package that its job uses. Only that copy knows the
 * job's context variables, its error classes and what it has marked with `transfer`.
 */
export const jobHost = {
  openSnapshot,
  takeSnapshot,
  runInContext: <T>(values: CarriedValues, fn: () => T): T => restoreContext(values).run(fn),
};

export type JobHost = typeof jobHost;

/** Set in a worker only. The number changes whenever `JobHost` or a snapshot's form does. */
const LISTENER = Symbol.for('asyncio-ts.job-host.1');
const globals = globalThis as { [LISTENER]?: (host: JobHost) => void };

/** Calls `listener` for each further copy of the package that this thread loads. */
export function onOtherCopy(listener: (host: JobHost) => void): void {
  Object.defineProperty(globals, LISTENER, { value: listener, configurable: true });
}

globals[LISTENER]?.(jobHost);
