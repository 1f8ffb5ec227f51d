import { checkDeadline, type Delay, toOptionalSeconds } from '../basics/delay.js';
import { checkFunction, RuntimeError, TimeoutError } from '../basics/errors.js';
import { isCancellation } from '../core/cancellation/cancelled-error.js';
import { Scope } from '../core/cancellation/scope.js';
import type { Coroutine } from '../core/coroutines/fiber.js';
import { type Operation, operation } from '../core/coroutines/operation.js';
import { currentLoop } from '../core/current-loop.js';
import { ensureFuture } from '../core/ensure-future.js';
import { Timer } from '../core/scheduling/timers.js';
import { warnSwallowed } from '../core/task.js';
import { type Body, checkWork, ScopedWork, type Work } from '../core/work.js';
import { untilDone } from './until-done.js';

/** The deadline of a `timeout` or `timeoutAt` body. */
export class Timeout {
  readonly #scope: Scope;
  #when: number | null = null;
  #timer: Timer | null = null;
  #expired = false;

  /** @internal */
  constructor(scope: Scope) {
    if (!(scope instanceof Scope)) {
      throw new TypeError(
        'A Timeout comes from timeout(delay, async (limit) => { ... }), not from new.',
      );
    }
    this.#scope = scope;
  }

  /** The deadline on the loop's clock, or `null` if there is none. */
  when(): number | null {
    return this.#when;
  }

  /** Moves the deadline to `when` on the loop's clock. `null` removes it. */
  reschedule(when: number | null): void {
    if (when !== null) checkDeadline(when, 'reschedule');
    if (this.#expired || this.#scope.closed) {
      throw new RuntimeError(
        `Cannot reschedule a timeout that has ${this.#expired ? 'expired' : 'ended'}.`,
      );
    }
    this.setDeadline(when, this.#scope.loop.time());
  }

  /** Whether the deadline passed while the body was running. */
  expired(): boolean {
    return this.#expired;
  }

  /** @internal */
  setDeadline(when: number | null, now: number): void {
    const { scheduler } = this.#scope.loop;
    this.disarm();
    this.#when = when;
    if (when === null) return;
    if (when > now) this.#timer = scheduler.setTimer(when, this);
    else scheduler.enqueue((this.#timer = new Timer(when, 0, this)));
  }

  /** @internal */
  disarm(): void {
    if (this.#timer !== null) this.#scope.loop.scheduler.clearTimer(this.#timer);
    this.#timer = null;
  }

  /** @internal The deadline has come. */
  run(): void {
    const scope = this.#scope;
    const { scheduler } = scope.loop;
    // The body may only be on its way out through some microtasks, with a value that would be lost.
    if (scope.isInForeignCode() && scheduler.drainFirst()) return scheduler.runNext(this.#timer!);
    this.#expired = true;
    scope.cancel();
  }
}

function timedOut(seconds: number | null, cause?: unknown): TimeoutError {
  const message = seconds === null ? 'The deadline passed.' : `Timed out after ${seconds} seconds.`;
  return new TimeoutError(message, cause === undefined ? undefined : { cause });
}

/** Runs `body` until `seconds` from now or, if that is `null`, until `when`. */
function* withDeadline<T>(
  seconds: number | null,
  when: number | null,
  body: Body<T, [Timeout]>,
): Coroutine<T> {
  const loop = currentLoop();
  const scope = Scope.open(loop);
  const earlierCancels = scope.thrownOuterCancels();
  const timeout = new Timeout(scope);
  const now = loop.time();
  const deadline = seconds === null ? when : now + seconds;
  timeout.setDeadline(deadline, now);
  let result: T;
  try {
    result = (yield new ScopedWork(scope, () => body(timeout))) as T;
  } catch (error) {
    const isOwn = timeout.expired() && !scope.isCancelledFromOutside(earlierCancels);
    if (!isOwn || !isCancellation(error)) throw error;
    throw timedOut(timeout.when() === deadline ? seconds : null, error);
  } finally {
    timeout.disarm();
    scope.close();
  }
  const missed = scope.missedCancel(earlierCancels);
  if (missed !== null) throw missed;
  if (!timeout.expired()) return result;
  // The body was in a foreign promise at the deadline, and has reached no operation since.
  if (scope.pending?.fromWithin === false)
    throw timedOut(timeout.when() === deadline ? seconds : null);
  if (scope.cancelCount > 0 && loop.getDebug()) warnSwallowed('The body of a timeout', null);
  return result;
}

/**
 * Runs `body` and gives its value. If `delay` passes first, it cancels the body, waits for its
 * clean-up and throws `TimeoutError`. A delay of `null` means no limit.
 *
 * ```ts
 * const line = await timeout(5, () => reader.readline());
 * ```
 *
 * When cancelled: the body is cancelled, and the `CancelledError` travels on unchanged.
 */
export function timeout<T>(delay: Delay | null, body: Body<T, [timeout: Timeout]>): Operation<T> {
  const seconds = toOptionalSeconds(delay, 'timeout');
  checkFunction(body, 'timeout');
  return operation('timeout', withDeadline(seconds, null, body), 'body');
}

/** Like `timeout`, with a deadline on the loop's clock. */
export function timeoutAt<T>(when: number | null, body: Body<T, [timeout: Timeout]>): Operation<T> {
  if (when !== null) checkDeadline(when, 'timeoutAt');
  checkFunction(body, 'timeoutAt');
  return operation('timeoutAt', withDeadline(null, when, body), 'body');
}

/** With no time at all, work that is not done yet is cancelled before it can take a step. */
function* takeIfDone<T>(work: Work<T>, seconds: number): Coroutine<T> {
  const future = ensureFuture<T>(work, { loop: currentLoop() });
  if (future.done()) return future.result();
  future.cancel();
  yield* untilDone(future);
  try {
    return future.result();
  } catch (error) {
    throw isCancellation(error) ? timedOut(seconds, error) : error;
  }
}

/**
 * Waits for `work` and gives its value. If `delay` passes first, it cancels the work, waits for
 * its clean-up and throws `TimeoutError`. A delay of `null` means no limit.
 *
 * When cancelled: the work is cancelled too. Wrap it in `shield` to keep it running.
 */
export function waitFor<T>(work: Work<T>, delay: Delay | null): Operation<T> {
  checkWork(work, 'waitFor');
  const seconds = toOptionalSeconds(delay, 'waitFor');
  if (seconds !== null && seconds <= 0) return operation('waitFor', takeIfDone(work, seconds));
  const body = (): ReturnType<Body<T>> => (typeof work === 'function' ? work() : work);
  return operation('waitFor', withDeadline<T>(seconds, null, body), 'body');
}
