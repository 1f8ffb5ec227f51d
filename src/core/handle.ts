import { inspect } from 'node:util';
import { isPromise } from '../basics/promises.js';
import { captureStack, type StackFrame } from '../basics/stack.js';
import { asCancellation } from './cancellation/cancelled-error.js';
import { strayFailure } from './cancellation/strays.js';
import { asContext, type Context, currentContext, type Values } from './context/context.js';
import { currentEnvironment, type Environment, runWithFrame } from './context/frame.js';
import type { CoreEventLoop } from './event-loop.js';
import type { Timer } from './scheduling/timers.js';
import { iscoroutine } from './work.js';

export type Callback = (...args: never[]) => unknown;

const NO_ARGS: readonly unknown[] = [];

/** A scheduled callback, as returned by `loop.callSoon`. */
export class Handle {
  /** @internal */
  readonly loop: CoreEventLoop;
  /** @internal `null` once cancelled. */
  callback: Callback | null;
  /** @internal */
  args: readonly unknown[] | null;
  /** @internal Where it was made, in debug mode. */
  readonly origin: StackFrame[] | null;
  #environment: Environment | null;
  /** Bare values until the callback runs, which most timers never do. */
  #variables: Context | Values;

  /** @internal */
  constructor(
    loop: CoreEventLoop,
    callback: Callback,
    args: unknown[],
    variables: Context | Values = currentContext().lightCopy(),
  ) {
    this.loop = loop;
    this.callback = callback;
    this.args = args.length > 0 ? args : NO_ARGS;
    this.#variables = variables;
    this.#environment = currentEnvironment();
    this.origin = loop.getDebug() ? captureStack() : null;
  }

  /** Keeps the callback from running, and lets go of it and its arguments. */
  cancel(): void {
    this.callback = this.args = this.#environment = null;
  }

  cancelled(): boolean {
    return this.callback === null;
  }

  /** The context that the callback runs in. */
  getContext(): Context {
    return (this.#variables = asContext(this.#variables));
  }

  toString(): string {
    const what = this.callback === null ? 'cancelled' : `${this.callback.name || '<anonymous>'}()`;
    return `<${this.constructor.name} ${what}>`;
  }

  /** @internal */
  [inspect.custom](): string {
    return this.toString();
  }

  /** @internal Calls the callback. What it throws or rejects with goes to the exception handler. */
  run(): void {
    if (this.#environment === null) return;
    const frame = { loop: this.loop, scope: null, context: this.getContext() };
    runWithFrame(this.#environment, frame, call, this, undefined);
  }
}

function call(handle: Handle): void {
  try {
    const result: unknown = Reflect.apply(handle.callback!, undefined, handle.args!);
    if (isPromise(result)) {
      result.then(undefined, (error) => {
        const cancellation = asCancellation(error);
        if (cancellation === null) return report(handle, error);
        const stray = strayFailure(null, cancellation);
        if (stray !== null) report(handle, stray);
      });
    } else if (iscoroutine(result)) {
      // It is lazy, so `() => queue.put(item)` would otherwise do nothing.
      handle.loop.createTask(result).addDoneCallback((task) => {
        if (task.isFailure() && !task.cancelled()) report(handle, task.exception());
      });
    }
  } catch (error) {
    report(handle, error);
  }
}

function report(handle: Handle, exception: unknown): void {
  handle.loop.callExceptionHandler({
    message: `Exception in callback ${handle}`,
    exception,
    handle,
    ...(handle.origin && { sourceTraceback: handle.origin }),
  });
}

/** A callback scheduled for a time, as returned by `loop.callLater` and `loop.callAt`. */
export class TimerHandle extends Handle {
  readonly #timer: Timer;

  /** @internal */
  constructor(loop: CoreEventLoop, when: number, callback: Callback, args: unknown[]) {
    super(loop, callback, args);
    this.#timer = loop.scheduler.setTimer(when, this);
  }

  /** The time on the loop's clock at which the callback is due. */
  when(): number {
    return this.#timer.when;
  }

  override cancel(): void {
    super.cancel();
    this.loop.scheduler.clearTimer(this.#timer);
  }
}
