import { inspect } from 'node:util';
import type { CallSite } from './call-site.js';
import { type Linked, LinkedList } from '../../basics/linked-list.js';
import { asContext, type Context, currentContext, type Values } from '../context/context.js';
import { type Frame, type FrameLoop, frames } from '../context/frame.js';
import {
  Cancel,
  claimForWait,
  dueCancel,
  holdSpreading,
  lodge,
  spreadingCancel,
  stopSpreading,
  withdraw,
} from './cancel.js';
import type { Crew } from './crew.js';
import { abortSignalOf } from './scope-signal.js';

/** What a scope needs of its task. */
export interface ScopeOwner {
  label(): string;
  contextOfWork(): Context;
  variablesOfWork(): Context | Values;
  /** Whether the calling code is the task's, or has been started eagerly by it. */
  isCalling(): boolean;
}

/** What a scope needs of a fiber that is suspended in it. */
export interface Wait extends Linked<Member> {
  scope: Scope | null;
  interruption: Cancel | null;
  interrupt(cancel: Cancel): void;
}

export type Member = Wait | Scope;

/** What only some scopes have. A million sleeping tasks should not pay for it. */
export class ScopeExtras {
  aborter: AbortController | null = null;
  /** Limits how long a cancel waits for a foreign promise. */
  patience: {
    readonly isExplicit: boolean;
    readonly isStarted: boolean;
    start(): void;
    stop(): void;
  } | null = null;
  crew: Crew | null = null;
  /** Each is called once, when a member next leaves. */
  watchers: (() => void)[] | null = null;
  wasUncancelled = false;
  isLeftBehind = false;
}

type CancelHook = ((scope: Scope, message: string | undefined) => void) | null;

/** For inspection. Both are called once a cancel has reached the waits that could take it. */
export const scopeHooks: { cancelled: CancelHook; watch: CancelHook } = {
  cancelled: null,
  watch: null,
};

/**
 * A region of code that is cancelled as one. A task is a root scope; timeouts, groups and
 * `uninterrupted` open child scopes. Its members are its suspended fibers and its open children.
 */
