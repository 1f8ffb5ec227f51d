import { inspect } from 'node:util';
import { isCancellation } from './cancellation.js';
import { type Context, copyContext } from './context.js';
import type { CoreEventLoop } from './event-loop.js';
import { currentEnvironment, type Environment, runWithFrame } from './frame.js';
import { captureStack, type StackFrame } from './stack.js';
import type { Timer } from './timers.js';
import { iscoroutine } from './work.js';

export type Callback = (...args: never[]) => unknown;

/** A scheduled callback, as returned by `loop.callSoon`. */
export class Handle {
  /** @internal */
  readonly loop: CoreEventLoop;
  /** @internal `null` once cancelled. */
  callback: Callback | null;
  #args: unknown[] | null;
  #environment: Environment | null;
  readonly #context: Context;
  readonly #origin: StackFrame[] | null;

  /** @internal */
  constructor(
    loop: CoreEventLoop,
    callback: Callback,
    args: unknown[],
    context: Context = copyContext(),
  ) {
    this.loop = loop;
    this.callback = callback;
    this.#args = args;
    this.#context = context;
    this.#environment = currentEnvironment();
    this.#origin = loop.getDebug() ? captureStack() : null;
  }

  /** Keeps the callback from running, and lets go of it and its arguments. */
  cancel(): void {
    this.callback = this.#args = this.#environment = null;
  }

  cancelled(): boolean {
    return this.callback === null;
  }

  /** The context that the callback runs in. */
  getContext(): Context {
    return this.#context;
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
    const frame = { loop: this.loop, scope: null, context: this.#context };
    runWithFrame(this.#environment, frame, () => this.#call());
  }

  #call(): void {
    try {
      const result: unknown = Reflect.apply(this.callback!, undefined, this.#args!);
      if (result instanceof Promise) {
        result.catch((error) => isCancellation(error) || this.#report(error));
      } else if (iscoroutine(result)) {
        // It is lazy, so `() => queue.put(item)` would otherwise do nothing.
        this.loop.createTask(result).addDoneCallback((task) => {
          if (task.isFailure() && !task.cancelled()) this.#report(task.exception());
        });
      }
    } catch (error) {
      this.#report(error);
    }
  }

  #report(exception: unknown): void {
    this.loop.callExceptionHandler({
      message: `Exception in callback ${this}`,
      exception,
      handle: this,
      ...(this.#origin && { sourceTraceback: this.#origin }),
    });
  }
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
