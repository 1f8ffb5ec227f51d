import { type Linked, LinkedList } from '../../basics/linked-list.js';
import { type Context, currentContext } from '../context/context.js';
import { type Frame, type FrameLoop, frames } from '../context/frame.js';
import { abortReason, cancelledError } from './cancelled-error.js';
import { abortSignalOf } from './scope-signal.js';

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
  /** False once it has aborted a signal, whose error can set clean-up off at any moment. */
  maySpread = true;

  constructor(message: string | undefined, fromWithin: boolean) {
    this.message = message;
    this.fromWithin = fromWithin;
  }
}

/** Tasks that are in the middle of starting another eagerly, and so count as running. */
export const eagerCreators: (ScopeOwner | null)[] = [];

/** What a scope needs of its task. */
export interface ScopeOwner {
  contextOfWork(): Context;
}

/** What a scope needs of a fiber that is suspended in it. */
export interface Wait extends Linked<Member> {
  scope: Scope | null;
  interruption: CancelRequest | null;
  interrupt(request: CancelRequest): void;
}

export type Member = Wait | Scope;

/** For inspection. `cancelled` is called once the cancel has reached the waits that could take it. */
export const scopeHooks: {
  cancelled: ((scope: Scope, message: string | undefined) => void) | null;
} = { cancelled: null };

/**
 * A region of code that is cancelled as one. A task is a root scope; timeouts, groups and
 * `uninterrupted` open child scopes. Its members are its suspended fibers and its open children.
 */
export class Scope extends LinkedList<Member> implements Frame {
  readonly loop: FrameLoop;
  readonly task: ScopeOwner | null;
  /** Whether cancels from outside wait until this scope has closed. */
  readonly shielded: boolean;
  parent: Scope | null;
  closed = false;
  cancelCount = 0;
  /** A cancel that found no wait to interrupt. In a shielded scope: the one that it holds back. */
  pending: CancelRequest | null = null;
  /** A cancel that has interrupted waits, none of which has thrown it yet. See `spreadingCancel`. */
  private spreading: CancelRequest | null = null;
  previous: Member | null = null;
  next: Member | null = null;
  /** `null` in a root scope, until its task's context is asked for. */
  private variables: Context | null;
  private aborter: AbortController | null = null;

