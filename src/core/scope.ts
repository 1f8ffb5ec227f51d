import { abortReason } from './cancellation.js';
import { Context, contextOf, currentContext, type Values } from './context.js';
import type { CoreEventLoop } from './event-loop.js';
import type { Fiber } from './fiber.js';
import { currentScope, type Frame } from './frame.js';
import { hooks } from './hooks.js';
import { LinkedList } from './linked-list.js';
import { abortSignalOf } from './scope-signal.js';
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
  /** The signal has delivered it. No operation throws it, but its scope still ends as cancelled. */
  spent = false;

  constructor(message: string | undefined, fromWithin: boolean) {
    this.message = message;
    this.fromWithin = fromWithin;
  }
}

/** Tasks that are in the middle of starting another eagerly, and so count as running. */
export const eagerCreators: (Task<unknown> | null)[] = [];

type Member = Fiber | Scope;

/**
 * A region of code that is cancelled as one. A task is a root scope; timeouts, groups and
 * `uninterrupted` open child scopes. Its members are its suspended fibers and its open children.
 */
export class Scope extends LinkedList<Member> implements Frame {
  readonly loop: CoreEventLoop;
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
  /** Most tasks never use their context, so it stays bare values until it is asked for. */
  private variables: Context | Values;
  private aborter: AbortController | null = null;

  constructor(
    loop: CoreEventLoop,
    context: Context | Values,
    task: Task<unknown> | null,
    parent: Scope | null,
    shielded: boolean,
  ) {
    super();
    this.loop = loop;
    this.variables = context;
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

  get context(): Context {
    const { variables } = this;
    return variables instanceof Context ? variables : (this.variables = contextOf(variables));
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
    const { task } = this;
    const fromWithin =
      task !== null && (currentScope()?.task === task || eagerCreators.includes(task));
    const request = new CancelRequest(message, fromWithin);
    const missed: Scope[] = [];
    const signalled: Scope[] = [];
    if (!this.interruptWaits(request, missed, signalled)) this.pending = request;
    // Parallel branches that are in a foreign promise, or shielded, get the cancel later.
    else for (const scope of missed) scope.pending = request;
    hooks.scopeCancelled?.(this, message);
    // Listeners are foreign code, so they run only once the tree is in order.
    for (const scope of signalled) scope.abortSignal(request);
  }

  private abortSignal(request: CancelRequest): void {
    const aborter = this.aborter;
    this.aborter = null;
    if (aborter !== null) abortSignalOf(this, aborter, request);
  }

  /** Whether some code in or beneath this scope is in none of our waits, and open to a cancel. */
  isInForeignCode(): boolean {
    if (this.shielded) return false;
    const members = this.toArray();
    return (
      members.length === 0 ||
      members.some((each) => each instanceof Scope && each.isInForeignCode())
    );
  }

  /** Returns whether any wait took the cancel. Scopes that have none go into `missed`. */
  private interruptWaits(request: CancelRequest, missed: Scope[], signalled: Scope[]): boolean {
    if (this.aborter !== null) signalled.push(this);
    if (this.first === null) missed.push(this);
    let interrupted = false;
    for (const member of this.toArray()) {
      if (!(member instanceof Scope)) {
        member.interrupt(request);
        interrupted = true;
      } else if (member.shielded) {
        missed.push(member);
      } else if (member.interruptWaits(request, missed, signalled)) {
        interrupted = true;
      }
    }
    return interrupted;
  }

  /** The outermost cancel that is waiting to be thrown at code in this scope. */
  peekPending(): CancelRequest | null {
    if (this.shielded) return null;
    return this.parent?.peekPending() ?? (this.pending?.spent ? null : this.pending);
  }

  /** Claims the waiting cancel for the caller to throw. One error stands for all that wait. */
  takePending(): CancelRequest | null {
    const request = this.peekPending();
    if (request === null) return null;
    request.spent = request.carriedBySignal;
    this.clearPending();
    return request.spent ? null : request;
  }

  /** Makes a cancel that was thrown pending again, for the next real suspension. */
  rearm(message?: string): void {
    if (this.pending?.spent ?? true) this.pending = new CancelRequest(message, true);
  }

  private clearPending(): void {
    if (!this.pending?.spent) this.pending = null;
    const { outer } = this;
    if (outer !== null) outer.clearPending();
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
    return (this.aborter ??= new AbortController()).signal;
  }

  /** Waits that outlive the scope, such as the losers of `Promise.race`, move to its parent. */
  close(): void {
    const { parent } = this;
    this.closed = true;
    this.aborter = null;
    parent?.remove(this);
    for (let member = this.first; member !== null; member = this.first) {
      this.remove(member);
      if (member instanceof Scope) member.parent = parent;
      else member.scope = parent;
      parent?.append(member);
    }
  }
}
