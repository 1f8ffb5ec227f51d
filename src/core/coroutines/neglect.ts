// A timeout or a group that is never awaited never runs, and a request that depends on it hangs.
// Debug mode finds every such operation. This finds the first of each name, at next to no cost.
import { type CallSite } from '../cancellation/call-site.js';
import { warn } from '../../basics/debug.js';
import { parseStack } from '../../basics/stack.js';
import { withoutStores } from '../../host/no-stores.js';
import { setTimeout } from '../../host/timers.js';

/** An operation is reported when it is unstarted at two sweeps in a row. */
const SWEEP_MS = 600;

interface Lazy {
  readonly name: string;
}

/** Nearly all are started before the next one is made, and so never enter a map. */
let newest: Lazy | null = null;
let newestSite: CallSite | null = null;
let young = new Map<Lazy, CallSite | null>();
let old = new Map<Lazy, CallSite | null>();
let isSweepSet = false;
let watchesExit = false;
const reported = new Set<string>();

export function expectStart(operation: Lazy, site: CallSite | null): void {
  fileNewest();
  newest = operation;
  newestSite = site;
  if (!isSweepSet) setSweep();
}

export function noteStart(operation: Lazy): void {
  if (operation === newest) newest = newestSite = null;
  else if (young.size + old.size > 0 && !young.delete(operation)) old.delete(operation);
}

function fileNewest(): void {
  if (newest !== null && !reported.has(newest.name)) young.set(newest, newestSite);
  newest = newestSite = null;
}

function setSweep(): void {
  isSweepSet = true;
  withoutStores(() => setTimeout(sweep, SWEEP_MS).unref());
  // A script that ends with the forgotten operation does not wait for a sweep.
  if (!watchesExit) process.once('beforeExit', () => (sweep(), sweep()));
  watchesExit = true;
}

function sweep(): void {
  isSweepSet = false;
  fileNewest();
  for (const [{ name }, site] of old) {
    if (reported.has(name)) continue;
    reported.add(name);
    warn(
      'ASYNCIO_NEVER_AWAITED',
      `${name}() has not been awaited, so it has not started. Await it, or pass it to ` +
        'createTask(). A callback that returns it must be async. This is reported only once.',
      site && parseStack(String(site.stack)),
    );
  }
  old = young;
  young = new Map();
  if (old.size > 0) setSweep();
}
