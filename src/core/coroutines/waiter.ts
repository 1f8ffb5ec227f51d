import { LinkedList } from '../../basics/linked-list.js';
import { cancelledError } from '../cancellation/cancelled-error.js';
import type { Blocker, Coroutine, Fiber, Listener, Suspension } from './fiber.js';

const WAITING = 0;
const WOKEN = 1;
const FAILED = 2;
const CANCELLED = 3;

/**
 * A light future for one fiber, which belongs to no loop. `yield waiter` returns the value given
 * to `wake`, or throws. A woken fiber can still be cancelled before it runs: check `wasWoken` in
 * a `catch`, and pass on whatever the wake-up stood for.
 */
export class Waiter implements Blocker, Suspension {
  previous: Waiter | null = null;
  next: Waiter | null = null;
  private list: WaitList | null;
  private fiber: Listener | null = null;
  private state = WAITING;
  private outcome: unknown = undefined;

  constructor(list: WaitList | null = null) {
    this.list = list;
  }

  get isWaiting(): boolean {
    return this.state === WAITING;
  }

  get wasWoken(): boolean {
    return this.state === WOKEN;
  }

  /** Like `fail` and `cancel`, this returns false and does nothing once the waiter has settled. */
  wake(value?: unknown): boolean {
    return this.settle(WOKEN, value);
  }

  fail(error: unknown): boolean {
    return this.settle(FAILED, error);
  }

  cancel(message?: string): boolean {
    return this.settle(CANCELLED, message);
  }

  /** Lets a timer wake it with no closure. */
  run(): void {
    this.wake();
  }

  suspend(fiber: Fiber): void {
    fiber.park(this);
  }

  addListener(fiber: Listener): void {
    if (this.state === WAITING) this.fiber = fiber;
    else fiber.loop.scheduler.enqueue(fiber);
  }

  done(): boolean {
    return this.state !== WAITING;
  }

  cancelled(): boolean {
    return this.state === CANCELLED;
  }

  isFailure(): boolean {
    return this.state !== WOKEN;
  }

  takeOutcome(): unknown {
    return this.cancelled() ? cancelledError(this.outcome as string | undefined) : this.outcome;
  }

  /** Whether its fiber's loop has closed, so that a wake-up would be wasted. */
  get isStranded(): boolean {
    return this.fiber !== null && this.fiber.loop.isClosed();
  }

  private settle(state: number, outcome: unknown): boolean {
    if (this.state !== WAITING) return false;
    const fiber = this.fiber;
    this.state = state;
    this.outcome = outcome;
    this.list?.remove(this);
    this.list = this.fiber = null;
    fiber?.loop.scheduler.enqueue(fiber);
    return true;
  }
}

/** The steps of an operation that does nothing but wait, and so gives the wait its name. */
export function* waitOn(waiter: Waiter): Coroutine<void> {
  yield waiter;
}

/** A wait for `futures` to end, through which `abandonAfter` can see what holds them up. */
export class JoinWaiter extends Waiter {
  readonly #futures: Iterable<Blocker>;

  constructor(futures: Iterable<Blocker>) {
    super();
    this.#futures = futures;
  }

  heldUpBy(): Iterable<Blocker> {
    return this.#futures;
  }
}

/** Waiters in order of arrival. One that settles, or is cancelled, leaves at once. */
export class WaitList extends LinkedList<Waiter> {
  get isEmpty(): boolean {
    return this.first === null;
  }

  add(): Waiter {
    const waiter = new Waiter(this);
    this.append(waiter);
    return waiter;
  }

  /** Returns false if nobody was waiting. */
  wakeNext(value?: unknown): boolean {
    while (this.first?.isStranded) this.first.cancel();
    return this.first !== null && this.first.wake(value);
  }

  wakeAll(value?: unknown): void {
    while (this.first !== null) this.first.wake(value);
  }

  failAll(error: unknown): void {
    while (this.first !== null) this.first.fail(error);
  }
}
