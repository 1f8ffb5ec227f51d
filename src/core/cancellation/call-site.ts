// Where a timeout or a cancel came from. A stack costs as much as the rest of either, so outside
// debug mode they are rationed to about a hundredth of the time.
import { debugging } from '../../basics/debug.js';
import { realNow } from '../../host/timers.js';

/** Holds a stack, which the engine turns into text only when it is read. */
export interface CallSite {
  readonly stack?: unknown;
}

const DEPTH = 4;
const BURST = 1000;
const PER_MILLISECOND = 2;
/** How many calls go without, once the ration is spent, before the clock is read again. */
const PAUSE = 32;

let ration = BURST;
let refilledAt = 0;

function takeFromRation(): boolean {
  if (--ration >= 0) return true;
  if (ration > -PAUSE) return false;
  const now = realNow();
  ration = Math.min(Math.floor((now - refilledAt) * PER_MILLISECOND), BURST);
  if (ration > 0) refilledAt = now;
  return ration-- > 0;
}

/** The calls that led to `callee`, or `null` if the ration is spent. */
export function callSiteOf(callee: (...args: never[]) => unknown): CallSite | null {
  if (debugging.loops === 0 && !takeFromRation()) return null;
  const site = {};
  const limit = Error.stackTraceLimit;
  if (debugging.loops === 0) Reflect.set(Error, 'stackTraceLimit', Math.min(limit, DEPTH));
  Error.captureStackTrace(site, callee);
  Reflect.set(Error, 'stackTraceLimit', limit);
  return site;
}

/** Makes `error.stack` show the calls of `site`. */
export function showSite(error: Error, site: CallSite): void {
  const set = (value: unknown): boolean =>
    Reflect.defineProperty(error, 'stack', { value, writable: true, configurable: true });
  const get = (): unknown => {
    set(String(site.stack).replace(/^.*/, () => String(error)));
    return error.stack;
  };
  Reflect.defineProperty(error, 'stack', { get, set, configurable: true });
}
