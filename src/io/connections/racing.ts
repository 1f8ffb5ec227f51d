// Tries the addresses of a host: one after another, or overlapping as RFC 8305 describes.

import { ExceptionGroup } from '../../basics/exception-group.js';
import { isCancellation } from '../../core/cancellation/cancelled-error.js';
import type { Coroutine } from '../../core/coroutines/fiber.js';
import { Waiter } from '../../core/coroutines/waiter.js';
import type { CoreEventLoop } from '../../core/event-loop.js';
import { Task } from '../../core/task.js';
import type { SystemError } from '../../sys/errors.js';
import { untilDone } from '../../tasks/until-done.js';

export type Attempt<Channel> = () => Coroutine<Channel>;

/** Alternates between the families, after `firstCount` addresses of the one that comes first. */
export function interleaveFamilies<T extends { family: number }>(
  addresses: readonly T[],
  firstCount: number,
): T[] {
  const first = addresses.filter(({ family }) => family === addresses[0].family);
  const other = addresses.filter(({ family }) => family !== addresses[0].family);
  const ordered = first.splice(0, firstCount);
  while (first.length + other.length > 0)
    ordered.push(...other.splice(0, 1), ...first.splice(0, 1));
  return ordered;
}

/** One error for all failed attempts. It has the `code` of the first, and the rest in `errors`. */
export function combineErrors(errors: unknown[], asGroup = false): unknown {
  if (asGroup) return new ExceptionGroup('Every attempt to connect failed', errors);
  const messages = new Set(errors.map((error) => (error as Error).message));
  if (messages.size === 1) return errors[0];
  const { code, errno, syscall } = errors[0] as SystemError;
  const error = new AggregateError(errors, `Every address failed: ${[...messages].join('; ')}`);
  return Object.assign(error, { code, errno, syscall });
}

/** The first channel that opens, or `null` with the reasons in `errors`. */
export function* tryInTurn<Channel>(
  attempts: readonly Attempt<Channel>[],
  errors: unknown[],
): Coroutine<Channel | null> {
  for (const attempt of attempts) {
    try {
      return yield* attempt();
    } catch (error) {
      if (isCancellation(error)) throw error;
      errors.push(error);
    }
  }
  return null;
}

/** Like `tryInTurn`, but an attempt that takes `delay` seconds is joined by the next. */
export function* tryStaggered<Channel extends { close(): void }>(
  loop: CoreEventLoop,
  attempts: readonly Attempt<Channel>[],
  delay: number,
  errors: unknown[],
): Coroutine<Channel | null> {
  const tasks: Task[] = [];
  let winner = null as Channel | null;
  let isOver = false;
  let failures = 0;
  let progress = new Waiter();

  function* compete(index: number): Coroutine<void> {
    try {
      const channel = yield* attempts[index]();
      if (isOver || winner !== null) channel.close();
      else winner = channel;
    } catch (error) {
      errors[index] = error;
      failures++;
    }
    progress.wake();
  }

  try {
    try {
      while (winner === null && failures < attempts.length) {
        progress = new Waiter();
        const index = tasks.length;
        if (index < attempts.length) {
          tasks.push(new Task(compete(index), { loop, name: 'connect', eagerStart: true }));
        }
        const hasMore = tasks.length < attempts.length;
        const timer = hasMore ? loop.scheduler.setTimer(loop.time() + delay, progress) : null;
        try {
          yield progress;
        } finally {
          if (timer !== null) loop.scheduler.clearTimer(timer);
        }
      }
    } finally {
      isOver = true;
      for (const task of tasks) task.cancel();
      for (const task of tasks) if (!task.done()) yield* untilDone(task);
    }
  } catch (error) {
    winner?.close();
    throw error;
  }
  return winner;
}
