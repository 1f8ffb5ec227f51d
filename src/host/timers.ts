// The timers and the clock that the library uses for itself. They stay real under a test's fake
// timers, which replace the globals, and in a simulation, which takes over the timers of its code.

import { performance } from 'node:perf_hooks';
import {
  clearImmediate as nodeClearImmediate,
  clearInterval as nodeClearInterval,
  clearTimeout as nodeClearTimeout,
  setImmediate as nodeSetImmediate,
  setInterval as nodeSetInterval,
  setTimeout as nodeSetTimeout,
} from 'node:timers';

/** The longest delay that `setTimeout` takes. It warns about a longer one, and fires at once. */
export const MAX_TIMEOUT_MS = 2 ** 31 - 1;

/** True while the library starts a timer for itself, which a simulation must leave real. */
export const ownTimer = { starting: false };

function asOwnTimer<Start extends (...args: never[]) => unknown>(start: Start): Start {
  return ((...args) => {
    ownTimer.starting = true;
    try {
      return start(...args);
    } finally {
      ownTimer.starting = false;
    }
  }) as Start;
}

export const setImmediate = asOwnTimer(nodeSetImmediate);
export const setInterval = asOwnTimer(nodeSetInterval);
export const setTimeout = asOwnTimer(nodeSetTimeout);
/** Safe from fake timers too, but a simulation takes it over like any of its code's. */
export const setPlainImmediate = nodeSetImmediate;
export const clearImmediate = nodeClearImmediate;
export const clearInterval = nodeClearInterval;
export const clearTimeout = nodeClearTimeout;

/** `performance.now`, as it was before anything replaced it. */
export const realNow: () => number = performance.now.bind(performance);
