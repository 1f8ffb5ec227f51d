// Installs the default loop, for programs that import only this entry point.
import '../runner/policy.js';

export { DeadlockError } from './deadlock.js';
export { SimulatedEventLoop, type SimulationOptions } from './simulated-event-loop.js';
