import { checkFlag } from '../basics/errors.js';
import { checkOptions } from '../basics/option-names.js';
import { NativePromise } from '../basics/promises.js';
import type { AbandonOptions } from '../core/abandonment.js';
import { rearmOuterCancel } from '../core/cancellation/cancel.js';
import { currentScope, openScope } from '../core/cancellation/scope.js';
import { frames } from '../core/context/frame.js';
import type { Coroutine } from '../core/coroutines/fiber.js';
import { type Operation, operation } from '../core/coroutines/operation.js';
import { PullOrder } from '../core/coroutines/pull-order.js';
import { startAsPromise } from '../core/coroutines/thenable.js';
import { currentLoop } from '../core/current-loop.js';
import type { Body } from '../core/work.js';
import { checkMapping } from './calls.js';
import { OWN_ITERATOR } from './cursor.js';
import { Feed, Next } from './feed.js';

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

/** Without this, the task of results that were dropped half read would wait for ever. */
const dropped = new FinalizationRegistry<{ close(): void }>((feed) => feed.close());

/** Apart from its feed, which that task keeps alive. */
class Results<Item, T> implements ImapResults<T> {
  readonly #feed: Feed<Item, T>;
  readonly #order: PullOrder<IteratorResult<T, undefined>>;

  constructor(feed: Feed<Item, T>) {
    this.#feed = feed;
    this.#order = new PullOrder((cancel) => feed.take({ cancel }));
    dropped.register(this, feed);
  }

  next(): Operation<IteratorResult<T, undefined>> {
    return new Next(this.#feed, this.#order, this).pull;
  }

  return(): Operation<IteratorResult<T, undefined>> {
    // At once, since not every caller waits for it.
    this.#feed.close();
    return operation('imap', this.#closed(), 'shield');
  }

  [Symbol.asyncIterator](): AsyncIterableIterator<T> {
    return new PromptResults(this.#feed, this.#order, this);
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

/** For `for await`. Its pulls are plain promises, which cost less, and far less for a ready result. */
class PromptResults<Item, T> implements AsyncIterableIterator<T> {
  readonly [OWN_ITERATOR]: ImapResults<T>;
  readonly #feed: Feed<Item, T>;
  readonly #order: PullOrder<IteratorResult<T, undefined>>;

  constructor(
    feed: Feed<Item, T>,
    order: PullOrder<IteratorResult<T, undefined>>,
    results: ImapResults<T>,
  ) {
    this[OWN_ITERATOR] = results;
    this.#feed = feed;
    this.#order = order;
  }

  next(): Promise<IteratorResult<T, undefined>> {
    const feed = this.#feed;
    const frame = frames.getStore();
    const scope = openScope(frame);
    if (!feed.hasResult() || !this.#order.isClear() || scope?.peekCancel())
      return startAsPromise(this[OWN_ITERATOR].next(), frame);
    currentLoop(frame).scheduler.hold(scope?.task ?? null);
    return NativePromise.resolve(feed.takeNow());
  }

  return(): Promise<IteratorResult<T, undefined>> {
    return this[OWN_ITERATOR].return();
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.return();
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
