// Libraries such as p-map call `next` again before the last call has settled. They number their
// pulls, and drop all that comes after the first `done`, so no pull may overtake an earlier one.
import { type FrameLoop, frames } from '../context/frame.js';
import type { Coroutine } from './fiber.js';
import { type Operation, operation } from './operation.js';
import { loopOf } from './running-loop.js';
import { waitOn } from './waiter.js';

interface Place<T> {
  pull: Operation<T>;
  readonly loop: FrameLoop | null;
  earlier: Place<T> | null;
}

/**
 * Has the pulls of one iterator take turns, as those of an async generator do. A pull is still lazy:
 * one that has not been started takes nothing, and holds up no other.
 */
export class PullOrder<T> {
  private last: Place<T> | null = null;
  private readonly whenCancelled: ((cancel: unknown) => Coroutine<T>) | null;

  /** `whenCancelled` runs in place of a pull that was cancelled before its turn. */
  constructor(whenCancelled: ((cancel: unknown) => Coroutine<T>) | null = null) {
    this.whenCancelled = whenCancelled;
  }

  /** Whether a result that is ready may be given at once, without `add`. */
  isClear(): boolean {
    while (this.last?.pull.hasEnded) this.last = this.last.earlier;
    return this.last === null;
  }

  /** Gives `pull` itself, or one that stands for it and first waits for its turn. */
  add(pull: Operation<T>): Operation<T> {
    const earlier = this.isClear() ? null : this.last;
    const place = (this.last = { pull, loop: loopOf(frames.getStore()), earlier });
    if (earlier === null) return pull;
    // A warning about a pull that is never awaited is for the one that the caller has.
    pull.close();
    const kind = pull.kind === 'shield' ? 'shield' : 'plain';
    return (place.pull = operation(pull.name, this.inTurn(place, pull), kind));
  }

  private *inTurn(place: Place<T>, pull: Operation<T>): Coroutine<T> {
    try {
      for (; place.earlier !== null; place.earlier = place.earlier.earlier) {
        const { pull: earlier, loop } = place.earlier;
        const end = loop?.isClosed() ? null : earlier.endIfRunning();
        if (end !== null) yield* operation(pull.name, waitOn(end), 'leaf');
      }
    } catch (cancel) {
      if (this.whenCancelled === null) throw cancel;
      return yield* this.whenCancelled(cancel);
    }
    return yield* pull;
  }
}
