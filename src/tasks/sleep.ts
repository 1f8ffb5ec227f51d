import { type Delay, toSeconds } from '../basics/delay.js';
import { Operation, type Step } from '../core/coroutines/operation.js';
import { Waiter } from '../core/coroutines/waiter.js';
import { currentLoop } from '../core/current-loop.js';
import type { Scheduler } from '../core/scheduling/scheduler.js';
import type { Timer } from '../core/scheduling/timers.js';

const NEXT_ITERATION: Step<never> = { done: false, value: undefined };

/** Shared, since a generator that waits in `yield*` keeps the last step alive. The fiber reads it at once. */
const ASLEEP: IteratorYieldResult<Waiter | undefined> = { done: false, value: undefined };

/** Written without a generator, because programs hold sleeps by the million. */
class Sleep<T> extends Operation<T> {
  private readonly seconds: number;
  private readonly result: T;
  /** `undefined` until it has started, and `null` if it needs no timer. */
  private scheduler: Scheduler | null | undefined = undefined;
  private timer: Timer | null = null;

  constructor(seconds: number, result: T) {
    super('sleep', 'leaf');
    this.seconds = seconds;
    this.result = result;
  }

  protected advance(failed: boolean, value: unknown): Step<T> {
    if (failed) {
      this.scheduler?.clearTimer(this.timer!);
      throw value;
    }
    if (this.scheduler !== undefined) return { done: true, value: this.result };
    this.scheduler = null;
    if (this.seconds <= 0) return NEXT_ITERATION;
    const loop = currentLoop();
    loop.checkClock('sleep', this.seconds);
    const waiter = new Waiter();
    this.scheduler = loop.scheduler;
    this.timer = loop.scheduler.setTimer(loop.time() + this.seconds, waiter);
    ASLEEP.value = waiter;
    return ASLEEP;
  }

  protected override resumesQuietly(): boolean {
    return true;
  }

  override toString(): string {
    return `sleep(${this.seconds})`;
  }
}

/**
 * Waits for `delay`, then gives `result`. `sleep(0)` lets every other ready task run once.
 *
 * When cancelled: the timer is removed.
 */
export function sleep(delay: Delay): Operation<void>;
export function sleep<T>(delay: Delay, result: T): Operation<T>;
export function sleep(delay: Delay, result?: unknown): Operation<unknown> {
  return new Sleep(toSeconds(delay, 'sleep'), result);
}
