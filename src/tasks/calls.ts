import { checkFunction, checkInteger } from '../basics/errors.js';
import { isPromiseLike } from '../basics/promises.js';
import { type AbandonOptions, checkAbandonAfter, limitOf } from '../core/abandonment.js';
import { rearmOuterCancel } from '../core/cancellation/cancel.js';
import { isCancellation } from '../core/cancellation/cancelled-error.js';
import { Scope } from '../core/cancellation/scope.js';
import { acceptCancellation } from '../core/cancellation/strays.js';
import type { Context } from '../core/context/context.js';
import { Environment } from '../core/context/frame.js';
import type { Coroutine } from '../core/coroutines/fiber.js';
import { operation } from '../core/coroutines/operation.js';
import { JoinWaiter, Waiter, waitOn } from '../core/coroutines/waiter.js';
import { currentLoop } from '../core/current-loop.js';
import { taskOfScope } from '../core/scope-views.js';
import { ScopedWork } from '../core/scoped-work.js';
import { reportLateError, type Task } from '../core/task.js';
import type { Body } from '../core/work.js';
import { canShareSnapshots } from '../host/stores.js';
import { Call, type Caller } from './call.js';
import { checkSource, Cursor, isPlainArray, type Pull, type Source } from './cursor.js';

/** The arguments of `map` or `imap`, checked. */
export interface Mapping<Item, T> {
  readonly caller: string;
  readonly items: Source<Item>;
  readonly fn: Body<T, [Item, number]>;
  readonly concurrency: number;
  readonly abandonAfter: number | undefined;
}

export function checkMapping<Item, T>(
  caller: string,
  items: Source<Item>,
  fn: Body<T, [Item, number]>,
  concurrency: number,
  options: AbandonOptions,
): Mapping<Item, T> {
  checkSource(items, caller);
  checkFunction(fn, caller);
  if (concurrency !== Infinity) checkInteger(concurrency, 'concurrency', 1);
  return { caller, items, fn, concurrency, abandonAfter: checkAbandonAfter(options.abandonAfter) };
}

/**
 * What `map` and `imap` share: it makes a call for each item, while one of `concurrency` slots is
 * free. A `TaskGroup` would do, at several times the cost.
 */
export class Calls<Item, T> implements Caller<Item, T> {
  scope!: Scope;
  context!: Context;
  runningCount = 0;
  readonly fn: Body<T, [Item, number]>;
  readonly #mapping: Mapping<Item, T>;
  readonly #onResult: (result: T, index: number) => void;
  /** The first `runningCount` are calls, in no order. That is cheaper than a list or a set. */
  readonly #running: (Call<Item, T> | null)[] = [null];
  readonly #errors: unknown[] = [];
  /** Whether one snapshot serves all calls: neither they nor the source can change its stores. */
  readonly #sharesEnvironment: boolean;
  #environment: Environment | null = null;
  #nextIndex = 0;
  #freeSlots: number;
  #slotFreed: Waiter | null = null;
  #allEnded: Waiter | null = null;
  #isStopping = false;
  #areCancelled = false;

  /** A call keeps its slot after `onResult`, until `freeSlot` gives it back. */
  constructor(mapping: Mapping<Item, T>, onResult: (result: T, index: number) => void) {
    this.#mapping = mapping;
    this.fn = mapping.fn;
    this.#sharesEnvironment = isPlainArray(mapping.items) && canShareSnapshots();
    this.#onResult = onResult;
    this.#freeSlots = mapping.concurrency;
  }

  /** Gives a task to each call that has none yet. */
  get tasks(): Task[] {
    const calls = this.#running.filter((call): call is Call<Item, T> => call?.isStarting === false);
    return calls.sort((a, b) => a.index - b.index).map((call) => call.taskInLoop());
  }

