import type { CallSite } from '../cancellation/call-site.js';
import { debugging, warn } from '../../basics/debug.js';
import { isPromiseLike, NativePromise } from '../../basics/promises.js';
import { captureStack, type StackFrame } from '../../basics/stack.js';
import { isEngineResolver } from '../../host/awaits.js';
import { withCurrentStores } from '../../host/stores.js';
import type { Cancel } from '../cancellation/cancel.js';
import { currentScope, openScope, type Scope } from '../cancellation/scope.js';
import { BIND_CONTEXT, type Context } from '../context/context.js';
import {
  currentEnvironment,
  Environment,
  environmentOf,
  type Frame,
  frames,
} from '../context/frame.js';
import { deliver } from '../scheduling/microtasks.js';
import { type Awaiter, takeOverdueCancel, throwOverdue } from './awaiter.js';
import { type Coroutine, overdue, type Steps, suspending, type Suspension } from './fiber.js';
import { expectStart, noteStart } from './neglect.js';
import { currentLoop, loopOf } from './running-loop.js';
import { NO_STEP, subscribe, Thenable, type Yielded } from './thenable.js';
import { forgetUnobserved, trackUnobserved } from './unobserved.js';
import { type Waiter, WaitList } from './waiter.js';

export type Step<T> = IteratorResult<Suspension | undefined, T>;

/**
 * - `leaf` calls no user code and looks up no loop, scope or variable after its first suspension,
 *   so it needs no environment. Every other kind must come from `operation()`, which carries one.
 * - `body` runs a user's body, so inspection shows what that body waits on.
 * - `scoped` is a `body` that calls user code only in its first step, and needs no environment later.
 * - `shield` is a `body` that starts even when a cancel is overdue.
 */
export type OperationKind = 'plain' | 'leaf' | 'body' | 'scoped' | 'shield';

const FRESH = 0;
const RUNNING = 1;
const RETURNED = 2;
const THREW = 3;

/**
 * Something that waits, such as `sleep(1)` or `queue.get()`. Like a Python coroutine object it is
 * lazy: it starts when it is awaited, delegated to with `yield*`, or made a task. It runs once, and
 * everyone who awaits it gets the same outcome.
 */
export abstract class Operation<T> extends Thenable<T> {
  // Every wait makes one of these, and #private members make that measurably slower.
  /** @internal */
  readonly name: string;
  /** @internal */
  readonly kind: OperationKind;
  /** @internal Where it was made, in debug mode. */
  origin: StackFrame[] | null = null;
  /** @internal */
  private phase = FRESH;
  /** @internal Its value or error. Until it has one: the list of those who wait for that, if any. */
  private ending: unknown = null;

  /** @internal */
  constructor(name: string, kind: OperationKind) {
    super();
    this.name = name;
    this.kind = kind;
    if (debugging.loops > 0) this.watchForNeglect();
  }

  /** @internal Goes on with a value or an error, as a generator's `next` or `throw` would. */
  protected abstract advance(failed: boolean, value: unknown): Step<T>;

  /** @internal Whether it ends at its first resumption, and changes nothing that users can see. */
  protected resumesQuietly(): boolean {
    return false;
  }

  /** @internal What it would hand a value to, if it can do that now and has nothing more to do. */
  protected readyReceiver(): object | null {
    return null;
  }

  [Symbol.iterator](): Iterator<Suspension | undefined, T, unknown> {
    return this.stepsForWaiter(overdue.fibers > 0 ? currentScope() : null);
  }

  /** Discards an operation that will never be started, so that no warning reports it. */
  close(): void {
    if (this.origin !== null) forgetUnobserved(this);
    noteStart(this);
  }

  /** @internal */
  get hasEnded(): boolean {
    return this.phase >= RETURNED;
  }

  /** @internal A wait for its end, which neither starts it nor gives its outcome. */
  endIfRunning(): Waiter | null {
    return this.phase === RUNNING ? ((this.ending ??= new WaitList()) as WaitList).add() : null;
  }

