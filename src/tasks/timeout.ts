import { type CallSite, callSiteOf, showSite } from '../core/cancellation/call-site.js';
import { checkDeadline, type Delay, toOptionalSeconds } from '../basics/delay.js';
import { checkFunction, TimeoutError } from '../basics/errors.js';
import { checkOptions } from '../basics/option-names.js';
import { type AbandonOptions, checkAbandonAfter, governed, limitOf } from '../core/abandonment.js';
import { isCancellation } from '../core/cancellation/cancelled-error.js';
import { Scope } from '../core/cancellation/scope.js';
import { frames } from '../core/context/frame.js';
import type { Coroutine, Steps } from '../core/coroutines/fiber.js';
import {
  mustBeAwaited,
  type Operation,
  operation,
  type Step,
} from '../core/coroutines/operation.js';
import { currentLoop } from '../core/current-loop.js';
import { ensureFuture } from '../core/ensure-future.js';
import { taskOfScope } from '../core/scope-views.js';
import { ScopedWork } from '../core/scoped-work.js';
import { Task, warnSwallowed } from '../core/task.js';
import { type Body, checkWork, type Work } from '../core/work.js';
import { Timeout } from './deadline.js';
import { joinCancelled, untilDone } from './until-done.js';

/** A timeout that is less late than this says nothing about it. */
const NOTABLY_LATE = 0.02;

/** One call of `timeout`, `timeoutAt` or `waitFor`. */
interface Call {
  readonly name: string;
  readonly seconds: number | null;
  /** The deadline, if `seconds` is `null`. */
  readonly when: number | null;
  readonly abandonAfter: number | undefined;
  readonly site: CallSite | null;
}

function abandonAfterIn(options: AbandonOptions | undefined, caller: string): number | undefined {
  if (options === undefined) return undefined;
  checkOptions(options, caller, ['abandonAfter']);
  return checkAbandonAfter(options.abandonAfter);
}

function timedOut(call: Call, isMoved: boolean, remark: string, cause?: unknown): TimeoutError {
  const { seconds, site } = call;
  const message =
    seconds === null || isMoved ? 'The deadline passed.' : `Timed out after ${seconds} seconds.`;
  const error = new TimeoutError(message + remark, cause === undefined ? undefined : { cause });
  if (site !== null) showSite(error, site);
  return error;
}

function remarkOn(timeout: Timeout, scope: Scope): string {
  const late = scope.loop.time() - timeout.when()!;
  if (scope.isLeftBehind || !timeout.foundForeignPromise || late < NOTABLY_LATE) return '';
  return (
    ` This came ${late.toFixed(2)} seconds late, because the body was waiting for a foreign ` +
    'promise, which a cancel cannot interrupt. Use abortable(), or the option abandonAfter.'
  );
}

/** Written without a generator, which would be a tenth of the cost of a timeout that never expires. */
class DeadlineSteps<T> {
  private readonly call: Call;
  private readonly body: Body<T, [Timeout]>;
  private scope: Scope | null = null;
  private timeout!: Timeout;
  private deadline: number | null = null;

  constructor(call: Call, body: Body<T, [Timeout]>) {
    this.call = call;
    this.body = body;
  }

  next(result: T): Step<T> {
    const { scope, timeout } = this;
    if (scope === null) return { done: false, value: this.start() };
    timeout.disarm();
    const missed = scope.missedCancel();
    if (missed !== null) throw missed;
    if (timeout.expired()) {
      // The body was in a foreign promise at the deadline, and has reached no operation since.
      if (scope.owed?.isUnanswered) throw this.timedOut();
      if (scope.cancelCount > 0 && scope.loop.getDebug())
        warnSwallowed('The body of a timeout', null);
    }
    return { done: true, value: result };
  }

  throw(error: unknown): never {
    const { scope, timeout } = this;
    if (scope === null) throw error;
    timeout.disarm();
    const isOwn = timeout.expired() && !scope.isCancelledFromOutside() && isCancellation(error);
    throw isOwn ? this.timedOut(error) : error;
  }

