// How inspection, which is a higher layer, hears of what the core does. An unset hook costs one
// comparison. Hooks must not throw.

import type { Crew } from './cancellation/crew.js';
import type { Listener } from './coroutines/fiber.js';
import type { CoreEventLoop } from './event-loop.js';
import type { Future } from './future.js';
import type { Task } from './task.js';

export interface Hooks {
  /** Called from the base constructor, so the fields of subclasses are not there yet. */
  loopCreated: ((loop: CoreEventLoop) => void) | null;
  loopClosed: ((loop: CoreEventLoop) => void) | null;
  debugSwitched: (() => void) | null;
  taskCreated: ((task: Task) => void) | null;
}

export const hooks: Hooks = {
  loopCreated: null,
  loopClosed: null,
  debugSwitched: null,
  taskCreated: null,
};

/** A listener that stands in for a task, or for a future such as the one that `gather` returns. */
export interface ProxyListener extends Listener {
  readonly awaiter: Future | null;
  /** Set if it watches a member of this crew. */
  readonly crew?: Crew;
}

/** Like `whenDone`, and call graphs show `future` as awaited by `awaiter` until then. */
export function whenDoneFor(
  awaiter: Future | null,
  future: Future,
  callback: () => void,
  loop = future.loop,
): Listener {
  const listener: ProxyListener = { loop, run: callback, awaiter };
  future.addListener(listener);
  return listener;
}