export class Scope extends LinkedList<Member> implements Frame {
  readonly loop: FrameLoop;
  /** `null` once closed: a callback can keep its scope for long, and must not keep the task. */
  task: ScopeOwner | null;
  /** Whether cancels from outside wait until this scope has closed. */
  readonly shielded: boolean;
  parent: Scope | null;
  closed = false;
  cancelCount = 0;
  /** The cancel that code here has yet to see. In a shielded scope: the one that it holds back. */
  owed: Cancel | null = null;
  previous: Member | null = null;
  next: Member | null = null;
  extras: ScopeExtras | null = null;
  /** Set in the scope of a timeout. */
  deadline: { expireIfDue(): void } | null = null;
  /** How many cancels the scopes around it had thrown when it opened. */
  private earlierCancels = 0;
  /** `null` in a root scope, until its task's context is asked for. */
  private variables: Context | Values | null;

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
    if (parent === null) return;
    parent.append(this);
    if (shielded) holdSpreading(this, parent);
    const total = this.outerCancels();
    this.earlierCancels = total > 0 && parent.peekCancel() ? total - 1 : total;
  }

  /** Opens a child of the current scope, for a `ScopedWork` to run in and close. */
  static open(loop: FrameLoop, shielded = false, frame = frames.getStore()): Scope {
    const parent = openScope(frame);
    return new Scope(
      loop,
      frame?.context ?? currentContext(),
      parent?.task ?? null,
      parent,
      shielded,
    );
  }

  get context(): Context {
    return (this.variables = asContext(this.variables ?? this.task!.contextOfWork()));
  }

  get scope(): Scope {
    return this;
  }

  /** The next scope out whose cancels reach this one. */
  get outer(): Scope | null {
    return this.shielded || this.parent?.shielded ? null : this.parent;
  }

  get isLeftBehind(): boolean {
    return this.extras?.isLeftBehind === true;
  }

  /** Whether this is the scope of `detached` code, which no cancel ever reaches. */
  get isDetached(): boolean {
    return this.shielded && this.parent === null && this.task === null;
  }

  /** Before Node 24, to log any promise is to log its frame. */
  [inspect.custom](): string {
    return `<Scope of ${this.task?.label() ?? 'no task'}>`;
  }

  withExtras(): ScopeExtras {
    return (this.extras ??= new ScopeExtras());
  }

  override remove(member: Member): void {
    super.remove(member);
    if (this.extras?.watchers) for (const watcher of this.extras.watchers.splice(0)) watcher();
  }

  /** This scope and those beneath it. No recursion: async code nests them deeper than the stack. */
  subtree(): Scope[] {
    const scopes: Scope[] = [this];
    for (const scope of scopes) {
      for (let member = scope.first; member !== null; member = member.next) {
        if (member instanceof Scope) scopes.push(member);
      }
    }
    return scopes;
  }

  cancel(message?: string, site: CallSite | null = null): void {
    this.cancelCount++;
    const cancel = this.task?.isCalling()
      ? Cancel.fromWithin(this, message, site)
      : Cancel.fromOutside(this, message, site);
    const missed: Scope[] = [];
    const signalled: Scope[] = [];
    let interrupted = false;
    const unvisited: Member[] = [this];
    for (let member = unvisited.pop(); member !== undefined; member = unvisited.pop()) {
      if (!(member instanceof Scope)) {
        member.interrupt(cancel);
        interrupted = true;
      } else if (member.shielded) {
        missed.push(member);
      } else {
        member.extras?.patience?.start();
        if (member.extras?.aborter) signalled.push(member);
        if (member.first === null) missed.push(member);
        for (let each = member.last; each !== null; each = each.previous) unvisited.push(each);
      }
    }
    if (signalled.length > 0) cancel.abortedSignal();
    lodge(cancel, interrupted, missed);
    scopeHooks.cancelled?.(this, message);
    scopeHooks.watch?.(this, message);
    // Listeners are foreign code, so they run only once the tree is in order.
    for (const scope of signalled) abortSignalOf(scope, cancel);
  }

  /** The scopes in and beneath this one whose code is in none of our waits, and open to a cancel. */
  inForeignCode(): Scope[] {
    const scopes: Scope[] = [this];
    for (const scope of scopes) {
      for (let member = scope.shielded ? null : scope.first; member !== null; member = member.next)
        if (member instanceof Scope) scopes.push(member);
    }
    return scopes.filter((scope) => scope.first === null && !scope.shielded);
  }

  isInForeignCode(): boolean {
    return this.inForeignCode().length > 0;
  }

  /** The cancel that a wait starting now would get. */
  peekCancel(): Cancel | null {
    return this.isUndisturbed() ? null : (dueCancel(this) ?? spreadingCancel(this));
  }

  /** Claims that cancel, for the caller to throw. */
  takeCancel(): Cancel | null {
    return this.isUndisturbed() ? null : claimForWait(this);
  }

  /** `wait` is over, and its code is about to go on. */
  leave(wait: Wait): void {
    this.remove(wait);
    if (!this.isUndisturbed()) stopSpreading(this);
  }

  /** The usual case, kept small enough for the engine to inline into every wait. */
  private isUndisturbed(): boolean {
    return this.parent === null && this.owed === null;
  }

  /**
   * For a scope whose body has returned: the error for a cancel from outside that found it in a
   * foreign promise. If a parallel branch has used that up, this is the last chance to stop this one.
   */
  missedCancel(): Error | null {
    const { owed } = this;
    if (!owed?.isDue || !this.isCancelledFromOutside()) return null;
    return this.outer?.peekCancel() ? null : owed.toError();
  }

  /** Drops every cancel in and beneath this scope that has not been thrown yet. */
  withdrawCancels(): void {
    for (const scope of this.subtree()) {
      withdraw(scope);
      scope.extras?.patience?.stop();
      for (let member = scope.first; member !== null; member = member.next) {
        if (!(member instanceof Scope)) member.interruption = null;
      }
    }
  }

  /** How often the scopes around this one have been cancelled. */
  outerCancels(): number {
    let total = 0;
    for (let scope = this.outer; scope !== null; scope = scope.outer) total += scope.cancelCount;
    return total;
  }

  isCancelledFromOutside(): boolean {
    return this.outerCancels() > this.earlierCancels;
  }

  /** Makes this the root scope of `heir`. It keeps its variables, and its counts of cancels. */
  handOver(heir: ScopeOwner): void {
    const outerCancels = this.outerCancels();
    this.variables = this.context;
    this.withExtras().isLeftBehind = true;
    this.cancelCount += outerCancels;
    this.earlierCancels -= outerCancels;
    this.parent?.remove(this);
    this.parent = null;
    for (const scope of this.subtree()) scope.task = heir;
  }

  /** Waits that outlive the scope, such as the losers of `Promise.race`, move to its parent. */
  close(): void {
    if (this.closed) return;
    const { parent, extras } = this;
    this.closed = true;
    this.variables ??= this.task!.variablesOfWork();
    this.task = null;
    if (extras !== null) {
      extras.patience?.stop();
      extras.aborter = extras.patience = extras.crew = null;
    }
    parent?.remove(this);
    for (let member = this.first; member !== null; member = this.first) {
      this.remove(member);
      if (member instanceof Scope) member.parent = parent;
      else member.scope = parent;
      parent?.append(member);
    }
  }

  /** Takes back the code that has outlived it. */
  reopen(): void {
    this.closed = false;
    this.parent = openScope(this.parent ?? undefined);
    this.parent?.append(this);
    this.task = this.parent?.task ?? null;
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
