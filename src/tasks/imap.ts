import { Deque } from '../basics/deque.js';
import { checkFlag } from '../basics/errors.js';
import { checkOptions } from '../basics/option-names.js';
import { NativePromise } from '../basics/promises.js';
import type { AbandonOptions } from '../core/abandonment.js';
import { rearmOuterCancel } from '../core/cancellation/cancel.js';
import { currentScope, openScope } from '../core/cancellation/scope.js';
import { currentEnvironment, type Environment, frames } from '../core/context/frame.js';
import { takeOverdueCancel, throwOverdue } from '../core/coroutines/awaiter.js';
import { type Coroutine, type Steps, suspending } from '../core/coroutines/fiber.js';
import { Operation, operation, type Step } from '../core/coroutines/operation.js';
import { type Waiter, WaitList } from '../core/coroutines/waiter.js';
import { currentLoop } from '../core/current-loop.js';
import { whenDone } from '../core/future.js';
import type { Task } from '../core/task.js';
import type { Body } from '../core/work.js';
import { withCurrentStores } from '../host/stores.js';
import { Calls, checkMapping, type Mapping } from './calls.js';
import { OWN_ITERATOR } from './cursor.js';
import { untilDone } from './until-done.js';

export interface ImapOptions extends AbandonOptions {
  /** How many items may be in work, running or with a result not yet taken. The default is 16. */
  concurrency?: number;
  /** `false` gives results as they come. The default is the order of the items. */
  ordered?: boolean;
}

/** What `imap` returns. A generator can use it too, with `yield* results.next()`. */
export interface ImapResults<T> extends AsyncIterableIterator<T>, AsyncDisposable {
  /** When cancelled: the results are closed as by `return`, which `for await` would not call. */
  next(): Operation<IteratorResult<T, undefined>>;
  /**
   * Cancels the running calls, closes the input, and waits for both.
   *
   * When cancelled: it goes on waiting, and the next wait throws the cancel.
   */
  return(): Operation<IteratorResult<T, undefined>>;
}

/** Holds the place of a call that a later one has overtaken. */
const UNFINISHED = Symbol('unfinished');

/** What ended a pull's first wait, if that was not a wake-up. */
type Interruption = { readonly cancel: unknown } | null;

/** The calls run beside the consumer's loop body, so they are fed by a task of their own. */
class Feed<Item, T> {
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

/** It starts even when a cancel is overdue, since it has the clean-up to do. */
class Next<Item, T> extends Operation<IteratorResult<T, undefined>> {
  private readonly feed: Feed<Item, T>;
  /** Keeps the results from counting as dropped. */
  readonly results: ImapResults<T>;
  /** Set once it has waited, for the steps that may follow. */
  private environment: Environment | null = null;
  private steps: Steps<IteratorResult<T, undefined>> | null = null;

  constructor(feed: Feed<Item, T>, results: ImapResults<T>) {
    super('imap', 'shield');
    this.feed = feed;
    this.results = results;
  }

  protected advance(failed: boolean, value: unknown): Step<IteratorResult<T, undefined>> {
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
    suspending.operation = this;
    return { done: false, value: waiter };
  }

  private takeSlowly(interruption: Interruption): Step<IteratorResult<T, undefined>> {
    this.steps = operation('imap', this.feed.take(interruption), 'shield')[Symbol.iterator]();
    return this.steps.next();
  }
}

/** Without this, the task of results that were dropped half read would wait for ever. */
const dropped = new FinalizationRegistry<{ close(): void }>((feed) => feed.close());

/** Apart from its feed, which that task keeps alive. */
class Results<Item, T> implements ImapResults<T> {
  readonly #feed: Feed<Item, T>;

  constructor(feed: Feed<Item, T>) {
    this.#feed = feed;
    dropped.register(this, feed);
  }

  next(): Operation<IteratorResult<T, undefined>> {
    return new Next(this.#feed, this);
  }

  return(): Operation<IteratorResult<T, undefined>> {
    // At once, since not every caller waits for it.
    this.#feed.close();
    return operation('imap', this.#closed(), 'shield');
  }

  [Symbol.asyncIterator](): AsyncIterableIterator<T> {
    return new PromptResults(this.#feed, this);
  }

  get [OWN_ITERATOR](): this {
    return this;
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.return();
  }

  *#closed(): Coroutine<IteratorResult<T, undefined>> {
    if (yield* this.#feed.join()) rearmOuterCancel(currentScope());
    return { done: true, value: undefined };
  }
}

/** For `for await`. A result that is ready comes as a settled promise, which costs far less. */
class PromptResults<Item, T> implements AsyncIterableIterator<T> {
  readonly [OWN_ITERATOR]: ImapResults<T>;
  readonly #feed: Feed<Item, T>;

  constructor(feed: Feed<Item, T>, results: ImapResults<T>) {
    this[OWN_ITERATOR] = results;
    this.#feed = feed;
  }

  next(): Promise<IteratorResult<T, undefined>> {
    const feed = this.#feed;
    if (!feed.hasResult()) return this[OWN_ITERATOR].next();
    const frame = frames.getStore();
    const scope = openScope(frame);
    if (scope?.peekCancel()) return this[OWN_ITERATOR].next();
    currentLoop(frame).scheduler.hold(scope?.task ?? null);
    return NativePromise.resolve(feed.takeNow());
  }

  return(): Promise<IteratorResult<T, undefined>> {
    return this[OWN_ITERATOR].return();
  }

  [Symbol.asyncIterator](): this {
    return this;
  }
}

/**
 * Like `map`, as an async iterable. It starts at the first pull, and a slow consumer holds the input
 * back. The first failure cancels the other calls, and is thrown after the results that were ready.
 *
 * ```ts
 * for await (const page of imap(urls, download, { concurrency: 8 })) console.log(page.title);
 * ```
 *
 * When cancelled, or when the loop is left: running calls are cancelled and awaited, the input is
 * closed, and results not yet taken are dropped.
 */
export function imap<Item, T>(
  items: Iterable<Item> | AsyncIterable<Item>,
  fn: Body<T, [item: Item, index: number]>,
  options: ImapOptions = {},
): ImapResults<T> {
  checkOptions(options, 'imap', ['concurrency', 'ordered', 'abandonAfter']);
  const { concurrency = 16, ordered = true } = options;
  const mapping = checkMapping('imap', items, fn, concurrency, options);
  return new Results(new Feed(mapping, checkFlag(ordered, 'ordered')));
}
