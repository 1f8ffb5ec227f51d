import { type Delay, toSeconds } from '../basics/delay.js';
import { checkInteger, describeValue } from '../basics/errors.js';
import { checkOptions } from '../basics/option-names.js';
import { callSiteOf } from '../core/cancellation/call-site.js';
import { isCancellation } from '../core/cancellation/cancelled-error.js';
import { currentScope } from '../core/cancellation/scope.js';
import type { Coroutine } from '../core/coroutines/fiber.js';
import { mustBeAwaited, type Operation, operation } from '../core/coroutines/operation.js';
import { currentLoop } from '../core/current-loop.js';
import { type Body, checkBody, checkWork, perform } from '../core/work.js';
import { sleep } from './sleep.js';
import { throwPendingCancel } from './throw-if-cancelled.js';

export interface RetryOptions {
  /** How often the body may run, the first time included. The default is 3. `Infinity` is allowed. */
  attempts?: number;
  /** The wait after the first failure. The default is 0.1 seconds. */
  delay?: Delay;
  /** What each further wait is multiplied by. The default is 2. */
  factor?: number;
  /** The longest wait. The default is no limit. */
  maxDelay?: Delay | null;
  /** Up to this share of each wait, from 0 to 1, is taken off at random. The default is 0.5. */
  jitter?: number;
  /** Whether `error` is worth another attempt. By default every error is. */
  when?: Body<boolean, [error: unknown, attempt: number]>;
  /** Called, and awaited, before each wait. If it throws, `retry` throws that. */
  onRetry?: Body<unknown, [error: unknown, attempt: number, seconds: number]>;
}

/** Options that have been checked, with delays in seconds. */
type Policy = Required<RetryOptions> & { delay: number; maxDelay: number };

const NAMES = ['attempts', 'delay', 'factor', 'maxDelay', 'jitter', 'when', 'onRetry'] as const;

function checkNumber(value: number, name: string, minimum: number, maximum = Infinity): void {
  if (Number.isFinite(value) && value >= minimum && value <= maximum) return;
  const ErrorClass = typeof value === 'number' ? RangeError : TypeError;
  const range = maximum === Infinity ? `of at least ${minimum}` : `from ${minimum} to ${maximum}`;
  throw new ErrorClass(`${name} must be a finite number ${range}, but is ${describeValue(value)}.`);
}

/** A built-in error class can be called, and its result would say yes to every error. */
function checkPredicate(when: Policy['when']): void {
  checkBody(when, 'when');
  if (when.prototype !== Error.prototype && !(when.prototype instanceof Error)) return;
  throw new TypeError(
    `when needs a predicate, but got a class. Pass (error) => error instanceof ${when.name}.`,
  );
}

function policyOf(options: RetryOptions): Policy {
  checkOptions(options, 'retry', NAMES);
  const { attempts = 3, factor = 2, jitter = 0.5, when = () => true, onRetry = () => {} } = options;
  const delay = toSeconds(options.delay ?? 0.1, 'retry');
  const maxDelay = toSeconds(options.maxDelay ?? Infinity, 'retry');
  if (attempts !== Infinity) checkInteger(attempts, 'attempts', 1);
  checkNumber(delay, 'delay', 0);
  checkNumber(factor, 'factor', 1);
  if (maxDelay !== Infinity) checkNumber(maxDelay, 'maxDelay', 0);
  checkNumber(jitter, 'jitter', 0, 1);
  checkPredicate(when);
  checkBody(onRetry, 'onRetry');
  return { attempts, delay, factor, maxDelay, jitter, when, onRetry };
}

function cancelsSoFar(): number {
  const scope = currentScope();
  return scope === null ? 0 : scope.cancelCount + scope.outerCancels();
}

function* attemptInTurn<T>(body: Body<T, [number]>, policy: Policy): Coroutine<T> {
  const { attempts, factor, maxDelay, jitter, when, onRetry } = policy;
  const earlierCancels = cancelsSoFar();
  const stopIfCancelled = (error: unknown): void => {
    throwPendingCancel();
    // The cancel was swallowed or turned into `error`, and nothing would stop a further attempt.
    if (cancelsSoFar() > earlierCancels) throw error;
  };
  for (let attempt = 1, backOff = policy.delay; ; attempt++, backOff *= factor) {
    try {
      return yield* perform<T>(() => body(attempt));
    } catch (error) {
      if (isCancellation(error) || attempt === attempts) throw error;
      // A group whose clean-up fails puts its cancel off like this, so that the error is heard first.
      const answersCancel = currentScope()?.peekCancel()?.is('own');
      if (answersCancel || !(yield* perform<boolean>(() => when(error, attempt)))) throw error;
      stopIfCancelled(error);
      const seconds = Math.min(backOff, maxDelay) * (1 - jitter * currentLoop().random());
      yield* perform(() => onRetry(error, attempt, seconds));
      stopIfCancelled(error);
      yield* sleep(seconds);
    }
  }
}

/**
 * Calls `body` until it succeeds, with a longer wait after each failure, and gives its value. When
 * the attempts are used up, or `when` says no, it throws the last error. `attempt` counts from 1.
 *
 * ```ts
 * const page = await retry(() => timeout(5, () => download(url)), { attempts: 5, delay: 0.5 });
 * ```
 *
 * When cancelled: the attempt or the wait is cancelled, and no attempt follows.
 */
export function retry<T>(
  body: Body<T, [attempt: number]>,
  options: RetryOptions = {},
): Operation<T> {
  if (typeof body !== 'function') {
    throw new TypeError(
      `retry() needs a function to call for each attempt, but got ${describeValue(body)}. ` +
        'Pass () => work() in place of work().',
    );
  }
  checkWork(body, 'retry');
  const steps = attemptInTurn(body, policyOf(options));
  return mustBeAwaited(operation('retry', steps, 'body'), callSiteOf(retry));
}
