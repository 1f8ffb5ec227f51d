// Where a timeout or a cancel came from. A stack costs as much as the rest of either, so outside
// debug mode they are rationed to about a hundredth of the time.
import { debugging } from '../../basics/debug.js';
import { realNow } from '../../host/timers.js';

/** Holds a stack, which the engine turns into text only when it is read. */
export interface CallSite {
  readonly stack?: unknown;
}

const DEPTH = 4;
const BURST = 200;
const MILLISECONDS_EACH = 1;
/** Even to read the clock is a twentieth of a timeout. */
const REFUSALS_AT_A_TIME = 3;

/** When the ration will be whole again. */
let fullAt = 0;
let refusalsLeft = 0;

function takeFromRation(): boolean {
  if (refusalsLeft > 0) {
    refusalsLeft--;
    return false;
  }
  const now = realNow();
  if (fullAt - now > BURST * MILLISECONDS_EACH) {
    refusalsLeft = REFUSALS_AT_A_TIME;
    return false;
  }
  fullAt = Math.max(fullAt, now) + MILLISECONDS_EACH;
  return true;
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
