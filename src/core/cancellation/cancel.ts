// The life of a cancel. Its state, and the slot `scope.owed` that holds it, change only in this
// file. docs/architecture.md has the drawing.
import { type CallSite, showSite } from './call-site.js';
import type { CancelledError } from '../../basics/errors.js';
import { afterMicrotasks, inMicrotask } from '../scheduling/microtasks.js';
import { cancelledError } from './cancelled-error.js';
import type { Scope } from './scope.js';
import { markThrown } from './strays.js';

type State =
  /** The task's running code made it. As in Python, its next real suspension throws it. */
  | 'own'
  /** As `overdue`, but the task's function may have returned before it came. Lasts one microtask. */
  | 'new'
  /** It found the code in a foreign promise, or shielded. The next operation throws it. */
  | 'overdue'
  /** As `overdue`, but it has aborted a signal, whose error can set clean-up off at any moment. */
  | 'aborted'
  /** An error from that signal is probably unwinding the code. Lasts until the microtasks run out. */
  | 'carried'
  /** The signal has delivered it. Nothing throws it again, but its scope still ends as cancelled. */
  | 'spent'
  /** It has interrupted waits, none of which has thrown it yet. A wait that starts now gets it too. */
  | 'spreading'
  /** It has been handed on, and is owed no more. */
  | 'passed';

/** How many ready `put`s a cancel lets by, so that a loop of them ends even over fresh queues. */
const MAX_EXCUSES = 256;

/** One call of `cancel`, on its way to becoming a CancelledError. */
export class Cancel {
  /** The scope that was cancelled. */
  readonly scope: Scope;
  readonly message: string | undefined;
  readonly #site: CallSite | null;
  #state: State;
  /** The receivers that have been let by, each with whether its turn is still on. */
  #excused: Map<object, boolean> | null = null;
  #excuses = 0;

  /** The scope's own running code asks for it. */
  static fromWithin(scope: Scope, message: string | undefined, site: CallSite | null): Cancel {
    return new Cancel(scope, message, site, 'own');
  }

  static fromOutside(scope: Scope, message: string | undefined, site: CallSite | null): Cancel {
    return new Cancel(scope, message, site, 'new');
  }

  private constructor(
    scope: Scope,
    message: string | undefined,
    site: CallSite | null,
    state: State,
  ) {
    this.scope = scope;
    this.message = message;
    this.#site = site;
    this.#state = state;
  }

  is(state: State): boolean {
    return this.#state === state;
  }

  /** Whether an operation has yet to throw it. */
  get isDue(): boolean {
    return !this.is('spent') && !this.is('spreading') && !this.is('passed');
  }

  /** Whether it found code that has reached no operation since, or got there by its signal. */
  get isUnanswered(): boolean {
    return this.is('spent') || (this.isDue && !this.is('own'));
  }

  /** Whether a wait that starts before it is thrown is sure to be a parallel branch, not clean-up. */
  get maySpread(): boolean {
    return this.is('own') || this.is('new') || this.is('overdue') || this.is('spreading');
  }

  /** The copy for a fiber whose future has taken the cancel, and will fail with it. */
  takenByFuture(): Cancel {
    return this.#copy('passed');
  }

  /** The copy for a fiber that has to throw it by itself. */
  leftToFiber(): Cancel {
    return this.#copy('overdue');
  }

  /** The copy for the parallel branches of code that it has reached. */
  spread(): Cancel {
    return this.#copy('spreading');
  }