  constructor(
    loop: FrameLoop,
    context: Context | null,
    task: ScopeOwner | null,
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
  static open(loop: FrameLoop, shielded = false): Scope {
    const parent = currentScope();
    const scope = new Scope(loop, currentContext(), parent?.task ?? null, parent, shielded);
    if (shielded && parent !== null) scope.pending = parent.spreadingCancel();
    return scope;
  }

  get context(): Context {
    return (this.variables ??= this.task!.contextOfWork());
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
    // Parallel branches that are in a foreign promise, or shielded, get the cancel later.
    if (this.interruptWaits(request, missed, signalled)) {
      for (const scope of missed) scope.pending = request;
      this.spreading = request;
      this.loop.scheduler.drainFirst();
    } else {
      this.pending = request;
      if (missed.length > 1)
        for (const scope of missed) if (!scope.shielded) scope.pending ??= request;
    }
    if (signalled.length > 0) request.maySpread = false;
    scopeHooks.cancelled?.(this, message);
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
    const scopes: Scope[] = [this];
    for (const scope of scopes) {
      if (scope.shielded) continue;
      if (scope.first === null) return true;
      for (const member of scope.toArray()) if (member instanceof Scope) scopes.push(member);
    }
    return false;
  }

  /** Returns whether any wait took the cancel. Scopes that have none go into `missed`. */
  private interruptWaits(request: CancelRequest, missed: Scope[], signalled: Scope[]): boolean {
    let interrupted = false;
    // Depth first, with no recursion: async code can nest scopes deeper than the stack.
    const unvisited: Member[] = [this];
    for (let member = unvisited.pop(); member !== undefined; member = unvisited.pop()) {
      if (!(member instanceof Scope)) {
        member.interrupt(request);
        interrupted = true;
      } else if (member.shielded) {
        missed.push(member);
      } else {
        if (member.aborter !== null) signalled.push(member);
        if (member.first === null) missed.push(member);
        for (let each = member.last; each !== null; each = each.previous) unvisited.push(each);
      }
    }
    return interrupted;
  }

  /** The outermost cancel that is waiting to be thrown at code in this scope. */
  peekPending(): CancelRequest | null {
    let outermost = null;
    for (let scope = this.scope as Scope | null; scope !== null; scope = scope.parent) {
      if (scope.shielded) break;
      if (scope.pending !== null && !scope.pending.spent) outermost = scope.pending;
    }
    return outermost;
  }

  /**
   * A cancel that also interrupts a wait which starts now. Until it is first thrown no clean-up can
   * have begun, so such a wait is a parallel branch that the cancel found between two waits.
   */
  spreadingCancel(): CancelRequest | null {
    for (let scope = this.scope as Scope | null; scope !== null; scope = scope.outer) {
      if (scope.spreading?.maySpread) return scope.spreading;
    }
    return null;
  }

  /** Code in this scope is about to go on, and so to see any cancel that was spreading. */
  stopSpreading(): void {
    if (this.isUndisturbed()) return;
    for (let scope = this.scope as Scope | null; scope !== null; scope = scope.outer) {
      scope.spreading = null;
    }
  }

  /**
   * For a scope whose body has returned: the error for a cancel from outside that found it in a
   * foreign promise. If a parallel branch has used that up, this is the last chance to stop this one.
   */
  missedCancel(earlierCancels: number): Error | null {
    const { pending, outer } = this;
    if (pending === null || pending.spent || !this.isCancelledFromOutside(earlierCancels))
      return null;
    return outer!.peekCancel() ? null : cancelledError(pending.message);
  }

  /** The cancel that a wait starting now would get. */
  peekCancel(): CancelRequest | null {
    return this.isUndisturbed() ? null : (this.peekPending() ?? this.spreadingCancel());
  }

  /** Claims that cancel for the caller to throw. One error stands for all that are pending. */
  takeCancel(): CancelRequest | null {
    return this.isUndisturbed() ? null : this.claimCancel();
  }

  /** The usual case, kept small enough for the engine to inline into every wait. */
  private isUndisturbed(): boolean {
    return this.parent === null && this.pending === null && this.spreading === null;
  }

  private claimCancel(): CancelRequest | null {
    const request = this.peekPending();
    if (request === null) return this.spreadingCancel();
    request.spent = request.carriedBySignal;
    for (let scope = this.scope as Scope | null; scope !== null; scope = scope.outer) {
      if (scope.pending === null || scope.pending.spent) continue;
      scope.spreading = scope.pending;
      scope.pending = null;
    }
    if (request.maySpread) this.loop.scheduler.drainFirst();
    else this.stopSpreading();
    return request.spent ? null : request;
  }

  /** Makes a cancel that was thrown pending again, for the next real suspension. */
  rearm(message?: string): void {
    if (this.pending?.spent ?? true) this.pending = new CancelRequest(message, true);
  }

  /** Drops every cancel in and beneath this scope that has not been thrown yet. */
  withdrawCancels(): void {
    const scopes: Scope[] = [this];
    for (const scope of scopes) {
      scope.pending = scope.spreading = null;
      for (let member = scope.first; member !== null; member = member.next) {
        if (member instanceof Scope) scopes.push(member);
        else member.interruption = null;
      }
    }
  }

  /** How often the scopes around this one have been cancelled. */
  outerCancels(): number {
    let total = 0;
    for (let scope = this.outer; scope !== null; scope = scope.outer) total += scope.cancelCount;
    return total;
  }

  /** Like `outerCancels`, without one that is still to be thrown. Any rise comes from outside. */
  thrownOuterCancels(): number {
    const total = this.outerCancels();
    return total > 0 && this.outer!.peekCancel() ? total - 1 : total;
  }

  /** `earlierCancels` is what `thrownOuterCancels` gave when this scope opened. */
  isCancelledFromOutside(earlierCancels: number): boolean {
    return this.outerCancels() > earlierCancels;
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

/** The innermost scope of `frame` that is still open: code can outlive the one it started in. */
export function openScope(frame: Frame | undefined): Scope | null {
  let scope = frame === undefined ? null : (frame.scope as Scope | null);
  while (scope !== null && scope.closed) scope = scope.parent;
  return scope;
}

export function currentScope(): Scope | null {
  return openScope(frames.getStore());
}
