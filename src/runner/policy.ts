import { describeValue, RuntimeError } from '../basics/errors.js';
import { frames } from '../core/context/frame.js';
import { setFallbackLoops } from '../core/coroutines/running-loop.js';
import { loopOf } from '../core/current-loop.js';
import { AbstractEventLoop } from '../loops/abstract-event-loop.js';
import { AbstractChildWatcher } from '../process/watchers/child-watcher.js';
import { newDefaultChildWatcher, setChildWatcherSource } from '../process/watchers/watchers.js';
import { defaultLoop, newPlatformLoop } from './default-loop.js';

/** Decides which loop code outside any loop gets, how new loops are made, and who watches children. */
export abstract class AbstractEventLoopPolicy {
  #childWatcher: AbstractChildWatcher | null = null;

  abstract getEventLoop(): AbstractEventLoop;
  abstract setEventLoop(loop: AbstractEventLoop | null): void;
  abstract newEventLoop(): AbstractEventLoop;

  /** The watcher that was set or, without one, the best that works here. */
  getChildWatcher(): AbstractChildWatcher {
    return (this.#childWatcher ??= newDefaultChildWatcher());
  }

  /** Closes the previous watcher, and has `watcher` take new children. `null` restores the default. */
  setChildWatcher(watcher: AbstractChildWatcher | null): void {
    if (watcher !== null && !(watcher instanceof AbstractChildWatcher)) {
      throw new TypeError(
        `setChildWatcher() needs an AbstractChildWatcher or null, but got ${describeValue(watcher)}.`,
      );
    }
    if (watcher !== this.#childWatcher) this.#childWatcher?.close();
    this.#childWatcher = watcher;
  }

  /** @internal */
  protected attachChildWatcher(loop: AbstractEventLoop | null): void {
    this.#childWatcher?.attachLoop(loop);
  }
}

/** Gives the loop that was set or, without one, the default loop, which starts on demand. */
export class DefaultEventLoopPolicy extends AbstractEventLoopPolicy {
  #loop: AbstractEventLoop | null = null;

  getEventLoop(): AbstractEventLoop {
    return this.#loop === null || this.#loop.isClosed() ? defaultLoop() : this.#loop;
  }

  setEventLoop(loop: AbstractEventLoop | null): void {
    if (loop !== null && !(loop instanceof AbstractEventLoop)) {
      throw new TypeError(`setEventLoop() needs a loop or null, but got ${describeValue(loop)}.`);
    }
    this.#loop = loop;
    this.attachChildWatcher(loop);
  }

  newEventLoop(): AbstractEventLoop {
    return newPlatformLoop();
  }
}

let currentPolicy: AbstractEventLoopPolicy | null = null;

export function getEventLoopPolicy(): AbstractEventLoopPolicy {
  return (currentPolicy ??= new DefaultEventLoopPolicy());
}

/** Sets the policy of this thread. `null` restores the default. */
export function setEventLoopPolicy(policy: AbstractEventLoopPolicy | null): void {
  if (policy !== null && !(policy instanceof AbstractEventLoopPolicy)) {
    throw new TypeError(
      `setEventLoopPolicy() needs an AbstractEventLoopPolicy or null, but got ${describeValue(policy)}.`,
    );
  }
  currentPolicy = policy;
}

function runningLoop(): AbstractEventLoop | null {
  return loopOf(frames.getStore()) as AbstractEventLoop | null;
}

/** The loop that runs the current task or callback. Throws `RuntimeError` outside both. */
export function getRunningLoop(): AbstractEventLoop {
  const loop = runningLoop();
  if (loop !== null) return loop;
  throw new RuntimeError(
    'There is no running event loop. Call this inside run() or a task, or use getEventLoop().',
  );
}

/** The running loop or, outside one, the policy's. */
export function getEventLoop(): AbstractEventLoop {
  return runningLoop() ?? getEventLoopPolicy().getEventLoop();
}

/** Sets what `getEventLoop` gives outside a running loop. `null` restores the default loop. */
export function setEventLoop(loop: AbstractEventLoop | null): void {
  getEventLoopPolicy().setEventLoop(loop);
}

/** A new loop, which the caller runs and closes. */
export function newEventLoop(): AbstractEventLoop {
  return getEventLoopPolicy().newEventLoop();
}

/** The policy's child watcher, which the selector loops of this thread use. */
export function getChildWatcher(): AbstractChildWatcher {
  return getEventLoopPolicy().getChildWatcher();
}

/** Sets the policy's child watcher, and closes the previous one. `null` restores the default. */
export function setChildWatcher(watcher: AbstractChildWatcher | null): void {
  getEventLoopPolicy().setChildWatcher(watcher);
}

setChildWatcherSource(getChildWatcher);
setFallbackLoops({ defaultLoop, policyLoop: () => getEventLoopPolicy().getEventLoop() });