  /** The call as it was written, such as `sleep(60)`. */
  override toString(): string {
    return `${this.name}()`;
  }

  /**
   * @internal Takes the first step without a fiber. One that ends there needs none, and a microtask
   * for its outcome costs less than finding out whether the caller is an `await`.
   */
  override then<Fulfilled = T, Rejected = never>(
    onFulfilled?: ((value: T) => Fulfilled | PromiseLike<Fulfilled>) | null,
    onRejected?: ((error: unknown) => Rejected | PromiseLike<Rejected>) | null,
  ): Promise<Fulfilled | Rejected> {
    const frame = frames.getStore();
    const scope = openScope(frame);
    if (this.phase !== FRESH || scope?.peekCancel()) {
      return subscribe(
        this,
        frame,
        isEngineResolver(onFulfilled),
        onFulfilled,
        onRejected,
        NO_STEP,
      );
    }
    this.begin();
    let step: Step<T>;
    try {
      step = this.takeStep(false, undefined);
    } catch (error) {
      currentLoop(frame).scheduler.hold(scope?.task ?? null);
      return typeof onRejected === 'function'
        ? deliver(onRejected, error)
        : NativePromise.reject(error);
    }
    if (!step.done)
      return subscribe(
        this,
        frame,
        isEngineResolver(onFulfilled),
        onFulfilled,
        onRejected,
        step.value,
      );
    currentLoop(frame).scheduler.hold(scope?.task ?? null);
    const { value } = step;
    if (typeof onFulfilled === 'function' && !isPromiseLike(value))
      return deliver(onFulfilled, value);
    return NativePromise.resolve(value).then(onFulfilled, onRejected);
  }

  /** @internal */
  drive(fiber: Awaiter, isAwait: boolean, yielded: Yielded): void {
    // It needs no environment, or carries its own.
    fiber.environment = null;
    if (yielded === NO_STEP) {
      fiber.steps = this.stepsForWaiter(fiber.scope);
      return fiber.step(false, undefined);
    }
    fiber.quiet = isAwait && this.resumesQuietly();
    fiber.steps = this as Steps<T>;
    const ended = fiber.suspendOn(yielded);
    if (ended !== undefined) fiber.step(ended.failed, ended.value);
  }

  /** @internal */
  next(value: unknown): Step<T> {
    return this.takeStep(false, value);
  }

  /** @internal */
  throw(error: unknown): Step<T> {
    return this.takeStep(true, error);
  }

  /** @internal A cancel that is overdue in `scope` takes the place of the steps. */
  private stepsForWaiter(scope: Scope | null): Steps<T> {
    const cancel =
      scope === null || this.kind === 'shield'
        ? null
        : takeOverdueCancel(scope, this.readyReceiver());
    let steps = this as Steps<T>;
    if (this.phase === FRESH) this.begin();
    else steps = this.followFirstRun();
    return cancel === null ? steps : throwInto(steps, cancel);
  }

  /** @internal */
  private begin(): void {
    this.phase = RUNNING;
    if (this.origin !== null) forgetUnobserved(this);
  }

  /** @internal */
  private takeStep(failed: boolean, value: unknown): Step<T> {
    let step: Step<T>;
    try {
      step = this.advance(failed, value);
    } catch (error) {
      this.conclude(THREW, error);
      throw error;
    }
    if (step.done) this.conclude(RETURNED, step.value);
    else if (this.kind === 'leaf' || this.kind === 'plain') suspending.operation = this;
    return step;
  }

  /** @internal */
  private conclude(state: number, outcome: unknown): void {
    const followers = this.phase < RETURNED ? (this.ending as WaitList | null) : null;
    this.phase = state;
    this.ending = outcome;
    followers?.wakeAll();
  }

  /** @internal */
  private *followFirstRun(): Coroutine<T> {
    const end = this.endIfRunning();
    if (end !== null) yield end;
    if (this.phase === THREW) throw this.ending;
    return this.ending as T;
  }

