// Installs the default loop, for programs that import only this entry point.
import '../runner/policy.js';

export { DeadlockError } from './deadlock.js';
export { explore, ExploreError, type ExploreOptions } from './explore.js';
export type { Faults } from './network/faults.js';
export type { Host } from './network/host.js';
export type { Hosts, Network } from './network/network.js';
export { outsideSimulation } from './node/outside.js';
export {
  getNetwork,
  random,
  SimulatedEventLoop,
  type SimulationOptions,
} from './simulated-event-loop.js';
