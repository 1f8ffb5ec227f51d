import { callSiteOf } from '../core/cancellation/call-site.js';
import { checkFunction, checkInteger } from '../basics/errors.js';
import { ExceptionGroup } from '../basics/exception-group.js';
import { checkOptions } from '../basics/option-names.js';
import { type AbandonOptions, checkAbandonAfter } from '../core/abandonment.js';
import type { Coroutine } from '../core/coroutines/fiber.js';
import { mustBeAwaited, operation, type Operation } from '../core/coroutines/operation.js';
import { WaitList } from '../core/coroutines/waiter.js';
import { currentLoop } from '../core/current-loop.js';
import type { Body } from '../core/work.js';
import { checkSource, Cursor, type Source } from './cursor.js';
import { runGroup, type TaskGroup } from './task-group.js';

export interface MapOptions extends AbandonOptions {
  /** How many calls may run at once. The default is no limit. */
  concurrency?: number;
}

function* feedGroup<Item, T>(
  group: TaskGroup,
  items: Source<Item>,
  fn: Body<T, [Item, number]>,
  concurrency: number,
): Coroutine<T[]> {
  const cursor = new Cursor(items, 'map');
  const results: T[] = [];
  const slotFreed = new WaitList();
  let running = 0;
  let hasFailed = false;
  try {
    for (let index = 0; ; index++) {
      // After a failure nothing wakes this wait, and the group cancels it.
      if (running >= concurrency || hasFailed) yield slotFreed.add();
      const step = yield* cursor.pull();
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
    yield* cursor.close();
    throw error;
  }
}

function* mapInGroup<Item, T>(
  items: Source<Item>,
  fn: Body<T, [Item, number]>,
  concurrency: number,
  abandonAfter: number | undefined,
): Coroutine<T[]> {
  try {
    return yield* runGroup((group) => feedGroup(group, items, fn, concurrency), { abandonAfter });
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
  checkSource(items, 'map');
  checkFunction(fn, 'map');
  checkOptions(options, 'map', ['concurrency', 'abandonAfter']);
  const { concurrency = Infinity } = options;
  if (concurrency !== Infinity) checkInteger(concurrency, 'concurrency', 1);
  const steps = mapInGroup(items, fn, concurrency, checkAbandonAfter(options.abandonAfter));
  return mustBeAwaited(operation('map', steps, 'body'), callSiteOf(map));
}
