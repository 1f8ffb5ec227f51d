import { checkOptions } from '../basics/option-names.js';
import type { AbandonOptions } from '../core/abandonment.js';
import { callSiteOf } from '../core/cancellation/call-site.js';
import type { Coroutine } from '../core/coroutines/fiber.js';
import { mustBeAwaited, operation, type Operation } from '../core/coroutines/operation.js';
import type { Body } from '../core/work.js';
import { Calls, checkMapping, type Mapping } from './calls.js';

export interface MapOptions extends AbandonOptions {
  /** How many calls may run at once. The default is no limit. */
  concurrency?: number;
}

function* collect<Item, T>(mapping: Mapping<Item, T>): Coroutine<T[]> {
  const results: T[] = [];
  const calls = new Calls(mapping, (result, index) => {
    // An array with holes is slow for whoever gets it.
    while (results.length < index) results.push(undefined as T);
    results[index] = result;
    calls.freeSlot();
  });
  yield* calls.run();
  return results;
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
  checkOptions(options, 'map', ['concurrency', 'abandonAfter']);
  const { concurrency = Infinity } = options;
  const steps = collect(checkMapping('map', items, fn, concurrency, options));
  return mustBeAwaited(operation('map', steps, 'body'), callSiteOf(map));
}
