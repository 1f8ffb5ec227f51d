import { CancelledError } from '../basics/errors.js';
import { checkOptions } from '../basics/option-names.js';
import { leftBehind } from '../core/abandonment.js';
import { cancelledError, cancelMessage } from '../core/cancellation/cancelled-error.js';
import { acceptCancellation } from '../core/cancellation/strays.js';
import type { Listener } from '../core/coroutines/fiber.js';
import { ensureFutures, listWorks } from '../core/ensure-future.js';
import { Future } from '../core/future.js';
import { whenDoneFor } from '../core/hooks.js';
import { currentTask, reportLateError, Task } from '../core/task.js';
import type { ResultOf, Work } from '../core/work.js';

/** Work, or a promise that has already started. */
export type WorkOrPromise<T = unknown> = Work<T> | PromiseLike<T>;

const retrievers = new WeakMap<Future, Listener>();

/** As in CPython, the error goes unreported, unless `abandonAfter` has left the child behind. */
function retrieve(child: Future): void {
  if (child instanceof Task && leftBehind.has(child)) reportLateError(child);
  else child.takeOutcome();
}

/** One listener for `child`, however many gathers have ended before it. */
function retrieverOf(child: Future): Listener {
  const retriever = retrievers.get(child) ?? { loop: child.loop, run: () => retrieve(child) };
  retrievers.set(child, retriever);
  return retriever;
}

/** The future that `gather` returns. Cancelling it cancels its children, and it ends with them. */
export class Gathering extends Future<unknown[]> {
  readonly children: readonly Future[];
  readonly #returnExceptions: boolean;
  #unfinished: number;
  #cancelRequested = false;
  #cancelMessage: string | undefined = undefined;
  #error: unknown = null;
  /** Until it is done. It may throw the cancellations among the results. */
  #maker = currentTask();
  readonly #listeners: [Future, Listener][] = [];

  constructor(works: WorkOrPromise[], returnExceptions: boolean) {
    super({ loop: works[0] instanceof Future ? works[0].loop : undefined });
    this.#returnExceptions = returnExceptions;
    this.#unfinished = works.length;
    const alreadyDone: Future[] = [];
    // Each is watched before the next starts, since an eager one can end those before it.
    this.children = ensureFutures(works, (child) => {
      if (child.done()) alreadyDone.push(child);
      else this.#listeners.push([child, whenDoneFor(this, child, () => this.#childDone(child))]);
    });
    if (works.length === 0) this.setResult([]);
    for (const child of alreadyDone) this.#childDone(child);
  }

  override cancel(reason?: string | null): boolean {
    if (this.done()) return false;
    const message = cancelMessage(reason);
    let cancelledAny = false;
    for (const child of this.children) cancelledAny = child.cancel(message) || cancelledAny;
    this.#cancelRequested ||= cancelledAny;
    if (cancelledAny) this.#cancelMessage = message;
    return cancelledAny;
  }

  get passesCancelOn(): boolean {
    return true;
  }

  heldUpBy(): readonly Future[] {
    return this.children;
  }

  failedWithCancel(): boolean {
    return this.#error instanceof CancelledError;
  }

  override setException(error: unknown): void {
    super.setException(error);
    this.#error = error;
    this.#maker = null;
    // A child that runs on must not keep the results of the others.
    for (const [child, listener] of this.#listeners.splice(0)) {
      if (child.done() || this.#returnExceptions) continue;
      child.removeListener(listener);
      child.addListener(retrieverOf(child));
    }
  }

  /** As in CPython, the error is that of the last child in the list. */
  #cancellation(): unknown {
    const last = this.children.at(-1)!;
    return last.cancelled() ? last.takeOutcome() : cancelledError(this.#cancelMessage);
  }

  #childDone(child: Future): void {
    this.#unfinished--;
    // With `returnExceptions`, an error counts as retrieved only once it is among the results.
    const outcome = this.#returnExceptions ? null : child.takeOutcome();
    if (this.done()) return;
    if (child.isFailure() && !this.#returnExceptions) this.setException(outcome);
    else if (this.#unfinished === 0) this.#finish();
  }

  #finish(): void {
    const outcomes = this.children.map((child) => child.takeOutcome());
    if (this.#cancelRequested) return this.setException(this.#cancellation());
    if (this.#returnExceptions) for (const each of outcomes) acceptCancellation(this.#maker, each);
    this.#maker = null;
    this.setResult(outcomes);
  }
}

/**
 * Starts all `works` at once, and gives their results in the same order. The first error is thrown
 * and the others run on; `taskGroup` would cancel them. With `returnExceptions`, errors take the
 * place of results.
 *
 * ```ts
 * const [user, orders] = await gather([() => loadUser(id), () => loadOrders(id)]);
 * ```
 *
 * When cancelled: all unfinished works are cancelled.
 */
export function gather<Works extends readonly WorkOrPromise[] | []>(
  works: Works,
  options?: { returnExceptions?: false },
): Future<{ -readonly [Index in keyof Works]: ResultOf<Works[Index]> }>;
export function gather<Works extends readonly WorkOrPromise[] | []>(
  works: Works,
  options: { returnExceptions?: boolean },
): Future<{ -readonly [Index in keyof Works]: ResultOf<Works[Index]> | Error }>;
export function gather<W extends WorkOrPromise>(
  works: Iterable<W>,
  options?: { returnExceptions?: false },
): Future<ResultOf<W>[]>;
export function gather<W extends WorkOrPromise>(
  works: Iterable<W>,
  options: { returnExceptions?: boolean },
): Future<(ResultOf<W> | Error)[]>;
export function gather(
  works: Iterable<WorkOrPromise>,
  options?: { returnExceptions?: boolean },
): Future<unknown[]> {
  if (options !== undefined) checkOptions(options, 'gather', ['returnExceptions']);
  return new Gathering(listWorks(works, 'gather'), options?.returnExceptions ?? false);
}
