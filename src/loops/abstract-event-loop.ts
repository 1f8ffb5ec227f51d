import { ExecutorEventLoop } from '../executors/executor-event-loop.js';

/** What every event loop can do. Get one from `getRunningLoop()` or `newEventLoop()`. */
export abstract class AbstractEventLoop extends ExecutorEventLoop {}
