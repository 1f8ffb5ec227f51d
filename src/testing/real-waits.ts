import { Scope } from '../core/cancellation/scope.js';
import { Fiber } from '../core/coroutines/fiber.js';
import type { Future } from '../core/future.js';
import type { Runnable, StepObserver } from '../core/scheduling/scheduler.js';
import { fibersOf, taskOfScope } from '../core/scope-views.js';
import { currentTask, Task } from '../core/task.js';

/** How much of a task's tree of scopes is searched, so that a wide task costs O(1) too. */
const SEARCH_LIMIT = 64;

/**
 * The bare promises that one task has wrapped in futures. Each may be one of its own async
 * functions, which then shows as one more wait of the task.
 */
interface WrappedPromises {
  pending: number;
  readonly waits: Set<Fiber>;
}

/**
 * Knows whether anything waits on a real promise. JavaScript does not tell, so it is inferred: a
 * scope whose async code was woken, and has neither ended nor parked on the loop, is in one.
 */
export class RealWaits implements StepObserver {
  readonly #changed: () => void;
  /** The tasks that have run since the last `update`. No other can have begun a real wait. */
  readonly #suspects = new Set<Task>();
  readonly #holders = new Set<Future>();
  readonly #wrapped = new Map<Task, WrappedPromises>();
  /** Scopes whose present wait has been given up on. */
  readonly #ignored = new WeakSet<Scope>();
  #outsideJobs = 0;
  #anyIgnored = false;
  #anyNew = false;

  /** `changed` is called when a real wait may have ended. */
  constructor(changed: () => void) {
    this.#changed = changed;
  }

  /** The tasks and futures that wait on a real promise, as of the last `update`. */
  get holders(): ReadonlySet<Future> {
    return this.#holders;
  }

  /** Whether something is pending that is known to end outside the loop, however late. */
  get expectsOutsideEvent(): boolean {
    return this.#outsideJobs > 0;
  }

  watch(future: Future, mayBeOwnCode: boolean): void {
    const { loop } = future;
    if (!mayBeOwnCode) this.#outsideJobs++;
    const task = mayBeOwnCode ? currentTask(loop) : null;
    if (task === null) this.#hold(future);
    const settled = task === null ? () => this.#holders.delete(future) : this.#countWrapped(task);
    const run = (): void => {
      if (!mayBeOwnCode) this.#outsideJobs--;
      settled();
      this.#changed();
    };
    future.addListener({ loop, immediate: true, run });
  }

  /** Call when the microtasks have run out. Returns whether a real wait began since the last call. */
  update(): boolean {
    if (this.#suspects.size > 0) {
      for (const task of this.#suspects) {
        if (this.#isInRealPromise(task)) this.#hold(task);
        else this.#holders.delete(task);
      }
      this.#suspects.clear();
    }
    const anyNew = this.#anyNew;
    this.#anyNew = false;
    return anyNew;
  }

  /** Stops counting the present waits as real. */
  giveUp(): void {
    for (const holder of this.#holders) {
      if (!(holder instanceof Task)) continue;
      for (const scope of emptyScopes(holder.rootScope)) this.#ignored.add(scope);
      this.#wrapped.delete(holder);
    }
    this.#holders.clear();
    this.#anyIgnored = true;
  }

  stepStarted(step: Runnable): void {
    if (this.#wrapped.size === 0 || !(step instanceof Fiber) || !step.scope?.task) return;
    const task = taskOfScope(step.scope)!;
    if (this.#wrapped.get(task)?.waits.delete(step)) this.#suspects.add(task);
  }

  asyncCodeWoken(task: Task | null): void {
    if (task !== null) this.#suspects.add(task);
  }

  ownerPaused(task: Task | null, fiber: Fiber | null): void {
    if (task === null) return;
    if (this.#holders.size > 0 && this.#holders.delete(task)) {
      this.#suspects.add(task);
      this.#changed();
    }
    if (fiber === null) {
      this.#suspects.delete(task);
      this.#wrapped.delete(task);
      return;
    }
    if (this.#wrapped.size > 0) this.#wrapped.get(task)?.waits.add(fiber);
    if (this.#anyIgnored) this.#ignored.delete(fiber.scope!);
  }

  #hold(holder: Future): void {
    this.#holders.add(holder);
    this.#anyNew = true;
  }

  /** Returns what to call when the promise no longer matters. */
  #countWrapped(task: Task): () => void {
    const wrapped = this.#wrapped.get(task) ?? {
      pending: 0,
      waits: new Set(fibersOf(task.rootScope)),
    };
    wrapped.pending++;
    this.#wrapped.set(task, wrapped);
    this.#suspects.add(task);
    return () => {
      if (this.#wrapped.get(task) !== wrapped) return;
      if (--wrapped.pending === 0) this.#wrapped.delete(task);
      this.#suspects.add(task);
    };
  }

  #isInRealPromise(task: Task): boolean {
    if (task.done()) return false;
    const wrapped = this.#wrapped.get(task);
    if (wrapped !== undefined && wrapped.waits.size <= wrapped.pending) return true;
    const { rootScope } = task;
    if (rootScope.first instanceof Fiber && rootScope.first === rootScope.last) return false;
    return emptyScopes(rootScope).some((scope) => !this.#ignored.has(scope));
  }
}

/** The scopes in and beneath `root` that have neither a wait nor a child. */
function emptyScopes(root: Scope): Scope[] {
  const scopes = [root];
  let budget = SEARCH_LIMIT;
  for (const scope of scopes) {
    for (let member = scope.last; member !== null && budget-- > 0; member = member.previous) {
      if (member instanceof Scope) scopes.push(member);
    }
  }
  return scopes.filter((scope) => scope.first === null);
}
