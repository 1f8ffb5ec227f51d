// Libraries such as p-map call `next` again before the last call has settled. They number their
// pulls, and drop all that comes after the first `done`, so no pull may overtake an earlier one.
import type { FrameLoop } from '../context/frame.js';
import type { Coroutine, Steps } from './fiber.js';
import { Operation, operation, type OperationKind, type Step } from './operation.js';
import { currentLoop } from './running-loop.js';
import { waitOn } from './waiter.js';

/**
 * Has the pulls of one iterator take turns, in the order in which they start. A pull is still lazy:
 * one that has not been started takes nothing, and holds up no other.
 */
export class PullOrder<T> {
  /** Runs in place of a pull that was cancelled before its turn. */
  readonly whenCancelled: ((cancel: unknown) => Coroutine<T>) | null;
  /** The end of the line, which a pull joins when it first has to wait. */
  last: OrderedPull<T> | null = null;
  private newest: OrderedPull<T> | null = null;

  constructor(whenCancelled: PullOrder<T>['whenCancelled'] = null) {
    this.whenCancelled = whenCancelled;
  }

  /** Gives the operation that stands for `pull`. */
  add(pull: Operation<T>): Operation<T> {
    // A warning about a pull that is never awaited is for the one that the caller has.
    pull.close();
    return this.addSteps(pull.name, pull.kind, pull as Steps<T>);
  }

  /** Like `add`, for a pull that need not be an operation itself, which is cheaper. */
  addSteps(name: string, kind: OperationKind, pull: Steps<T>): Operation<T> {
    return (this.newest = new OrderedPull(name, kind, this, pull));
  }

  /** Whether a result that is ready may be given at once, without `add`. */
  isClear(): boolean {
    if (this.newest?.hasEnded) this.newest = null;
    return this.newest === null && this.lastWaiting() === null;
  }

  lastWaiting(): OrderedPull<T> | null {
    while (this.last?.hasEnded) this.last = this.last.earlier;
    return this.last;
  }
}

class OrderedPull<T> extends Operation<T> {
  earlier: OrderedPull<T> | null = null;
  private loop: FrameLoop | null = null;
  private readonly order: PullOrder<T>;
  private readonly pull: Steps<T>;
  private steps: Steps<T> | null = null;

  constructor(name: string, kind: OperationKind, order: PullOrder<T>, pull: Steps<T>) {
    super(name, kind);
    this.order = order;
    this.pull = pull;
  }

  protected advance(failed: boolean, value: unknown): Step<T> {
    const { order, steps } = this;
    if (steps !== null) return failed ? steps.throw!(value) : steps.next(value);
    if (failed) throw value;
    const last = order.lastWaiting();
    // Another loop may stop or close, and its pull would then wait for ever.
    if (last !== null && last.loop === currentLoop()) {
      this.earlier = last;
      this.steps = operation(this.name, this.inTurn(), 'shield')[Symbol.iterator]();
    } else {
      this.steps = this.pull;
    }
    const step = this.steps.next();
    if (step.done) return step;
    this.loop = currentLoop();
    order.last = this;
    return step;
  }

  private *inTurn(): Coroutine<T> {
    try {
      // One that was cancelled in line leaves its own place to wait behind.
      for (; this.earlier !== null; this.earlier = this.earlier.earlier) {
        const end = this.earlier.endIfRunning();
        if (end !== null) yield* operation(this.name, waitOn(end), 'leaf');
      }
    } catch (cancel) {
      const { whenCancelled } = this.order;
      if (whenCancelled === null) throw cancel;
      return yield* whenCancelled(cancel);
    }
    return yield* { [Symbol.iterator]: () => this.pull };
  }
}
