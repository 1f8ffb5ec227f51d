import type { Coroutine } from '../core/coroutines/fiber.js';
import { type Operation, operation } from '../core/coroutines/operation.js';
import { currentLoop } from '../core/current-loop.js';
import type { ExecutorEventLoop } from './executor-event-loop.js';
import { type Job, type PreparedJob, prepareJob } from './job.js';

function* runOnDefaultExecutor<T>(job: PreparedJob): Coroutine<T> {
  const loop = currentLoop() as ExecutorEventLoop;
  return yield* loop.defaultExecutor('toThread').enqueue<T>(job, loop);
}

/**
 * Calls `job(...args)` in a thread of the loop's default executor, and gives its result.
 *
 * ```ts
 * const sum = await toThread((numbers) => numbers.reduce((a, b) => a + b), [1, 2, 3]);
 * ```
 *
 * When cancelled: a queued job never starts. A running one goes on, and its outcome is ignored.
 */
export function toThread<Args extends unknown[], T>(
  job: Job<Args, T>,
  ...args: Args
): Operation<Awaited<T>> {
  const prepared = prepareJob(job, args, 'thread', 'toThread');
  return operation('toThread', runOnDefaultExecutor<Awaited<T>>(prepared));
}
