import { debugging } from '../../basics/debug.js';
import { CancelledError, TimeoutError } from '../../basics/errors.js';

/** Bounds the walk, since a chain of causes can be a cycle. */
const MAX_CAUSE_DEPTH = 8;

const abortReasons = new WeakSet<object>();

/** Cancelling is routine and its stack shows only the loop, so only debug mode pays for one. */
export function cancelledError(message: string | undefined): CancelledError {
  if (debugging.loops > 0) return new CancelledError(message);
  const limit = Error.stackTraceLimit;
  Reflect.set(Error, 'stackTraceLimit', 0);
  const error = new CancelledError(message);
  Reflect.set(Error, 'stackTraceLimit', limit);
  return error;
}

/** The `reason` for an AbortSignal of ours. Errors that it causes count as the cancellation. */
export function abortReason(message: string | undefined): CancelledError {
  const reason = cancelledError(message);
  abortReasons.add(reason);
  return reason;
}

/** The CancelledError that `error` is or stands for, if any. */
export function asCancellation(error: unknown): CancelledError | null {
  if (error instanceof CancelledError) return error;
  let link = error;
  for (let depth = 0; depth < MAX_CAUSE_DEPTH; depth++) {
    if (typeof link !== 'object' || link === null || link instanceof TimeoutError) break;
    if (abortReasons.has(link)) return link as CancelledError;
    link = (link as Error).cause;
  }
  return null;
}

/**
 * Whether `error` is a cancellation: a `CancelledError`, or an error caused by a signal from
 * `currentSignal()` or `abortable()`. A bare `catch` should rethrow these.
 *
 * ```ts
 * try {
 *   await work();
 * } catch (error) {
 *   if (isCancellation(error)) throw error;
 *   console.error(error);
 * }
 * ```
 */
export function isCancellation(error: unknown): boolean {
  return asCancellation(error) !== null;
}