  passOn(): boolean {
    if (this.#areCancelled) return false;
    this.#areCancelled = this.#isStopping = true;
    this.scope.extras!.patience?.start();
    for (const task of this.tasks) task.cancel();
    return true;
  }

  freeSlot(): void {
    this.#freeSlots++;
    if (!this.#isStopping) this.#slotFreed?.wake();
  }

  /** Ends when all calls have. Throws the first failure, and reports later ones. */
  *run(): Coroutine<void> {
    const { caller, abandonAfter } = this.#mapping;
    const loop = currentLoop();
    const scope = (this.scope = Scope.open(loop));
    this.context = scope.context;
    const { outer } = scope;
    const limit = limitOf(abandonAfter, loop, taskOfScope(scope));
    scope.withExtras().crew = this;
    try {
      yield new ScopedWork(scope, this.#feedAndJoin(), limit);
    } catch (cancel) {
      if (this.#errors.length === 0) throw cancel;
    }
    if (this.#errors.length === 0) return;
    const [first, ...later] = this.#errors.splice(0);
    for (const exception of later)
      loop.callExceptionHandler({ message: `A further call of ${caller}() failed`, exception });
    rearmOuterCancel(scope.isLeftBehind ? outer : scope.outer);
    acceptCancellation(taskOfScope(scope.parent), first);
    throw first;
  }

  *#feedAndJoin(): Coroutine<void> {
    const cursor = new Cursor(this.#mapping.items, this.#mapping.caller);
    let isExhausted = false;
    try {
      for (let next: Pull<Item> | null = null; ; next = this.#fill(next, cursor)) {
        if (next === null) {
          // After a failure nothing wakes this wait, and the cancel of the scope ends it.
          if (!this.#hasRoom()) yield (this.#slotFreed = new Waiter());
          next = cursor.next();
        }
        if (isPromiseLike(next)) next = yield* cursor.pull(next);
        if (next.done) break;
      }
      isExhausted = true;
      yield* this.#join();
    } catch (error) {
      yield* this.#stop(error, isExhausted ? null : cursor);
      if (isCancellation(error)) throw error;
    }
  }

  #hasRoom(): boolean {
    return this.#freeSlots > 0 && !this.#isStopping;
  }

  /** Starts calls from `next` on. Gives the end of the source, a pull to wait for, or else `null`. */
  #fill(next: Pull<Item>, cursor: Cursor<Item>): Pull<Item> | null {
    for (; !isPromiseLike(next) && !next.done; next = cursor.next()) {
      this.#start(next.value);
      if (!this.#hasRoom()) return null;
    }
    return next;
  }

  /** The call starts eagerly, so that no cancel can come between pulling an item and handing it over. */
  #start(item: Item): void {
    const call = new Call(this, item, this.#nextIndex++);
    this.#freeSlots--;
    this.#running[(call.slot = this.runningCount++)] = call;
    try {
      call.start();
    } catch (error) {
      // A task factory can throw.
      if (!call.hasEnded) this.#remove(call);
      throw error;
    }
    if (this.#areCancelled && !call.hasEnded) call.taskInLoop().cancel();
  }

  environment(): Environment {
    if (!this.#sharesEnvironment) return new Environment();
    return (this.#environment ??= new Environment());
  }

  #remove(call: Call<Item, T>): void {
    const running = this.#running;
    const last = running[--this.runningCount]!;
    running[(last.slot = call.slot)] = last;
    running[this.runningCount] = null;
    if (this.runningCount === 0) this.#allEnded?.wake();
  }

  succeeded(call: Call<Item, T>, result: T): void {
    this.#remove(call);
    this.#onResult(result, call.index);
  }

  failed(call: Call<Item, T>, task: Task<T>): void {
    this.#remove(call);
    if (this.scope.isLeftBehind) return reportLateError(task);
    if (!task.cancelled() || !this.#isStopping) this.#errors.push(task.takeOutcome());
    if (this.#isStopping) return;
    this.#isStopping = true;
    this.scope.cancel();
  }

  *#join(): Coroutine<void> {
    if (this.runningCount === 0) return;
    this.#allEnded = new JoinWaiter({ [Symbol.iterator]: () => this.tasks.values() });
    yield* operation(this.#mapping.caller, waitOn(this.#allEnded), 'leaf');
  }

  /** Cancels the calls, closes the source, and waits for both, whatever cancels come meanwhile. */
  *#stop(cause: unknown, cursor: Cursor<Item> | null): Coroutine<void> {
    this.#noteError(cause);
    this.passOn();
    try {
      if (cursor !== null) yield* cursor.close();
      if (isCancellation(cause)) yield* untilUnwound(this.scope);
    } catch (error) {
      this.#noteError(error);
    }
    while (this.runningCount > 0) {
      try {
        yield* this.#join();
      } catch {
        // The scopes around count it, and `cause` travels on in its place.
      }
    }
    if (this.scope.isLeftBehind && this.#errors.length > 0) throw this.#errors[0];
  }

  #noteError(error: unknown): void {
    if (!isCancellation(error)) this.#errors.push(error);
  }
}

/**
 * An async generator that was cancelled in one of our operations cleans up in `scope`. Its promise
 * cannot be waited for, since one that is in a foreign promise may never end.
 */
function* untilUnwound(scope: Scope): Coroutine<void> {
  for (;;) {
    // Code that was only woken has not yet begun its next wait.
    if (scope.loop.scheduler.drainFirst()) yield;
    if (scope.first === null) return;
    const waiter = new Waiter();
    (scope.withExtras().watchers ??= []).push(() => waiter.wake());
    yield waiter;
  }
}
