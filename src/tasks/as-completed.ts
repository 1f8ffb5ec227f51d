import { type Delay, toOptionalSeconds } from '../basics/delay.js';
import { Deque } from '../basics/deque.js';
import { TimeoutError } from '../basics/errors.js';
import { checkOptions } from '../basics/option-names.js';
import { isCancellation } from '../core/cancellation/cancelled-error.js';
import type { Coroutine, Listener } from '../core/coroutines/fiber.js';
import { type Operation, operation } from '../core/coroutines/operation.js';
import { Pulls } from '../core/coroutines/pulls.js';
import { WaitList } from '../core/coroutines/waiter.js';
import { loopForFutures } from '../core/current-loop.js';
import { ensureFutures, listWorks } from '../core/ensure-future.js';
import type { Future } from '../core/future.js';
import type { ProxyListener } from '../core/hooks.js';
import type { Timer } from '../core/scheduling/timers.js';
import { currentTask } from '../core/task.js';
import type { ResultOf } from '../core/work.js';
import type { WorkOrPromise } from './gather.js';
import type { FutureOf } from './wait.js';

/** What `asCompleted` returns. `for` gives operations for the results; `for await`, the futures. */
export interface Completions<W>
  extends Iterable<Operation<ResultOf<W>>>, AsyncIterable<FutureOf<W>> {}

/** How the futures reach their order. One that lives long must not keep an order that was left. */
interface Link {
  readonly order: WeakRef<CompletionOrder>;
  /** Set while somebody waits, since nothing else may hold that code. */
  inUse: CompletionOrder | null;
}

const dropped = new FinalizationRegistry<Map<Future, Listener>>((unfinished) =>
  unfinished.forEach((listener, future) => future.removeListener(listener)),
);

/** Outside the class, so that its closures cannot hold the order. */
function listenerFor(future: Future, loop: Listener['loop'], link: Link): ProxyListener {
  return {
    loop,
    run: () => link.order.deref()?.finish(future, future),
    get awaiter() {
      return link.order.deref()?.maker ?? null;
    },
  };
}

class CompletionOrder {
  readonly maker = currentTask();
  readonly #link: Link = { order: new WeakRef(this), inUse: null };
  readonly #loop = loopForFutures();
  readonly #unfinished = new Map<Future, Listener>();
  /** `null` stands for a future that the timeout overtook. */
  readonly #finished = new Deque<Future | null>();
  readonly #takers = new WaitList();
  #unclaimed: number;
  #timer: Timer | null = null;

  constructor(futures: Set<Future>, seconds: number | null) {
    const loop = this.#loop;
    this.#unclaimed = futures.size;
    for (const future of futures) {
      const listener = listenerFor(future, loop, this.#link);
      this.#unfinished.set(future, listener);
      future.addListener(listener);
    }
    dropped.register(this, this.#unfinished);
    if (seconds === null || futures.size === 0) return;
    this.#timer = loop.scheduler.setTimer(loop.time() + seconds, {
      run: () => this.#unfinished.forEach((_, future) => this.finish(future, null)),
    });
  }

  *[Symbol.iterator](): Iterator<Operation<unknown>> {
    while (this.#unclaimed > 0) {
      this.#unclaimed--;
      yield operation('asCompleted', this.#nextResult());
    }
  }

  [Symbol.asyncIterator](): AsyncIterator<Future> {
    return new Pulls('asCompleted', () => this.#nextFuture());
  }

  finish(future: Future, entry: Future | null): void {
    const listener = this.#unfinished.get(future);
    if (listener === undefined) return;
    future.removeListener(listener);
    this.#unfinished.delete(future);
    this.#finished.push(entry);
    this.#takers.wakeNext();
    if (this.#unfinished.size === 0 && this.#timer) this.#loop.scheduler.clearTimer(this.#timer);
  }

  *#take(): Coroutine<Future> {
    while (this.#finished.size === 0) {
      const waiter = this.#takers.add();
      this.#link.inUse = this;
      try {
        yield waiter;
      } catch (error) {
        if (waiter.wasWoken && this.#finished.size > 0) this.#takers.wakeNext();
        throw error;
      } finally {
        if (this.#takers.isEmpty) this.#link.inUse = null;
      }
    }
    const future = this.#finished.shift();
    if (future === null) throw new TimeoutError('asCompleted() timed out with work unfinished.');
    return future;
  }

  *#nextResult(): Coroutine<unknown> {
    return (yield* this.#take()).result();
  }

  *#nextFuture(): Coroutine<IteratorResult<Future, undefined>> {
    if (this.#unclaimed === 0) return { done: true, value: undefined };
    this.#unclaimed--;
    try {
      return { done: false, value: yield* this.#take() };
    } catch (error) {
      if (isCancellation(error)) this.#unclaimed++;
      throw error;
    }
  }
}

/**
 * Starts all `works`, and hands them over in the order they finish. After `timeout`, each one
 * still unfinished gives a `TimeoutError`.
 *
 * ```ts
 * for (const next of asCompleted(works)) console.log(await next);
 * for await (const task of asCompleted(tasks)) console.log(task.getName(), task.result());
 * ```
 *
 * When cancelled: the works are left running, as they are after the timeout.
 */
export function asCompleted<W extends WorkOrPromise>(
  works: Iterable<W>,
  options?: { timeout?: Delay | null },
): Completions<W> {
  if (options !== undefined) checkOptions(options, 'asCompleted', ['timeout']);
  const seconds = toOptionalSeconds(options?.timeout, 'asCompleted');
  if (seconds !== null) loopForFutures().checkClock('asCompleted', seconds);
  const futures = new Set(ensureFutures(listWorks(works, 'asCompleted')));
  return new CompletionOrder(futures, seconds) as Completions<W>;
}
