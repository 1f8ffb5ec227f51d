import { NativePromise } from '../../basics/promises.js';
import { isEngineResolver } from '../../host/awaits.js';
import type { Cancel } from '../cancellation/cancel.js';
import { openScope, type Scope } from '../cancellation/scope.js';
import { type Frame, frames } from '../context/frame.js';
import { deliver, inTransit, RESOLVED } from '../scheduling/microtasks.js';
import { type Coroutine, Fiber } from './fiber.js';
import { currentLoop } from './running-loop.js';

export type Callback = (outcome: unknown) => unknown;

/**
 * A fiber that hands its outcome to a promise. It is also what `then` returns on the fast path, where
 * the engine ignores the result: the promise behind it is made only if somebody chains on.
 */
export class Awaiter extends Fiber implements Promise<unknown> {
  quiet = false;
  private readonly frame: Frame | undefined;
  private readonly resolve: Callback;
  private readonly reject: Callback;
  /** What chaining on gives: a deferred while the fiber runs, and a promise after it has ended. */
  private chain: Deferred | Promise<unknown> | null = null;

  constructor(frame: Frame | undefined, resolve: Callback, reject: Callback) {
    super(currentLoop(frame), openScope(frame));
    this.frame = frame;
    this.resolve = resolve;
    this.reject = reject;
  }

  protected finish(failed: boolean, outcome: unknown): void {
    const { scheduler } = this.loop;
    scheduler.hold(this.scope?.task ?? null);
    let handled: Promise<unknown> = RESOLVED;
    if (!failed) this.resolve(outcome);
    else if (isEngineResolver(this.reject)) this.reject(outcome);
    // A quiet step can run inside another task's `await`, whose stores the handler must not see.
    else if (this.quiet)
      handled = scheduler.environment.runInAsyncScope(this.handle, this, outcome);
    else handled = this.handle(outcome);
    if (this.chain === null) this.chain = handled;
    else (this.chain as Deferred).resolve(handled);
  }

  protected override scopeOfCode(): Scope | null {
    return this.scope ?? openScope(this.frame);
  }

  /** For `then(resolve, handler)`, where only the first is the engine's. */
  private handle(error: unknown): Promise<unknown> {
    return frames.run(this.frame, () => NativePromise.reject(error).catch(this.reject));
  }

  private chained(): Promise<unknown> {
    const chain = (this.chain ??= new Deferred());
    return chain instanceof Deferred ? chain.promise : chain;
  }

  then<A, B>(
    onFulfilled?: ((value: unknown) => A | PromiseLike<A>) | null,
    onRejected?: ((error: unknown) => B | PromiseLike<B>) | null,
  ): Promise<A | B> {
    return this.chained().then(onFulfilled, onRejected);
  }

  catch(onRejected?: Callback | null): Promise<unknown> {
    return this.chained().catch(onRejected);
  }

  finally(onFinally?: (() => void) | null): Promise<unknown> {
    return this.chained().finally(onFinally);
  }

  get [Symbol.toStringTag](): string {
    return 'Promise';
  }
}

/** Stays behind outcomes in transit, or `Promise.race` would drop an item that was taken first. */
export class FollowingAwaiter extends Awaiter {
  protected override finish(failed: boolean, outcome: unknown): void {
    if (inTransit.outcomes === 0) return super.finish(failed, outcome);
    this.loop.scheduler.hold(this.scope?.task ?? null);
    void deliver(() => super.finish(failed, outcome), undefined);
  }
}

class Deferred {
  resolve!: Callback;
  readonly promise = new NativePromise((resolve) => (this.resolve = resolve));
}

/**
 * Claims a cancel that arrived while the caller was in a foreign promise, if one did. `receiver` is
 * what the caller is about to hand a value to, without waiting.
 */
export function takeOverdueCancel(scope: Scope | null, receiver?: object | null): Cancel | null {
  const cancel = scope?.peekCancel() ?? null;
  if (cancel === null || cancel.is('own') || (receiver && cancel.excuses(receiver))) return null;
  return scope!.takeCancel();
}

/** Throws in the next iteration, so that parallel branches which start with this one get it too. */
export function* throwOverdue(cancel: Cancel): Coroutine<never> {
  if (cancel.maySpread) yield;
  throw cancel.toError();
}
