import { type Delay, toOptionalSeconds } from '../basics/delay.js';
import { describeValue } from '../basics/errors.js';
import { checkOptions } from '../basics/option-names.js';
import type { Coroutine } from '../core/coroutines/fiber.js';
import { type Operation, operation } from '../core/coroutines/operation.js';
import { Waiter } from '../core/coroutines/waiter.js';
import { currentLoop } from '../core/current-loop.js';
import { ensureFutures, listWorks } from '../core/ensure-future.js';
import type { Future } from '../core/future.js';
import { whenDoneFor } from '../core/hooks.js';
import { currentTask } from '../core/task.js';
import type { ResultOf } from '../core/work.js';
import type { WorkOrPromise } from './gather.js';

/** `wait` returns when any future is done. */
export const FIRST_COMPLETED = 'FIRST_COMPLETED';
/** `wait` returns when any future has failed, or else when all are done. */
export const FIRST_EXCEPTION = 'FIRST_EXCEPTION';
/** `wait` returns when all futures are done. */
export const ALL_COMPLETED = 'ALL_COMPLETED';

export type ReturnWhen = typeof FIRST_COMPLETED | typeof FIRST_EXCEPTION | typeof ALL_COMPLETED;

export interface WaitOptions {
  /** Returns after this long, with no error and nothing cancelled. */
  timeout?: Delay | null;
  /** The default is `ALL_COMPLETED`. */
  returnWhen?: ReturnWhen;
}

/** The future that stands for `W`: itself, if it is one. */
export type FutureOf<W> = W extends Future ? W : Future<ResultOf<W>>;

export interface WaitResult<F> {
  done: Set<F>;
  pending: Set<F>;
}

function* waitUntil(
  works: WorkOrPromise[],
  seconds: number | null,
  returnWhen: ReturnWhen,
): Coroutine<WaitResult<Future>> {
  const loop = currentLoop();
  if (seconds !== null) loop.checkClock('wait', seconds);
  const futures = [...new Set(ensureFutures(works))];
  const waiter = new Waiter();
  const timer = seconds === null ? null : loop.scheduler.setTimer(loop.time() + seconds, waiter);
  let unfinished = futures.length;
  const onDone = (future: Future): void => {
    const hasFailed = future.isFailure() && !future.cancelled();
    const isEnough =
      returnWhen === FIRST_COMPLETED || (returnWhen === FIRST_EXCEPTION && hasFailed);
    if (--unfinished === 0 || isEnough) waiter.wake();
  };
  const task = currentTask();
  const listeners = futures.map((future) => whenDoneFor(task, future, () => onDone(future), loop));
  try {
    yield waiter;
  } finally {
    if (timer !== null) loop.scheduler.clearTimer(timer);
    futures.forEach((future, index) => future.removeListener(listeners[index]));
  }
  return {
    done: new Set(futures.filter((future) => future.done())),
    pending: new Set(futures.filter((future) => !future.done())),
  };
}

/**
 * Waits until `returnWhen` is met, and sorts the futures into `done` and `pending`. It throws none
 * of their errors. Other work in the list is made a task first.
 *
 * When cancelled: the futures are left running.
 */
export function wait<W extends WorkOrPromise>(
  works: Iterable<W>,
  options: WaitOptions = {},
): Operation<WaitResult<FutureOf<W>>> {
  checkOptions(options, 'wait', ['timeout', 'returnWhen']);
  const { timeout, returnWhen = ALL_COMPLETED } = options;
  const list = listWorks(works, 'wait');
  if (list.length === 0) throw new RangeError('wait() got an empty list. Pass at least one task.');
  if (![FIRST_COMPLETED, FIRST_EXCEPTION, ALL_COMPLETED].includes(returnWhen)) {
    throw new RangeError(
      'returnWhen must be FIRST_COMPLETED, FIRST_EXCEPTION or ALL_COMPLETED, ' +
        `but is ${describeValue(returnWhen)}.`,
    );
  }
  const steps = waitUntil(list, toOptionalSeconds(timeout, 'wait'), returnWhen);
  return operation('wait', steps as Coroutine<WaitResult<FutureOf<W>>>);
}
