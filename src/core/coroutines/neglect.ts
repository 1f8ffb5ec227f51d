// A timeout or a group that is never awaited never runs, and a request that depends on it hangs.
// Debug mode finds every such operation. This finds the first of each name, at next to no cost.
import { type CallSite } from '../cancellation/call-site.js';
import { warn } from '../../basics/debug.js';
import { parseStack } from '../../basics/stack.js';
import { withoutStores } from '../../host/no-stores.js';
import { setTimeout } from '../../host/timers.js';

/** An operation is reported when it is unstarted at two sweeps in a row. */
const SWEEP_MS = 600;

/** A longer list of unstarted operations is a batch, and the first of it are enough to watch. */
const MAX_FILED = 64;

interface Lazy {
  readonly name: string;
}

interface Filed {
  readonly operation: Lazy;
  readonly site: CallSite | null;
  wasSwept: boolean;
}

/** Nearly all are started before the next one is made, and so are never filed. */
let newest: Lazy | null = null;
let newestSite: CallSite | null = null;
let filed: Filed[] = [];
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
  if (operation !== newest) {
    const place = filed.length === 0 ? -1 : filed.findIndex((each) => each.operation === operation);
    if (place < 0) return;
    // Those made after it may be the rest of a list, whose turn will come.
    filed.length = place;
  }
  newest = newestSite = null;
}

function fileNewest(): void {
  if (newest !== null && filed.length < MAX_FILED && !reported.has(newest.name))
    filed.push({ operation: newest, site: newestSite, wasSwept: false });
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
  for (const { operation, site, wasSwept } of filed) {
    const { name } = operation;
    if (!wasSwept || reported.has(name)) continue;
    reported.add(name);
    warn(
      'ASYNCIO_NEVER_AWAITED',
      `${name}() has not been awaited, so it has not started. Await it, or pass it to ` +
        'createTask(). A callback that returns it must be async. This is reported only once.',
      site && parseStack(String(site.stack)),
    );
  }
  filed = filed.filter((each) => !each.wasSwept);
  for (const each of filed) each.wasSwept = true;
  if (filed.length > 0) setSweep();
}
