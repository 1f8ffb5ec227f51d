import { NativePromise } from '../basics/promises.js';
import { isCancellation } from '../core/cancellation/cancelled-error.js';
import { currentScope, Scope } from '../core/cancellation/scope.js';
import { takeOverdueCancel, throwOverdue } from '../core/coroutines/awaiter.js';
import type { Coroutine } from '../core/coroutines/fiber.js';
import { findForeignHold } from '../core/coroutines/foreign-hold.js';
import type { Operation } from '../core/coroutines/operation.js';
import { PullOrder } from '../core/coroutines/pull-order.js';
import { currentLoop } from '../core/current-loop.js';
import { perform } from '../core/work.js';
import { spareConnection } from '../host/server-request.js';
import { checkSource, Cursor, type Source } from '../tasks/cursor.js';
import { underway } from './underway.js';
import { whenIdle } from './when-idle.js';

const LATE_FAILURE = 'The source of iterate() failed after the cancel';

type Result<Item> = IteratorResult<Item, undefined>;

/** What `iterate` gives. In a generator, read it with `yield* iterator.next()`. */
export interface CancellableIterator<Item> extends AsyncIterableIterator<Item, undefined> {
  next(): Operation<IteratorResult<Item, undefined>>;
  return(): Promise<IteratorResult<Item, undefined>>;
  [Symbol.asyncIterator](): CancellableIterator<Item>;
}

/** Leaving their iterators does not always close these: a Node stream, and a readline interface. */
function closeOwner(source: unknown): void {
  const { pipe, destroy, question, close } = Object(source) as Record<string, unknown>;
  if (typeof pipe === 'function' && typeof destroy === 'function') destroy.call(source);
  else if (typeof question === 'function' && typeof close === 'function') close.call(source);
}

function findOwnWait(scope: Scope): Scope | null {
  const found = findForeignHold(scope);
  return found instanceof Scope ? found : null;
}

class Iteration<Item> implements CancellableIterator<Item> {
  readonly #source: Source<Item>;
  readonly #cursor: Cursor<Item>;
  /** The latest step of a source that is an async generator. */
  #generatorStep: Promise<unknown> | null = null;
  readonly #order = new PullOrder<Result<Item>>((cancel) => this.#endWith(cancel));
  #isOver = false;

  constructor(source: Source<Item>) {
    const isGenerator = Reflect.get(Object(source), Symbol.toStringTag) === 'AsyncGenerator';
    this.#source = source;
    this.#cursor = new Cursor(
      isGenerator ? this.#watch(source as AsyncGenerator<Item>) : source,
      'iterate',
    );
  }

  next(): Operation<Result<Item>> {
    // `for await` does not call `return` after `next` has failed, so the steps must see every cancel.
    return this.#order.add(underway('iterate', this.#pull()));
  }

  async return(): Promise<Result<Item>> {
    await underway('iterate', this.#close());
    return { done: true, value: undefined };
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  #watch(generator: AsyncGenerator<Item>): AsyncIterable<Item> {
    return {
      [Symbol.asyncIterator]: () => ({
        next: () => (this.#generatorStep = generator.next()),
        return: () => generator.return(undefined),
      }),
    };
  }

  *#pull(): Coroutine<Result<Item>> {
    try {
      const cancel = takeOverdueCancel(currentScope());
      if (cancel !== null) yield* throwOverdue(cancel);
      const step = this.#isOver ? null : yield* this.#cursor.pull();
      if (step !== null && !step.done) return step;
    } catch (error) {
      if (isCancellation(error)) yield* this.#endWith(error);
      // A source that is closed in the middle of a pull may fail that pull.
      if (!this.#isOver) throw error;
    } finally {
      this.#generatorStep = null;
    }
    this.#isOver = true;
    return { done: true, value: undefined };
  }

  *#endWith(cancel: unknown): Coroutine<never> {
    yield* this.#close();
    yield* this.#joinGenerator();
    throw cancel;
  }

  *#close(): Coroutine<void> {
    if (this.#isOver) return;
    this.#isOver = true;
    spareConnection(this.#source);
    try {
      yield* this.#cursor.close();
    } finally {
      closeOwner(this.#source);
    }
  }

  /** A generator's own waits have had the cancel too. Waits while it cleans up in our operations. */
  *#joinGenerator(): Coroutine<void> {
    const step = this.#generatorStep;
    const scope = currentScope();
    if (step === null || scope === null) return;
    const loop = currentLoop();
    let isAwaited = true;
    const cleanUp = new NativePromise<void>((resolve, reject) => {
      whenIdle(loop, () => (isAwaited ? findOwnWait(scope) : null), resolve);
      step.then(
        () => resolve(),
        (exception) => {
          if (isCancellation(exception)) resolve();
          else if (isAwaited) reject(exception);
          else loop.callExceptionHandler({ message: LATE_FAILURE, exception });
        },
      );
    });
    yield* perform(() => cleanUp.finally(() => (isAwaited = false)));
  }
}

/**
 * Makes a `for await` that a cancel can end, over an async generator, a Node or web stream,
 * `events.on`, a readline interface or any other iterable.
 *
 * ```ts
 * for await (const chunk of iterate(socket)) console.log(chunk);
 * ```
 *
 * When cancelled: the source is closed, as it is by `break`, and its unread items are dropped. A
 * generator that is in another library's promise is not waited for, and closes at its next `yield`.
 */
export function iterate<Item>(
  source: AsyncIterable<Item> | Iterable<Item>,
): CancellableIterator<Item> {
  checkSource(source, 'iterate');
  return new Iteration(source);
}