  /** @internal */
  private watchForNeglect(): void {
    const loop = loopOf(frames.getStore());
    if (loop?.getDebug()) {
      this.origin = captureStack();
      trackUnobserved(this, loop, neverAwaitedReport(this.name, this.origin));
    }
  }
}

function* throwInto<T>(unstarted: Steps<T>, cancel: Cancel): Coroutine<T> {
  try {
    return yield* throwOverdue(cancel);
  } catch (error) {
    unstarted.throw!(error);
    throw error;
  }
}

/** Kept out of the class, so that the closure cannot keep the operation alive. */
function neverAwaitedReport(name: string, origin: StackFrame[]): () => void {
  return () =>
    warn(
      'ASYNCIO_NEVER_AWAITED',
      `${name}() was never awaited, so it never ran. Await it, or pass it to createTask().`,
      origin,
    );
}

class GeneratorOperation<T> extends Operation<T> {
  protected readonly generator: Coroutine<T>;

  constructor(name: string, generator: Coroutine<T>, kind: OperationKind) {
    super(name, kind);
    this.generator = generator;
  }

  protected advance(failed: boolean, value: unknown): Step<T> {
    return advance(this.generator, failed, value);
  }
}

// These two stand in for `super`, which is a slow look-up here on Node 20.
function advance<T>(generator: Coroutine<T>, failed: boolean, value: unknown): Step<T> {
  return failed ? generator.throw(value) : generator.next(value);
}

const iterate = Operation.prototype[Symbol.iterator];

/**
 * Runs with the stores of the code that made it, as an async function does, so that
 * `als.run(store, () => timeout(...))` works. Its scope and variables are those of whoever starts it,
 * and so are the stores that its maker lacked.
 */
class CarryingOperation<T> extends GeneratorOperation<T> {
  /** `null` once it has ended, since its outcome may be kept for long. */
  private environment: Environment | null = new Environment();
  private maker: Frame | undefined | null = frames.getStore();
  private context: Context | null = null;
  private isDelegatedTo = false;

  override [Symbol.iterator](): Iterator<Suspension | undefined, T, unknown> {
    this.isDelegatedTo = true;
    return iterate.call(this) as Steps<T>;
  }

  [BIND_CONTEXT](context: Context): void {
    this.context ??= context;
  }

  protected override advance(failed: boolean, value: unknown): Step<T> {
    if (this.maker !== null) this.joinStarter();
    const { environment, generator } = this;
    if (environment === null) return advance(generator, failed, value);
    this.environment = null;
    const step = environment.runInAsyncScope(advance<T>, null, generator, failed, value);
    if (!step.done && this.kind !== 'scoped') this.environment = environment;
    return step;
  }

  private joinStarter(): void {
    noteStart(this);
    let frame = frames.getStore();
    // A `yield*` in the maker's own frame cannot have had an `als.run` put around it.
    if (this.kind !== 'plain' && (frame !== this.maker || !this.isDelegatedTo))
      this.environment = withCurrentStores(this.environment!, currentEnvironment);
    const { context } = this;
    if (context !== null)
      frame = { loop: frame?.loop ?? null, scope: frame?.scope ?? null, context };
    if (frame !== this.maker)
      this.environment = this.environment!.runInAsyncScope(environmentOf, null, frame);
    this.maker = this.context = null;
  }
}

/** Makes a generator object usable under `await` too. `name` is what inspection shows. */
export function operation<T>(
  name: string,
  generator: Coroutine<T>,
  kind: OperationKind = 'plain',
): Operation<T> {
  const Class = kind === 'leaf' ? GeneratorOperation : CarryingOperation;
  return new Class(name, generator, kind);
}

/** Has a warning report `lazy`, which was made at `site`, if it is not started soon. */
export function mustBeAwaited<T>(lazy: Operation<T>, site: CallSite | null): Operation<T> {
  if (lazy.origin === null) expectStart(lazy, site);
  return lazy;
}
