// Installs the default loop, for programs that import only this entry point.
import '../runner/policy.js';

export { SimulatedEventLoop } from './simulated-event-loop.js';
