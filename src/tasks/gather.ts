import { cancelledError } from '../core/cancellation.js';
import { ensureFutures, listWorks } from '../core/ensure-future.js';
import { Future, whenDone } from '../core/future.js';
import type { ResultOf, Work } from '../core/work.js';

/** Work, or a promise that has already started. */
export type WorkOrPromise<T = unknown> = Work<T> | PromiseLike<T>;

/** The future that `gather` returns. Cancelling it cancels its children, and it ends with them. */
export class Gathering extends Future<unknown[]> {
  readonly children: readonly Future[];
  readonly #returnExceptions: boolean;
  #unfinished: number;
  #cancelRequested = false;

  constructor(children: Future[], returnExceptions: boolean) {
    super({ loop: children[0]?.loop });
    this.children = children;
    this.#returnExceptions = returnExceptions;
    this.#unfinished = children.length;
    if (children.length === 0) this.setResult([]);
    for (const child of children) {
      if (child.done()) this.#childDone(child);
      else whenDone(child, () => this.#childDone(child));
    }
  }

  override cancel(message?: string): boolean {
    if (this.done()) return false;
    let cancelledAny = false;
    for (const child of new Set(this.children))
      cancelledAny = child.cancel(message) || cancelledAny;
    this.#cancelRequested ||= cancelledAny;
    return cancelledAny;
  }

  #childDone(child: Future): void {
    this.#unfinished--;
    const outcome = child.takeOutcome();
    if (this.done()) return;
    if (child.isFailure() && !this.#returnExceptions) this.setException(outcome);
    else if (this.#unfinished > 0) return;
    else if (!this.#cancelRequested)
      this.setResult(this.children.map((each) => each.takeOutcome()));
    else this.setException(child.cancelled() ? outcome : cancelledError(undefined));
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
  return new Gathering(
    ensureFutures(listWorks(works, 'gather')),
    options?.returnExceptions ?? false,
  );
}
