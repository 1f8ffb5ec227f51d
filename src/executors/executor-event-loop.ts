import { IoEventLoop } from '../io/io-event-loop.js';

/** The methods of every loop that deal with other threads and pools. */
export abstract class ExecutorEventLoop extends IoEventLoop {}
