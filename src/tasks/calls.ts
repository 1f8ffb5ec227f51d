import { checkFunction, checkInteger } from '../basics/errors.js';
import { type Linked, LinkedList } from '../basics/linked-list.js';
import { isPromiseLike } from '../basics/promises.js';
import { type AbandonOptions, checkAbandonAfter, limitOf } from '../core/abandonment.js';
import { rearmOuterCancel } from '../core/cancellation/cancel.js';
import { isCancellation } from '../core/cancellation/cancelled-error.js';
import type { Crew } from '../core/cancellation/crew.js';
import { Scope } from '../core/cancellation/scope.js';
import { acceptCancellation } from '../core/cancellation/strays.js';
import type { Coroutine } from '../core/coroutines/fiber.js';
import { operation } from '../core/coroutines/operation.js';
import { JoinWaiter, Waiter } from '../core/coroutines/waiter.js';
import { currentLoop } from '../core/current-loop.js';
import type { CoreEventLoop } from '../core/event-loop.js';
import type { ProxyListener } from '../core/hooks.js';
import { canBeLatent, LatentTask, type LatentWatcher } from '../core/latent-task.js';
import { taskOfScope } from '../core/scope-views.js';
import { ScopedWork } from '../core/scoped-work.js';
import { reportLateError, type Task } from '../core/task.js';
import type { Body } from '../core/work.js';
import { checkSource, Cursor, type Source } from './cursor.js';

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

/** A running call, which is also the listener for the end of its task. */
class Call<T> implements LatentWatcher<T>, ProxyListener, Linked<Call<T>> {
  readonly crew: Calls<unknown, T>;
  readonly index: number;
  readonly awaiter: Task | null;
  work: Task<T> | LatentTask<T>;
  previous: Call<T> | null = null;
  next: Call<T> | null = null;

  constructor(crew: Calls<unknown, T>, index: number, work: Task<T> | LatentTask<T>) {
    this.crew = crew;
    this.index = index;
    this.awaiter = taskOfScope(crew.scope);
    this.work = work;
  }

  get loop(): CoreEventLoop {
    return this.work.loop;
  }

  get immediate(): boolean {
    return true;
  }

  follow(task: Task<T>): void {
    this.work = task;
    task.addListener(this);
  }

  returned(value: T): void {
    this.crew.succeeded(this, value);
  }

  run(): void {
    const task = this.work as Task<T>;
    if (task.isFailure()) this.crew.failed(this, task);
    else this.returned(task.takeOutcome() as T);
  }
}

/**
 * What `map` and `imap` share: it makes a task of each item, while one of `concurrency` slots is
 * free. A `TaskGroup` would do, but its set of children and its step for each cost half as much again.
 */
export class Calls<Item, T> implements Crew {
  scope!: Scope;
  readonly #mapping: Mapping<Item, T>;
  readonly #onResult: (result: T, index: number) => void;
  readonly #running = new LinkedList<Call<T>>();
  readonly #errors: unknown[] = [];
  #freeSlots: number;
  #slotFreed: Waiter | null = null;
  #allEnded: Waiter | null = null;
  #isStopping = false;
  #areCancelled = false;

  /** A call keeps its slot after `onResult`, until `freeSlot` gives it back. */
  constructor(mapping: Mapping<Item, T>, onResult: (result: T, index: number) => void) {
    this.#mapping = mapping;
    this.#onResult = onResult;
    this.#freeSlots = mapping.concurrency;
  }

  get tasks(): Task[] {
    return this.#running.toArray().map((call) => call.work.toTask());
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
      for (let index = 0; ; index++) {
        // After a failure nothing wakes this wait, and the cancel of the scope ends it.
        if (this.#freeSlots === 0 || this.#isStopping) yield (this.#slotFreed = new Waiter());
        const next = cursor.next();
        const step = isPromiseLike(next) ? yield* cursor.pull(next) : next;
        if (step.done) break;
        this.#start(step.value, index);
      }
      isExhausted = true;
      yield* this.#join();
    } catch (error) {
      yield* this.#stop(error, isExhausted ? null : cursor);
      if (isCancellation(error)) throw error;
    }
  }

  #start(item: Item, index: number): void {
    const { fn } = this.#mapping;
    const loop = this.scope.loop as CoreEventLoop;
    this.#freeSlots--;
    // Eagerly, so that no cancel can come between pulling an item and handing it over.
    const start: Body<T> = () => fn(item, index);
    const work = canBeLatent(loop)
      ? new LatentTask(start, this.scope)
      : loop.createTask(start, { eagerStart: true });
    const call = new Call(this as Calls<unknown, T>, index, work);
    this.#running.append(call);
    if (work instanceof LatentTask) work.watch(call);
    else call.follow(work);
    if (this.#areCancelled && this.#running.last === call) call.work.toTask().cancel();
  }

  #remove(call: Call<T>): void {
    this.#running.remove(call);
    if (this.#running.first === null) this.#allEnded?.wake();
  }

  succeeded(call: Call<T>, result: T): void {
    this.#remove(call);
    this.#onResult(result, call.index);
  }

  failed(call: Call<T>, task: Task<T>): void {
    this.#remove(call);
    if (this.scope.isLeftBehind) return reportLateError(task);
    if (!task.cancelled() || !this.#isStopping) this.#errors.push(task.takeOutcome());
    if (this.#isStopping) return;
    this.#isStopping = true;
    this.scope.cancel();
  }

  *#join(): Coroutine<void> {
    if (this.#running.first === null) return;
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
    while (this.#running.first !== null) {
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

function* waitOn(waiter: Waiter): Coroutine<void> {
  yield waiter;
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
