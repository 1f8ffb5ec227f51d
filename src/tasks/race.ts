import { currentLoop } from '../core/current-loop.js';
import { ensureFutures, listWorks } from '../core/ensure-future.js';
import type { Coroutine } from '../core/fiber.js';
import type { Future } from '../core/future.js';
import { type Operation, operation } from '../core/operation.js';
import { Waiter } from '../core/waiter.js';
import { checkWork, type ResultOf, type Work } from '../core/work.js';
import { untilDone } from './until-done.js';

/** Waits until all are done, whatever cancels arrive, and then throws the first of those. */
function* joinAll(futures: Iterable<Future>): Coroutine<void> {
  const cancels: unknown[] = [];
  for (const future of futures) {
    while (!future.done()) {
      try {
        yield* untilDone(future);
      } catch (error) {
        cancels.push(error);
      }
    }
  }
  if (cancels.length > 0) throw cancels[0];
}

function* firstToFinish(works: Work<unknown>[]): Coroutine<unknown> {
  const loop = currentLoop();
  const decided = new Waiter();
  const futures = new Set<Future>();
  let winner: Future | undefined;
  let stopping = false;
  const stopAll = (): void => {
    if (stopping) return;
    stopping = true;
    for (const future of futures) future.cancel();
  };
  const declare = (future: Future): void => {
    winner ??= future;
    stopAll();
    decided.wake();
  };
  // Losers are cancelled in the winner's own step, before one of them can consume anything.
  for (const future of ensureFutures(works)) futures.add(future);
  for (const future of futures) {
    if (future.done()) declare(future);
    else future.addListener({ loop, immediate: true, run: () => declare(future) });
  }
  try {
    yield decided;
  } finally {
    stopAll();
    yield* joinAll(futures);
  }
  return winner!.result();
}

/**
 * Runs all `works`, and settles as the first to finish does. The others are cancelled in that same
 * step, and their clean-up is awaited. An error from a loser goes to the loop's exception handler.
 *
 * ```ts
 * const message = await race([inbox.get(), sleep(5, 'nothing yet')]);
 * ```
 *
 * When cancelled: all works are cancelled, and their clean-up is awaited.
 */
export function race<W extends Work<unknown>>(works: Iterable<W>): Operation<ResultOf<W>> {
  const list = listWorks(works, 'race');
  if (list.length === 0) throw new RangeError('race() got an empty list, which would never end.');
  for (const work of list) checkWork(work, 'race');
  return operation('race', firstToFinish(list) as Coroutine<ResultOf<W>>);
}
