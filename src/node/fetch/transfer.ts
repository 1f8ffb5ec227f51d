import { dueCancel } from '../../core/cancellation/cancel.js';
import {
  abortReason,
  asCancellation,
  cancelledError,
} from '../../core/cancellation/cancelled-error.js';
import { signalOf } from '../../core/cancellation/scope-signal.js';
import { currentScope, type Scope } from '../../core/cancellation/scope.js';
import { markThrown } from '../../core/cancellation/strays.js';
import type { Coroutine } from '../../core/coroutines/fiber.js';
import type { Operation } from '../../core/coroutines/operation.js';
import { wrapFuture } from '../../core/ensure-future.js';
import { afterMicrotasks } from '../../core/scheduling/microtasks.js';
import { underway } from '../underway.js';
import { followSignal, type SignalFollower } from './signal-link.js';

export interface Lockable {
  readonly locked: boolean;
}

function ignore(): void {}

function isDisturbed(stream: Lockable): boolean {
  return process.getBuiltinModule('node:stream').Readable.isDisturbed(stream as never);
}

/** One request and its response, and all that can abort them. */
export class Transfer implements SignalFollower {
  readonly #aborter = new AbortController();
  readonly signal: AbortSignal = this.#aborter.signal;
  /** A `Request` stops following the signal that it was made with once it is collected. */
  readonly input: unknown;
  readonly #unlinkUser: () => void;
  #unlinkOwners: (() => void)[] = [];
  /** The stream that a pipe may be reading, unseen. */
  #pipeSource: Lockable | null = null;
  #unread: Lockable | null = null;
  /** Held here, since a signal holds its followers weakly. */
  #owners: SignalFollower[] = [];
  /** The response and its clones whose bodies have not been read whole. */
  #bodies = 1;
  /** How many waits for it are under way. */
  #waits = 0;

  constructor(input: unknown, userSignal: AbortSignal | null) {
    this.input = input;
    this.#unlinkUser = userSignal === null ? ignore : followSignal(userSignal, this);
  }

  signalAborted(signal: AbortSignal): void {
    this.#aborter.abort(signal.reason);
  }

  /** Waits for `promise`. A cancel aborts the transfer, unless a clone's reader still waits for it. */
  *follow<T>(promise: PromiseLike<T>): Coroutine<T> {
    this.#waits++;
    try {
      return yield* wrapFuture(promise);
    } catch (error) {
      const cancel = asCancellation(error);
      if (cancel !== null && this.#waits === 1) this.#cancel(cancel.message);
      throw error;
    } finally {
      this.#waits--;
    }
  }

  /** The wait for a read of the whole body, which belongs to its caller until that wait starts. */
  readWhole<T>(name: string, whole: Promise<T>): Operation<T> {
    const end = (): void => this.endBody();
    whole.then(end, end);
    this.keepIn(currentScope());
    return underway(name, this.#takeOver(whole), () => this.#waits === 0 && this.#cancel());
  }

  /** Has a cancel of the calling code abort it, wherever that code is by then. */
  adopt(pipeSource: Lockable | null): void {
    const scopes: Scope[] = [];
    // Each of them, since a stream can be returned from the timeout that it was made in.
    for (let scope = currentScope(); scope !== null; scope = scope.outer) scopes.push(scope);
    this.#belongTo(scopes);
    this.#pipeSource = pipeSource;
  }

  /** Until somebody reads it, it belongs to the scope that fetched it, for as long as that is open. */
  keepIn(scope: Scope | null): void {
    this.#disown();
    const owners = this.#unlinkOwners;
    // Most responses are read at once, which spares their scope a signal.
    afterMicrotasks(() => {
      if (this.#unlinkOwners === owners && scope?.closed === false) this.#belongTo([scope]);
    });
  }

  /** `stream` has given out a reader whose `read` has yet to be called. */
  expectReads(stream: Lockable | null): void {
    this.#unread = stream;
  }

  addBody(): void {
    this.#bodies++;
  }

  endBody(): void {
    if (--this.#bodies > 0) return;
    this.#disown();
    this.#unlinkUser();
  }

  *#takeOver<T>(whole: Promise<T>): Coroutine<T> {
    this.#disown();
    return yield* this.follow(whole);
  }

  #disown(): void {
    for (const unlink of this.#unlinkOwners) unlink();
    this.#unlinkOwners = [];
    this.#owners = [];
    this.#pipeSource = this.#unread = null;
  }

  #belongTo(scopes: Scope[]): void {
    this.#disown();
    if (this.#bodies <= 0) return;
    const open = scopes.filter((scope) => !scope.shielded);
    this.#owners = open.map((scope) => ({
      signalAborted: (signal) => this.#ownerCancelled(scope, signal),
    }));
    this.#unlinkOwners = open.map((scope, at) => followSignal(signalOf(scope), this.#owners[at]));
  }

  /**
   * To read the reason of a scope's signal tells the scope that its cancel is about to arrive as an
   * error. That is so only for code that waits for a pipe: any other gets it from an operation.
   */
  #ownerCancelled(scope: Scope, signal: AbortSignal): void {
    if (this.#pipeSource?.locked) return this.signalAborted(signal);
    // From Node 24, `Readable.fromWeb` reads past its reader, and passes an error on some ticks later.
    if (this.#unread?.locked && isDisturbed(this.#unread)) dueCancel(scope)?.thrownBySignal();
    this.#cancel();
  }

  #cancel(message?: string): void {
    // An error of its own, since `fetch` overwrites the stack of the one that it is given.
    this.#aborter.abort(abortReason(markThrown(cancelledError(message || undefined))));
  }
}
