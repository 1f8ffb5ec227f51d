import { abortReason } from './cancellation.js';
import { type Context, currentContext } from './context.js';
import type { CoreEventLoop } from './event-loop.js';
import type { Fiber } from './fiber.js';
import { currentScope, type Frame } from './frame.js';
import { LinkedList } from './linked-list.js';
import { afterMicrotasks } from './microtasks.js';
import type { Task } from './task.js';

/** One call of `cancel`, on its way to becoming a CancelledError. */
export class CancelRequest {
  readonly message: string | undefined;
  /**
   * Made by the task's own running code. As in Python it is thrown at the next real suspension,
   * where a cancel that found the task in a foreign promise is thrown at the next operation.
   */
  readonly fromWithin: boolean;
  /** True while an error from the scope's AbortSignal is probably unwinding the task already. */
  carriedBySignal = false;

  constructor(message: string | undefined, fromWithin: boolean) {
    this.message = message;
    this.fromWithin = fromWithin;
  }
}

type Member = Fiber | Scope;

/**
 * A region of code that is cancelled as one. A task is a root scope; timeouts, groups and
 * `uninterrupted` open child scopes. Its members are its suspended fibers and its open children.
 */
export class Scope extends LinkedList<Member> implements Frame {
  readonly loop: CoreEventLoop;
  readonly context: Context;
  readonly task: Task<unknown> | null;
  /** Whether cancels from outside wait until this scope has closed. */
  readonly shielded: boolean;
  parent: Scope | null;
  closed = false;
  cancelCount = 0;
  /** A cancel that found no wait to interrupt. In a shielded scope: the one that it holds back. */
  pending: CancelRequest | null = null;
  previous: Member | null = null;
  next: Member | null = null;
  #aborter: AbortController | null = null;

  constructor(
    loop: CoreEventLoop,
    context: Context,
    task: Task<unknown> | null,
    parent: Scope | null,
    shielded: boolean,
  ) {
    super();
    this.loop = loop;
    this.context = context;
    this.task = task;
    this.parent = parent;
    this.shielded = shielded;
    parent?.append(this);
  }

  /** Opens a child of the current scope. Whoever opens it must close it. */
  static open(loop: CoreEventLoop, shielded = false): Scope {
    const parent = currentScope();
    return new Scope(loop, currentContext(), parent?.task ?? null, parent, shielded);
  }

  get scope(): Scope {
    return this;
  }

  /** The next scope out whose cancels reach this one. */
  get outer(): Scope | null {
    return this.shielded || this.parent?.shielded ? null : this.parent;
  }

  cancel(message?: string): void {
    this.cancelCount++;
    const fromWithin = this.task !== null && currentScope()?.task === this.task;
    const request = new CancelRequest(message, fromWithin);
    const missed: Scope[] = [];
    const aborters: AbortController[] = [];
    if (!this.#interruptWaits(request, missed, aborters)) this.pending = request;
    // Parallel branches that are in a foreign promise, or shielded, get the cancel later.
    else for (const scope of missed) scope.pending = request;
    // Listeners are foreign code, so they run only once the tree is in order.
    for (const aborter of aborters) abort(aborter, request);
  }

  /** Returns whether any wait took the cancel. Scopes that have none go into `missed`. */
  #interruptWaits(request: CancelRequest, missed: Scope[], aborters: AbortController[]): boolean {
    if (this.#aborter !== null) aborters.push(this.#aborter);
    this.#aborter = null;
    if (this.first === null) missed.push(this);
    let interrupted = false;
    for (const member of this.toArray()) {
      if (!(member instanceof Scope)) {
        member.interrupt(request);
        interrupted = true;
      } else if (member.shielded) {
        missed.push(member);
      } else if (member.#interruptWaits(request, missed, aborters)) {
        interrupted = true;
      }
    }
    return interrupted;
  }

  /** The outermost cancel that is waiting to be thrown at code in this scope. */
  peekPending(): CancelRequest | null {
    if (this.shielded) return null;
    return this.parent?.peekPending() ?? this.pending;
  }

  /** Claims the waiting cancel for the caller to throw. One error stands for all that wait. */
  takePending(): CancelRequest | null {
    const request = this.peekPending();
    if (request === null) return null;
    this.#clearPending();
    return request.carriedBySignal ? null : request;
  }

  #clearPending(): void {
    this.pending = null;
    const { outer } = this;
    if (outer !== null) outer.#clearPending();
  }

  /** Drops every cancel in and beneath this scope that has not been thrown yet. */
  withdrawCancels(): void {
    this.pending = null;
    for (let member = this.first; member !== null; member = member.next) {
      if (member instanceof Scope) member.withdrawCancels();
      else member.interruption = null;
    }
  }

  /** How often the scopes around this one have been cancelled. */
  outerCancels(): number {
    const { outer } = this;
    return outer === null ? 0 : outer.cancelCount + outer.outerCancels();
  }

  /** Like `outerCancels`, without one that is still to be thrown. Any rise comes from outside. */
  thrownOuterCancels(): number {
    return Math.max(0, this.outerCancels() - (this.outer?.peekPending() ? 1 : 0));
  }

  /** Aborts at the next cancel. Clean-up code that runs after that one gets a fresh signal. */
  signal(): AbortSignal {
    const request = this.peekPending();
    if (request !== null && !request.carriedBySignal) {
      return AbortSignal.abort(abortReason(request.message));
    }
    return (this.#aborter ??= new AbortController()).signal;
  }

  /** Waits that outlive the scope, such as the losers of `Promise.race`, move to its parent. */
  close(): void {
    const { parent } = this;
    this.closed = true;
    this.#aborter = null;
    parent?.remove(this);
    for (let member = this.first; member !== null; member = this.first) {
      this.remove(member);
      if (member instanceof Scope) member.parent = parent;
      else member.scope = parent;
      parent?.append(member);
    }
  }
}

/**
 * A cancel is thrown once, but nothing tells us whether a foreign promise rejects with the signal's
 * error. We take it that one does if a listener reads the reason and the task then reaches an
 * operation before the microtasks run out: that operation is clean-up, and is left alone.
 */
function abort(aborter: AbortController, request: CancelRequest): void {
  const reason = abortReason(request.message);
  let wasRead = false;
  Object.defineProperty(aborter.signal, 'reason', {
    get: () => {
      wasRead = true;
      return reason;
    },
  });
  aborter.abort(reason);
  if (!wasRead || request.fromWithin) return;
  request.carriedBySignal = true;
  afterMicrotasks(() => (request.carriedBySignal = false));
}
