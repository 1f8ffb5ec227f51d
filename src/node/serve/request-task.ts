import type { EventEmitter } from 'node:events';
import { isPromiseLike, NativePromise } from '../../basics/promises.js';
import { setAbandonDefault } from '../../core/abandonment.js';
import { asCancellation, cancelledError } from '../../core/cancellation/cancelled-error.js';
import { currentScope, type Scope } from '../../core/cancellation/scope.js';
import { strayFailure } from '../../core/cancellation/strays.js';
import type { Context } from '../../core/context/context.js';
import { type Frame, frames } from '../../core/context/frame.js';
import { operation } from '../../core/coroutines/operation.js';
import type { CoreEventLoop } from '../../core/event-loop.js';
import { emitIn } from '../../core/http-requests.js';
import { taskOfScope } from '../../core/scope-views.js';
import { Task } from '../../core/task.js';
import { iscoroutine, perform } from '../../core/work.js';
import { whenIdle } from '../when-idle.js';
import type { Exchange } from './exchange.js';

export interface RequestSettings {
  /** In no scope, with the variables that each request gets a copy of. */
  readonly frame: Frame & { readonly loop: CoreEventLoop; readonly context: Context };
  readonly cancelOnDisconnect: boolean;
  /** In seconds. */
  readonly abandonAfter: number;
}

/** Tells of its cancel, whoever it comes from. */
class WatchedTask extends Task<void> {
  declare onCancel: (() => void) | undefined;

  override cancel(message?: string | null): boolean {
    const wasPending = super.cancel(message);
    if (wasPending) this.onCancel?.();
    return wasPending;
  }
}

/**
 * The task of one request. It lasts until the response has closed, the promises that handlers
 * returned have settled, and nothing waits in it. Its own body is a bare promise: a wait of ours
 * would take the cancel that a handler in a foreign promise has to get at its next operation.
 */
export class RequestTask {
  readonly exchange: Exchange;
  readonly #settings: RequestSettings;
  #task!: WatchedTask;
  #scope: Scope | null = null;
  #endBody!: (error?: Error) => void;
  #handlers = 0;
  #isClosed = false;
  #isCancelled = false;
  #isEnding = false;

  constructor(exchange: Exchange, settings: RequestSettings) {
    this.exchange = exchange;
    this.#settings = settings;
  }

  get task(): Task {
    return this.#task;
  }

  /** Makes the task, which calls `dispatch` at once unless its loop is paused. */
  start(dispatch: () => void): void {
    const { frame } = this.#settings;
    const { loop, context } = frame;
    const options = { loop, name: this.exchange.name, context: context.copy(), eagerStart: true };
    const handleRequest = (): Promise<void> => this.#body(dispatch);
    this.exchange.emitters[0].on('close', () => this.closed());
    this.#task = frames.run(frame, () => new WatchedTask(handleRequest, options));
    this.#task.onCancel = () => this.#cancelled();
    if (this.#task.cancelling() > 0) this.#cancelled();
    this.#task.addListener({ loop, immediate: true, run: () => this.#taskEnded() });
  }

  /** Calls `dispatch` for a further event of this request. */
  resume<T>(dispatch: () => T, emitters: EventEmitter[]): T {
    for (const emitter of emitters) emitIn(emitter, this.#scope!);
    return frames.run(this.#scope!, dispatch);
  }

  /** Calls one of the server's listeners, and waits for what it returns. */
  handle(call: () => unknown): void {
    try {
      const result = call();
      const work = iscoroutine(result) ? operation('handler', perform(result), 'body') : result;
      if (!isPromiseLike(work)) return;
      this.#handlers++;
      void NativePromise.resolve(work)
        .catch((error) => this.#failed(error))
        .then(() => {
          this.#handlers--;
          this.#endIfOver();
        });
    } catch (error) {
      this.#failed(error);
    }
  }

  /** Its response or its connection has closed. */
  closed(): void {
    if (this.#isClosed) return;
    this.#isClosed = true;
    if (this.#settings.cancelOnDisconnect && !this.#isCancelled && !this.exchange.isAnswered()) {
      // From outside, or it would count as a cancel that the task made itself.
      frames.run(this.#settings.frame, () => this.#task.cancel('The client has disconnected.'));
    }
    this.#endIfOver();
  }

  #body(dispatch: () => void): Promise<void> {
    const scope = (this.#scope = currentScope()!);
    const { abandonAfter, frame } = this.#settings;
    if (abandonAfter !== frame.loop.abandonAfter) {
      setAbandonDefault(taskOfScope(scope)!, abandonAfter);
    }
    const ended = new NativePromise<void>((resolve, reject) => {
      this.#endBody = (error) => (error === undefined ? resolve() : reject(error));
    });
    this.handle(() => void this.resume(dispatch, this.exchange.emitters));
    this.#endIfOver();
    return ended;
  }

  #cancelled(): void {
    this.#isCancelled = true;
    this.#endIfOver();
  }

  #failed(error: unknown): void {
    const cancel = asCancellation(error);
    const task = taskOfScope(this.#scope);
    const exception = cancel === null ? error : !this.#isCancelled && strayFailure(task, cancel);
    const isFailure = cancel === null || Boolean(exception);
    if (isFailure) {
      const message = `The handler of ${this.exchange.name} failed`;
      this.#settings.frame.loop.callExceptionHandler({ message, exception, ...(task && { task }) });
    }
    if (!this.#isClosed && !this.exchange.isAnswered()) this.exchange.fail(isFailure ? 500 : 503);
  }

  /**
   * A framework hides its handlers' promises, so an open response is the only sign of one. A
   * cancel waits for that only under `abandonAfter`, since the handler may never answer.
   */
  #isOver(): boolean {
    const isGivenUp = this.#isCancelled && this.#settings.abandonAfter === Infinity;
    return this.#handlers === 0 && (this.#isClosed || isGivenUp);
  }

  #endIfOver(): void {
    const scope = this.#scope;
    if (scope === null || this.#isEnding || !this.#isOver()) return;
    this.#isEnding = true;
    const { loop } = scope;
    const end = (): void => {
      // Not always the same task: code that is left behind gets a new one.
      taskOfScope(scope)!.addListener({ loop, immediate: true, run: () => this.#keepScope(scope) });
      this.#endBody(this.#isCancelled ? cancelledError(undefined) : undefined);
    };
    whenIdle(loop, () => (scope.first === null ? null : scope), end);
  }

  /** A hidden handler may still be in a foreign promise, and must not escape a cancel by that. */
  #keepScope(scope: Scope): void {
    if (scope.owed?.isDue) scope.reopen();
    else scope.parent = this.#settings.frame.loop.requestScope;
  }

  #taskEnded(): void {
    if (!this.#isClosed && !this.exchange.isAnswered()) this.exchange.breakOff();
  }
}
