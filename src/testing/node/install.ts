import { findBindings } from '../../host/interception/bindings.js';
import { probeHandles } from '../../host/interception/handles.js';
import { probeTimeouts } from '../../host/interception/timeouts.js';
import { findUndici } from '../../host/interception/undici.js';
import { setTimeout } from '../../host/timers.js';
import { simulateFetch } from './fetch.js';
import { simulateHttp } from './http.js';
import { simulateNames } from './names.js';
import { Patches } from './patches.js';
import { simulateRandomness } from './randomness.js';
import { refuseTheRest } from './refusals.js';
import { watchResources } from './resources.js';
import { simulateSockets } from './sockets.js';
import { simulateClocks } from './time.js';

const patches = new Patches();
/** How many simulations need the patches now. */
let users = 0;
let isProbed = false;

/** What would end a real process fails the run that it came from, and not the test runner. */
function catchUncaught(): void {
  patches.intercept(process, 'emit', ({ world, args: [event, error], real }) => {
    if (event !== 'uncaughtException' && event !== 'unhandledRejection') return real();
    world.reportUncaught(error);
    return true;
  });
  // By the time that Node 20 reports the error of a microtask, it has forgotten whose it was.
  patches.intercept(globalThis, 'queueMicrotask', ({ world, args: [callback], real }) => {
    if (typeof callback !== 'function') return real();
    return real([() => world.guard(callback as () => void)]);
  });
}

/** Named imports of Node's modules are copies, until this renews them. */
function renewImports(): void {
  process.getBuiltinModule('node:module').syncBuiltinESMExports();
}

/** Makes Node serve simulated code from its simulation, until the returned function is called. */
export async function interceptNode(): Promise<() => void> {
  if (!isProbed) {
    probeTimeouts((callback) => setTimeout(callback, 1));
    probeHandles();
    isProbed = true;
  }
  const bindings = findBindings();
  const undici = await findUndici();
  if (users++ === 0) {
    watchResources(patches, bindings);
    simulateClocks(patches);
    simulateRandomness(patches);
    simulateSockets(patches);
    simulateNames(patches, bindings);
    simulateHttp(patches);
    simulateFetch(patches, undici);
    refuseTheRest(patches, bindings);
    catchUncaught();
    renewImports();
  }
  return () => {
    if (--users > 0) return;
    patches.undo();
    renewImports();
  };
}
