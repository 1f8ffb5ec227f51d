import { describeValue } from '../basics/errors.js';
import { isPromiseLike, NativePromise } from '../basics/promises.js';
import type { Coroutine } from '../core/coroutines/fiber.js';
import { Operation } from '../core/coroutines/operation.js';
import { currentLoop } from '../core/current-loop.js';
import { wrapFuture } from '../core/ensure-future.js';
import { perform } from '../core/work.js';

export type Source<Item> = Iterable<Item> | AsyncIterable<Item>;

export type Pull<Item> = IteratorResult<Item> | PromiseLike<IteratorResult<Item>>;

/** Where a source keeps an iterator whose pulls are all operations, which lose nothing to a cancel. */
export const OWN_ITERATOR: unique symbol = Symbol('own iterator');

export function checkSource(items: unknown, caller: string): void {
  if (Symbol.iterator in Object(items) || Symbol.asyncIterator in Object(items)) return;
  throw new TypeError(
    `${caller}() needs an iterable or async iterable, but got ${describeValue(items)}.`,
  );
}

/** A web stream's own iterator queues `return` behind a pending read. Its reader does not. */
function iterateWebStream<Item>(stream: ReadableStream<Item>): AsyncIterator<Item> {
  const reader = stream.getReader();
  const release = (): void => reader.releaseLock();
  return {
    async next() {
      const step = await reader.read();
      if (step.done) release();
      return step as IteratorResult<Item>;
    },
    async return() {
      await reader.cancel().finally(release);
      return { done: true, value: undefined };
    },
  };
}

/** Whether to iterate `source` runs none of the user's code. */
export function isPlainArray<Item>(source: Source<Item>): source is Item[] {
  if (!Array.isArray(source) || Symbol.asyncIterator in source) return false;
  return source[Symbol.iterator] === Array.prototype.values;
}

/** V8 can inline the built-in one only into the function that made it. */
class ArrayIterator<Item> implements Iterator<Item> {
  private readonly items: Item[];
  private index = 0;

  constructor(items: Item[]) {
    this.items = items;
  }

  next(): IteratorResult<Item> {
    const done = this.index >= this.items.length;
    return { value: done ? undefined : this.items[this.index++], done } as IteratorResult<Item>;
  }
}

function iteratorOf<Item>(source: Source<Item>): Iterator<Item> | AsyncIterator<Item> {
  if (isPlainArray(source)) return new ArrayIterator(source);
  if (OWN_ITERATOR in Object(source))
    return Reflect.get(source, OWN_ITERATOR) as AsyncIterator<Item>;
  const tag: unknown = Reflect.get(Object(source), Symbol.toStringTag);
  if (tag === 'ReadableStream') return iterateWebStream(source as ReadableStream<Item>);
  return Symbol.asyncIterator in Object(source)
    ? (source as AsyncIterable<Item>)[Symbol.asyncIterator]()
    : (source as Iterable<Item>)[Symbol.iterator]();
}

/** Reads any iterable so that a cancel ends the wait, and can close it in the middle of a pull. */
export class Cursor<Item> {
  readonly #source: Source<Item>;
  readonly #iterator: Iterator<Item> | AsyncIterator<Item>;
  readonly #caller: string;
  /** Whether the source is still in a `next` that nobody waits for. */
  #isPulling = false;

  constructor(source: Source<Item>, caller: string) {
    this.#source = source;
    this.#iterator = iteratorOf(source);
    this.#caller = caller;
  }

  /** For a loop that cannot afford a generator for each item. Give a promise from here to `pull`. */
  next(): Pull<Item> {
    return this.#iterator.next();
  }

  *pull(step = this.next()): Coroutine<IteratorResult<Item>> {
    if (step instanceof Operation) return yield* step;
    if (!isPromiseLike(step)) return step;
    this.#isPulling = true;
    // An async generator begins its wait in a microtask. A cancel that came first would miss it.
    currentLoop().scheduler.hold(null);
    const result = yield* wrapFuture(step as Promise<IteratorResult<Item>>);
    this.#isPulling = false;
    return result;
  }

  /** Lets the source clean up, as leaving a `for await` would. */
  *close(): Coroutine<void> {
    const closing = this.#iterator.return?.();
    if (!this.#isPulling || closing instanceof Operation)
      return void (yield* perform(() => closing));
    // A generator only queues `return` behind its `next`, so this cannot be waited for.
    const loop = currentLoop();
    const message = `The source of ${this.#caller}() failed to close`;
    NativePromise.resolve(closing).catch((exception) =>
      loop.callExceptionHandler({ message, exception }),
    );
    // A Node stream's iterator is such a generator, and would take and drop one more item.
    const { pipe, destroy } = this.#source as { pipe?: unknown; destroy?: unknown };
    if (typeof pipe === 'function' && typeof destroy === 'function') destroy.call(this.#source);
  }
}
