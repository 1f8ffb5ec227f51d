import { checkFunction, checkInteger, describeValue } from '../basics/errors.js';
import { ExceptionGroup } from '../basics/exception-group.js';
import { checkOptions } from '../basics/option-names.js';
import type { Coroutine } from '../core/coroutines/fiber.js';
import { Operation, operation } from '../core/coroutines/operation.js';
import { WaitList } from '../core/coroutines/waiter.js';
import { currentLoop } from '../core/current-loop.js';
import { wrapFuture } from '../core/ensure-future.js';
import { isPromiseLike } from '../core/scheduling/microtasks.js';
import { type Body, perform } from '../core/work.js';
import { runGroup, type TaskGroup } from './task-group.js';

export interface MapOptions {
  /** How many calls may run at once. The default is no limit. */
  concurrency?: number;
}

type Source<Item> = Iterable<Item> | AsyncIterable<Item>;
type Cursor<Item> = Iterator<Item> | AsyncIterator<Item>;

/** The next item. A foreign promise is wrapped, so that a failure need not wait for the source. */
function* pull<Item>(cursor: Cursor<Item>): Coroutine<IteratorResult<Item>> {
  const step = cursor.next();
  if (step instanceof Operation) return yield* step;
  return isPromiseLike(step) ? yield* wrapFuture(step as Promise<IteratorResult<Item>>) : step;
}

/** Lets the source clean up. One that is still in `next` would only queue this behind that call. */
function* closeSource(cursor: Cursor<unknown>, isPulling: boolean): Coroutine<void> {
  if (!isPulling) return void (yield* perform(() => cursor.return?.()));
  const loop = currentLoop();
  Promise.resolve(cursor.return?.()).catch((exception) =>
    loop.callExceptionHandler({ message: 'The source of map() failed to close', exception }),
  );
}

function* feedGroup<Item, T>(
  group: TaskGroup,
  items: Source<Item>,
  fn: Body<T, [Item, number]>,
  concurrency: number,
): Coroutine<T[]> {
  const cursor =
    Symbol.asyncIterator in Object(items)
      ? (items as AsyncIterable<Item>)[Symbol.asyncIterator]()
      : (items as Iterable<Item>)[Symbol.iterator]();
  const results: T[] = [];
  const slotFreed = new WaitList();
  let running = 0;
  let hasFailed = false;
  let isPulling = false;
  try {
    for (let index = 0; ; index++) {
      // After a failure nothing wakes this wait, and the group cancels it.
      if (running >= concurrency || hasFailed) yield slotFreed.add();
      isPulling = true;
      const step = yield* pull(cursor);
      isPulling = false;
      if (step.done) return results;
      // Eagerly, so that no cancel can come between pulling an item and handing it over.
      const task = group.createTask<T>(() => fn(step.value, index), { eagerStart: true });
      running++;
      results.push(undefined as T);
      const record = (): void => {
        running--;
        hasFailed ||= task.isFailure();
        if (!task.isFailure()) results[index] = task.result();
        else if (task.cancelled()) group.failIfRunning(task.takeOutcome());
        if (!hasFailed) slotFreed.wakeNext();
      };
      task.addListener({ loop: task.loop, immediate: true, run: record });
    }
  } catch (error) {
    group.cancelChildren();
    yield* closeSource(cursor, isPulling);
    throw error;
  }
}

function* mapInGroup<Item, T>(
  items: Source<Item>,
  fn: Body<T, [Item, number]>,
  concurrency: number,
): Coroutine<T[]> {
  try {
    return yield* runGroup((group) => feedGroup(group, items, fn, concurrency));
  } catch (error) {
    if (!(error instanceof ExceptionGroup)) throw error;
    const [first, ...later] = error.errors;
    for (const exception of later) {
      currentLoop().callExceptionHandler({ message: 'A further call of map() failed', exception });
    }
    throw first;
  }
}

/**
 * Calls `fn` on each item in a task of its own, and gives the results in the items' order. An item
 * is pulled only when there is room for it. The first failure cancels the other calls, waits for
 * them and is thrown; further errors go to the loop's exception handler.
 *
 * ```ts
 * const pages = await map(urls, (url) => download(url), { concurrency: 8 });
 * ```
 *
 * When cancelled: running calls are cancelled and awaited, and results so far are dropped.
 */
export function map<Item, T>(
  items: Iterable<Item> | AsyncIterable<Item>,
  fn: Body<T, [item: Item, index: number]>,
  options: MapOptions = {},
): Operation<T[]> {
  if (!(Symbol.iterator in Object(items) || Symbol.asyncIterator in Object(items))) {
    throw new TypeError(
      `map() needs an iterable or async iterable, but got ${describeValue(items)}.`,
    );
  }
  checkFunction(fn, 'map');
  checkOptions(options, 'map', ['concurrency']);
  const { concurrency = Infinity } = options;
  if (concurrency !== Infinity) checkInteger(concurrency, 'concurrency', 1);
  return operation('map', mapInGroup(items, fn, concurrency), 'body');
}
