// Every loop is an AbstractEventLoop, so that is the type which public signatures name.
// eslint-disable-next-line import-x/no-restricted-paths -- only a type, of which nothing remains at run time
import type { AbstractEventLoop } from '../loops/abstract-event-loop.js';
import type { CoreEventLoop } from './event-loop.js';

export type { AbstractEventLoop };

interface LoopViews {
  user: AbstractEventLoop;
  /** @internal */
  library: CoreEventLoop;
}

/** A loop as an argument. In the published declarations this is `AbstractEventLoop`. */
export type LoopArgument = LoopViews[keyof LoopViews];