  private start(): ScopedWork {
    const { call, body } = this;
    const frame = frames.getStore();
    const loop = currentLoop(frame);
    loop.checkClock(call.name, call.seconds ?? call.when ?? 0);
    const scope = (this.scope = Scope.open(loop, false, frame));
    const timeout = (this.timeout = new Timeout(scope));
    const now = loop.time();
    this.deadline = call.seconds === null ? call.when : now + call.seconds;
    timeout.setDeadline(this.deadline, now);
    const limit = limitOf(call.abandonAfter, loop, taskOfScope(scope));
    return new ScopedWork(scope, () => body(timeout), limit);
  }

  private timedOut(cause?: unknown): TimeoutError {
    const { call, timeout } = this;
    return timedOut(call, timeout.when() !== this.deadline, remarkOn(timeout, this.scope!), cause);
  }
}

function limited<T>(call: Call, body: Body<T, [Timeout]>): Operation<T> {
  const steps = new DeadlineSteps(call, body) as Steps<T> as Coroutine<T>;
  return mustBeAwaited(operation(call.name, steps, 'scoped'), call.site);
}

/**
 * Runs `body` and gives its value. If `delay` passes first, it cancels the body, waits for its
 * clean-up and throws `TimeoutError`. A delay of `null` means no limit.
 *
 * ```ts
 * const line = await timeout(5, () => reader.readline());
 * const rows = await timeout(5, () => pool.query(sql), { abandonAfter: 0 });
 * ```
 *
 * When cancelled: the body is cancelled, and the `CancelledError` travels on unchanged.
 */
export function timeout<T>(
  delay: Delay | null,
  body: Body<T, [timeout: Timeout]>,
  options?: AbandonOptions,
): Operation<T> {
  const name = 'timeout';
  const seconds = toOptionalSeconds(delay, name);
  checkFunction(body, name);
  const abandonAfter = abandonAfterIn(options, name);
  return limited({ name, seconds, when: null, abandonAfter, site: callSiteOf(timeout) }, body);
}

/** Like `timeout`, with a deadline on the loop's clock. */
export function timeoutAt<T>(
  when: number | null,
  body: Body<T, [timeout: Timeout]>,
  options?: AbandonOptions,
): Operation<T> {
  const name = 'timeoutAt';
  if (when !== null) checkDeadline(when, name);
  checkFunction(body, name);
  const abandonAfter = abandonAfterIn(options, name);
  return limited({ name, seconds: null, when, abandonAfter, site: callSiteOf(timeoutAt) }, body);
}

/** With no time at all, work that is not done yet is cancelled before it can take a step. */
function* takeIfDone<T>(call: Call, work: Work<T>): Coroutine<T> {
  const future = ensureFuture<T>(work, { loop: currentLoop() });
  if (future.done()) return future.result();
  if (call.abandonAfter !== undefined && future instanceof Task) governed.add(future);
  future.cancel();
  const hasEnded = yield* joinCancelled([future], untilDone(future), call.abandonAfter);
  if (!hasEnded) throw timedOut(call, false, '');
  try {
    return future.result();
  } catch (error) {
    throw isCancellation(error) ? timedOut(call, false, '', error) : error;
  }
}

/**
 * Waits for `work` and gives its value. If `delay` passes first, it cancels the work, waits for
 * its clean-up and throws `TimeoutError`. A delay of `null` means no limit.
 *
 * When cancelled: the work is cancelled too. Wrap it in `shield` to keep it running.
 */
export function waitFor<T>(
  work: Work<T>,
  delay: Delay | null,
  options?: AbandonOptions,
): Operation<T> {
  const name = 'waitFor';
  checkWork(work, name);
  const seconds = toOptionalSeconds(delay, name);
  const abandonAfter = abandonAfterIn(options, name);
  const call = { name, seconds, when: null, abandonAfter, site: callSiteOf(waitFor) };
  if (seconds !== null && seconds <= 0) return operation(name, takeIfDone(call, work));
  return limited<T>(call, () => (typeof work === 'function' ? work() : work));
}
