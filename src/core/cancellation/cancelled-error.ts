import { debugging } from '../../basics/debug.js';
import { CancelledError, RuntimeError, TimeoutError } from '../../basics/errors.js';
import { ExceptionGroup } from '../../basics/exception-group.js';

/** Bounds the walk, since a chain of causes can be a cycle. */
const MAX_CAUSE_DEPTH = 8;

/** Lets another copy of the package know our cancels. */
const BRAND = Symbol.for('asyncio-ts.CancelledError');
Object.defineProperty(CancelledError.prototype, BRAND, { value: true });

const abortReasons = new WeakSet<object>();

/** The errors of cancelled futures that were last given to code which was not itself cancelled. */
export const secondHand = new WeakSet<CancelledError>();

/** A cancel reached code that nobody had cancelled. Though that is its cause, it is a failure. */
export class StrayCancelError extends RuntimeError {}

/** Cancelling is routine and its stack shows only the loop, so only debug mode pays for one. */
export function cancelledError(message: string | undefined): CancelledError {
  if (debugging.loops > 0) return new CancelledError(message);
  const limit = Error.stackTraceLimit;
  Reflect.set(Error, 'stackTraceLimit', 0);
  const error = new CancelledError(message);
  Reflect.set(Error, 'stackTraceLimit', limit);
  return error;
}

/** What `cancel(message)` makes of its argument. `null` is Python's `None`. */
export function cancelMessage(message: unknown): string | undefined {
  return message === undefined || message === null ? undefined : String(message);
}

/** The `reason` for an AbortSignal of ours. Errors that it causes count as the cancellation. */
export function abortReason(error: CancelledError): CancelledError {
  abortReasons.add(error);
  return error;
}

/** The CancelledError that `error` is or stands for, if any. */
export function asCancellation(error: unknown, depth = 0): CancelledError | null {
  if (typeof error !== 'object' || error === null || depth >= MAX_CAUSE_DEPTH) return null;
  if (BRAND in error) return error as object as CancelledError;
  const wrapped = asCancellationOfParts(error, depth + 1);
  if (wrapped !== null) return wrapped;
  for (let link: unknown = error; depth < MAX_CAUSE_DEPTH; depth++) {
    if (link instanceof TimeoutError || link instanceof StrayCancelError) break;
    link = (link as Error).cause;
    if (typeof link !== 'object' || link === null) break;
    if (abortReasons.has(link)) return link as CancelledError;
  }
  return null;
}

/** Sees through the errors that `Promise.any` and `await using` make of several. */
function asCancellationOfParts(whole: object, depth: number): CancelledError | null {
  const { name, message, errors, error, suppressed } = whole as Record<string, unknown>;
  if (name !== 'SuppressedError' && name !== 'AggregateError') return null;
  // Bluebird's AggregateError is itself the list.
  const parts =
    name === 'SuppressedError' ? [error, suppressed] : (errors ?? Array.from(whole as unknown[]));
  if (!Array.isArray(parts) || whole instanceof ExceptionGroup) return null;
  const cancels = parts.map((part) => asCancellation(part, depth)).filter((each) => each !== null);
  if (cancels.length === parts.length) return cancels[0] ?? null;
  // `Promise.any` ignores failures for as long as one candidate is left, and a cancel ended that one.
  if (message !== 'All promises were rejected') return null;
  return cancels.find((cancel) => !secondHand.has(cancel)) ?? null;
}

/**
 * Whether `error` is a cancellation: a `CancelledError`, an error whose `cause` is the reason of a
 * signal from `currentSignal()` or `abortable()`, or that of a `Promise.any` which was cancelled. A
 * bare `catch` should rethrow these.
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