  /** Readies `error`, which comes of this cancel, to be thrown. */
  toError(error: CancelledError = cancelledError(this.message)): CancelledError {
    if (this.#site !== null) showSite(error, this.#site);
    return markThrown(error);
  }

  /** It was not thrown at once. Code that gives the thread up without an operation is in a foreign promise. */
  putOff(): void {
    if (this.is('new')) inMicrotask(() => this.#move('new', 'overdue'));
    else if (this.is('own')) afterMicrotasks(() => this.#move('own', 'overdue'));
  }

  abortedSignal(): void {
    if (this.maySpread) this.#state = this.is('spreading') ? 'passed' : 'aborted';
  }

  signalWasHeeded(): void {
    this.#move('aborted', 'carried');
  }

  signalWentUnanswered(): void {
    this.#move('carried', 'aborted');
  }

  thrownBySignal(): void {
    if (this.isDue) this.#state = 'spent';
  }

  /**
   * Whether a value may be handed to `receiver` first, as a `finally` does that gives a connection
   * back. Code that returns to the same receiver after another foreign promise is a producer.
   */
  excuses(receiver: object): boolean {
    const excused = (this.#excused ??= new Map());
    if (excused.get(receiver) === false || ++this.#excuses > MAX_EXCUSES) return false;
    if (!excused.has(receiver)) afterMicrotasks(() => excused.set(receiver, false));
    excused.set(receiver, true);
    return true;
  }

  #copy(state: State): Cancel {
    return new Cancel(this.scope, this.message, this.#site, state);
  }

  #move(from: State, to: State): void {
    if (this.#state === from) this.#state = to;
  }
}

/** Leaves `cancel` with the scopes that still owe it, once it has interrupted the waits it could. */
export function lodge(cancel: Cancel, interrupted: boolean, missed: Scope[]): void {
  const { scope } = cancel;
  if (interrupted) {
    for (const each of missed) each.owed = cancel;
    if (cancel.maySpread) scope.owed = cancel.spread();
    scope.loop.scheduler.drainFirst();
  } else {
    scope.owed = cancel;
    // Parallel branches in scopes of their own each get it.
    if (missed.length > 1)
      for (const each of missed) if (!each.shielded && !each.owed?.isDue) each.owed = cancel;
  }
  if (!interrupted || missed.length > 0) cancel.putOff();
}

/** The outermost cancel that is waiting to be thrown at code in `scope`. */
export function dueCancel(scope: Scope): Cancel | null {
  let outermost = null;
  for (let each: Scope | null = scope; each !== null && !each.shielded; each = each.parent) {
    if (each.owed?.isDue) outermost = each.owed;
  }
  return outermost;
}

export function spreadingCancel(scope: Scope): Cancel | null {
  for (let each: Scope | null = scope; each !== null && !each.shielded; each = each.parent) {
    if (each.owed?.is('spreading')) return each.owed;
  }
  return null;
}

/** Code in `scope` is about to go on, and so to see any cancel that was spreading. */
export function stopSpreading(scope: Scope): void {
  for (let each: Scope | null = scope; each !== null && !each.shielded; each = each.parent) {
    if (each.owed?.is('spreading')) each.owed = null;
  }
}

/** Claims the cancel that a wait in `scope` gets. One error stands for all that are due. */
export function claimForWait(scope: Scope): Cancel | null {
  const cancel = dueCancel(scope);
  if (cancel === null) return spreadingCancel(scope);
  if (cancel.is('carried')) cancel.thrownBySignal();
  const { maySpread } = cancel;
  replaceDue(scope, maySpread);
  if (maySpread) scope.loop.scheduler.drainFirst();
  else stopSpreading(scope);
  return cancel.isDue ? cancel : null;
}

/** Claims a cancel that the caller throws at once, so that what follows is clean-up. */
export function claimNow(scope: Scope): Cancel | null {
  const cancel = dueCancel(scope) ?? spreadingCancel(scope);
  replaceDue(scope, false);
  stopSpreading(scope);
  return cancel;
}

function replaceDue(scope: Scope, spread: boolean): void {
  for (let each: Scope | null = scope; each !== null && !each.shielded; each = each.parent) {
    if (each.owed?.isDue) each.owed = spread ? each.owed.spread() : null;
  }
}

/** A shield that opens beside interrupted waits is a branch which the cancel has missed. */
export function holdSpreading(shield: Scope, parent: Scope): void {
  shield.owed = spreadingCancel(parent);
}

/**
 * Offers what a shield has held back, and another branch has thrown, to the code after the shield.
 * That is the code which runs next, so the offer lasts until the microtasks have run out.
 */
export function offerAgain(held: Cancel): void {
  const { scope } = held;
  if (scope.owed?.isDue) return;
  const offer = (scope.owed = held.spread());
  const hadClosed = scope.closed;
  if (hadClosed) scope.reopen();
  scope.loop.scheduler.hold(null);
  afterMicrotasks(() => {
    if (scope.owed === offer) scope.owed = null;
    if (hadClosed) scope.close();
  });
}

/** Makes a cancel that was thrown due again, for the next real suspension. */
export function rearm(scope: Scope, message: string | undefined): void {
  if (!scope.owed?.isDue) (scope.owed = Cancel.fromWithin(scope, message, null)).putOff();
}

/** An error takes the place of a cancel from outside, so that one is thrown again later. */
export function rearmOuterCancel(innermost: Scope | null): void {
  let outermost: Scope | null = null;
  for (let outer = innermost; outer !== null; outer = outer.outer) {
    if (outer.cancelCount > 0) outermost = outer;
  }
  if (outermost !== null) rearm(outermost, undefined);
}

/** For a scope about to be left behind: takes over a cancel from outside that it has yet to throw. */
export function takeAlong(scope: Scope): Cancel | null {
  const cancel = dueCancel(scope);
  replaceDue(scope, false);
  stopSpreading(scope);
  if (cancel !== null) scope.owed = cancel;
  return cancel;
}

export function withdraw(scope: Scope): void {
  scope.owed = null;
}
