import { Deque } from '../basics/deque.js';
import { currentScope } from '../core/cancellation/scope.js';
import { currentEnvironment, type Environment, frames } from '../core/context/frame.js';
import { takeOverdueCancel, throwOverdue } from '../core/coroutines/awaiter.js';
import { type Coroutine, type Steps, suspending } from '../core/coroutines/fiber.js';
import { type Operation, operation, type Step } from '../core/coroutines/operation.js';
import type { PullOrder } from '../core/coroutines/pull-order.js';
import { type Waiter, WaitList } from '../core/coroutines/waiter.js';
import { currentLoop } from '../core/current-loop.js';
import { whenDone } from '../core/future.js';
import type { Task } from '../core/task.js';
import { withCurrentStores } from '../host/stores.js';
import { Calls, type Mapping } from './calls.js';
import { untilDone } from './until-done.js';

/** Holds the place of a call that a later one has overtaken. */
const UNFINISHED = Symbol('unfinished');

/** What ended a pull's first wait, if that was not a wake-up. */
type Interruption = { readonly cancel: unknown } | null;

/** The calls of an `imap` run beside the consumer's loop body, so a task of their own feeds them. */
export class Feed<Item, T> {
  readonly #calls: Calls<Item, T>;
  readonly #results = new Deque<T | typeof UNFINISHED>();
  readonly #takers = new WaitList();
  /** The calls see the stores of the code that called `imap`, as those of `map` do. */
  readonly #environment = currentEnvironment();
  #feeder: Task<void> | null = null;
  #taken = 0;
  #isClosed = false;

  constructor(mapping: Mapping<Item, T>, ordered: boolean) {
    const results = this.#results;
    this.#calls = new Calls(mapping, (result, index) => {
      const place = ordered ? index - this.#taken : results.size;
      while (results.size < place) results.push(UNFINISHED);
      if (place === results.size) results.push(result);
      else results.set(place, result);
      if (place === 0) this.#takers.wakeAll();
    });
  }

  hasResult(): boolean {
    return !this.#isClosed && this.#results.size > 0 && this.#results.at(0) !== UNFINISHED;
  }

  takeNow(): IteratorYieldResult<T> {
    this.#taken++;
    this.#calls.freeSlot();
    // With the keys in this order, V8 resolves a promise without looking for a `then`.
    return { value: this.#results.shift() as T, done: false };
  }

  waitIfRunning(): Waiter | null {
    return this.#feeder?.done() === false ? this.#takers.add() : null;
  }

  /** The whole of a pull, which has also to start the calls, and to deal with their end or a cancel. */
  *take(interruption: Interruption): Coroutine<IteratorResult<T, undefined>> {
    try {
      if (interruption !== null) throw interruption.cancel;
      const cancel = takeOverdueCancel(currentScope());
      if (cancel !== null) yield* throwOverdue(cancel);
      while (!this.hasResult() && !this.#hasEnded()) yield* operation('imap', this.#wait(), 'leaf');
    } catch (cancel) {
      this.close();
      this.#passCancelOn();
      yield* this.join();
      throw cancel;
    }
    if (this.hasResult()) return this.takeNow();
    const wasClosed = this.#isClosed;
    this.#isClosed = true;
    if (!wasClosed) this.#feeder!.result();
    return { done: true, value: undefined };
  }

  close(): void {
    if (this.#isClosed) return;
    this.#isClosed = true;
    const feeder = this.#feeder;
    if (feeder === null) return;
    // Not thrown: `for await` drops an error of `return` when its body has thrown.
    const report = (): void => {
      if (feeder.cancelled() || !feeder.isFailure()) return;
      const message = 'A call or the input of imap() failed, and its loop had been left';
      feeder.loop.callExceptionHandler({ message, exception: feeder.takeOutcome() });
    };
    feeder.addListener({ loop: feeder.loop, immediate: true, run: report });
    // After a failure it is cleaning up already, which leaving the loop must not cut short.
    if (feeder.cancelling() === 0) feeder.cancel();
  }

  /** Waits for the clean-up whatever happens, and tells whether a cancel came meanwhile. */
  *join(): Coroutine<boolean> {
    let wasCancelled = false;
    while (!this.#hasEnded()) {
      try {
        yield* operation('imap', untilDone(this.#feeder!), 'leaf');
      } catch {
        wasCancelled = true;
        this.#passCancelOn();
      }
    }
    return wasCancelled;
  }

  /** An `abandonAfter` around the consumer only looks into tasks that have been cancelled. */
  #passCancelOn(): void {
    if (this.#feeder?.rootScope.cancelCount === 0) this.#feeder.cancel();
  }

  #hasEnded(): boolean {
    return this.#feeder?.done() ?? this.#isClosed;
  }

  *#wait(): Coroutine<void> {
    if (this.#feeder === null) {
      const start = (): Task<void> => currentLoop().createTask(this.#calls.run(), { name: 'imap' });
      const frame = frames.getStore();
      const environment = withCurrentStores(this.#environment, currentEnvironment);
      this.#feeder = environment.runInAsyncScope(() => frames.run(frame, start));
      whenDone(this.#feeder, () => this.#takers.wakeAll());
      // A task factory may have started it.
      if (this.hasResult()) return;
    }
    yield this.#takers.add();
  }
}

/**
 * One pull, which takes a result at once or after one wait, and leaves the rest to `Feed.take`. It
 * starts even when a cancel is overdue, since it has the clean-up to do.
 */
export class Next<Item, T> implements Steps<IteratorResult<T, undefined>> {
  /** What the caller gets. */
  readonly pull: Operation<IteratorResult<T, undefined>>;
  private readonly feed: Feed<Item, T>;
  /** Keeps the results from counting as dropped. */
  readonly results: object;
  /** Set once it has waited, for the steps that may follow. */
  private environment: Environment | null = null;
  private steps: Steps<IteratorResult<T, undefined>> | null = null;

  constructor(
    feed: Feed<Item, T>,
    order: PullOrder<IteratorResult<T, undefined>>,
    results: object,
  ) {
    this.feed = feed;
    this.results = results;
    this.pull = order.addSteps('imap', 'shield', this);
  }

  next(value?: unknown): Step<IteratorResult<T, undefined>> {
    return this.advance(false, value);
  }

  throw(error: unknown): Step<IteratorResult<T, undefined>> {
    return this.advance(true, error);
  }

  private advance(failed: boolean, value: unknown): Step<IteratorResult<T, undefined>> {
    const { feed, environment, steps } = this;
    if (steps !== null) return failed ? steps.throw!(value) : steps.next(value);
    if (environment !== null) {
      if (!failed && feed.hasResult()) return { done: true, value: feed.takeNow() };
      return environment.runInAsyncScope(this.takeSlowly, this, failed ? { cancel: value } : null);
    }
    if (currentScope()?.peekCancel()) return this.takeSlowly(null);
    if (feed.hasResult()) return { done: true, value: feed.takeNow() };
    const waiter = feed.waitIfRunning();
    if (waiter === null) return this.takeSlowly(null);
    this.environment = currentEnvironment();
    suspending.operation = this.pull;
    return { done: false, value: waiter };
  }

  private takeSlowly(interruption: Interruption): Step<IteratorResult<T, undefined>> {
    this.steps = operation('imap', this.feed.take(interruption), 'shield')[Symbol.iterator]();
    return this.steps.next();
  }
}
