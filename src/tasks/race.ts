import { checkOptions } from '../basics/option-names.js';
import { type AbandonOptions, checkAbandonAfter, governed } from '../core/abandonment.js';
import { rearm } from '../core/cancellation/cancel.js';
import type { Crew } from '../core/cancellation/crew.js';
import { currentScope, type Scope } from '../core/cancellation/scope.js';
import type { Coroutine } from '../core/coroutines/fiber.js';
import { type Operation, operation } from '../core/coroutines/operation.js';
import { Waiter } from '../core/coroutines/waiter.js';
import { currentLoop } from '../core/current-loop.js';
import { listWorks } from '../core/ensure-future.js';
import { Future } from '../core/future.js';
import type { ProxyListener } from '../core/hooks.js';
import { currentTask, Task } from '../core/task.js';
import { checkWork, type ResultOf, type Work } from '../core/work.js';
import { joinCancelled, untilDone } from './until-done.js';

/** Waits until all are done, whatever cancels arrive, and adds those to `cancels`. */
function* joinAll(futures: Future[], cancels: Error[]): Coroutine<void> {
  for (const future of futures) {
    while (!future.done()) {
      try {
        yield* untilDone(future, futures);
      } catch (error) {
        cancels.push(error as Error);
      }
    }
  }
}

/** For each scope whose cancels reach the caller, how many it has thrown so far. */
function thrownCancels(): Map<Scope, number> {
  const counts = new Map<Scope, number>();
  for (let scope = currentScope(); scope !== null; scope = scope.outer) {
    counts.set(scope, scope.cancelCount - (scope.owed?.isDue ? 1 : 0));
  }
  return counts;
}

/** Never eagerly: a work could then take something before an earlier one is seen to have won. */
function startAll(works: Work<unknown>[]): Future[] {
  const loop = currentLoop();
  // An operation that is listed twice runs once, but a function is called for each listing.
  const listings = works.map((work) => (typeof work === 'function' ? () => work() : work));
  return Array.from(new Set(listings), (work) =>
    work instanceof Future ? work : loop.createTask<unknown>(work, { eagerStart: false }),
  );
}

function* firstToFinish(works: Work<unknown>[], abandonAfter?: number): Coroutine<unknown> {
  const loop = currentLoop();
  const earlierCancels = thrownCancels();
  const futures = startAll(works);
  if (abandonAfter !== undefined)
    for (const future of futures) if (future instanceof Task) governed.add(future);
  const decided = new Waiter();
  let winner: Future | undefined;
  let stopping = false;
  const stopAll = (): boolean => {
    if (stopping) return false;
    stopping = true;
    for (const future of futures) if (future !== winner) future.cancel();
    return true;
  };
  const crew: Crew = { scope: currentScope(), tasks: futures, passOn: stopAll };
  const declare = (future: Future): void => {
    winner ??= future;
    stopAll();
    decided.wake();
  };
  const awaiter = currentTask();
  // Losers are cancelled in the winner's own step, before one of them can consume anything.
  for (const future of futures)
    future.addListener({
      loop,
      awaiter,
      crew,
      immediate: true,
      run: () => declare(future),
    } as ProxyListener);
  const cancels: Error[] = [];
  try {
    yield decided;
  } catch (error) {
    cancels.push(error as Error);
  }
  stopAll();
  yield* joinCancelled(futures, joinAll(futures, cancels), abandonAfter);
  if (cancels.length === 0) return winner!.result();
  if (winner === undefined || winner.isFailure()) throw cancels[0];
  // The value may be an item that has left its queue, so it is returned and the cancel comes next.
  for (const [scope, count] of earlierCancels) {
    if (scope.cancelCount > count) rearm(scope, cancels[0].message || undefined);
  }
  return winner.result();
}

/**
 * Runs all `works`, and settles as the first to finish does. The others are cancelled in that same
 * step, and their clean-up is awaited. An error from a loser goes to the loop's exception handler.
 *
 * ```ts
 * const message = await race([inbox.get(), sleep(5, 'nothing yet')]);
 * ```
 *
 * When cancelled: all works are cancelled, and their clean-up is awaited. If one had already won
 * with a value, that is returned, and the cancel is thrown at the next suspension.
 */
export function race<W extends Work<unknown>>(
  works: Iterable<W>,
  options: AbandonOptions = {},
): Operation<ResultOf<W>> {
  checkOptions(options, 'race', ['abandonAfter']);
  const abandonAfter = checkAbandonAfter(options.abandonAfter);
  const list = listWorks(works, 'race');
  if (list.length === 0) throw new RangeError('race() got an empty list, which would never end.');
  for (const work of list) checkWork(work, 'race');
  return operation('race', firstToFinish(list, abandonAfter) as Coroutine<ResultOf<W>>);
}
