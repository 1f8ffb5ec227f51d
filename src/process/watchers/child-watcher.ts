import {
  checkFunction,
  describeValue,
  NotImplementedError,
  RuntimeError,
} from '../../basics/errors.js';
import { frames } from '../../core/context/frame.js';
import { currentLoop, loopOf } from '../../core/current-loop.js';
import { CoreEventLoop } from '../../core/event-loop.js';
import { Handle } from '../../core/handle.js';
import type { AbstractEventLoop } from '../../core/loop-types.js';
import { withoutStores } from '../../host/no-stores.js';
import { selectorUnavailableReason } from '../../host/selector-support.js';
import { clearInterval, MAX_TIMEOUT_MS, setInterval } from '../../host/timers.js';
import { checkInt } from '../../sys/bytes.js';
import { collect } from '../../sys/process-wait.js';
import { afterSignals } from './after-signals.js';
import { ChildSignal } from './child-signal.js';

/** Not an arrow where it is used, which would keep the first child's handler in memory. */
function doNothing(): void {}

export type ChildHandler<Args extends unknown[]> = (
  pid: number,
  returncode: number,
  ...args: Args
) => unknown;

/** Tells the selector loop when a child has ended. Choose one with `setChildWatcher`. */
export abstract class AbstractChildWatcher {
  /** Calls `callback` on the running loop when `pid` ends, in place of an earlier callback. */
  abstract addChildHandler<Args extends unknown[]>(
    pid: number,
    callback: ChildHandler<Args>,
    ...args: Args
  ): void;

  /** Returns whether there was a handler. The child is still reaped when it ends. */
  abstract removeChildHandler(pid: number): boolean;

  /** Sets the loop for handlers that are added outside any running loop. */
  abstract attachLoop(loop: AbstractEventLoop | null): void;

  /** Whether it takes new children. */
  abstract isActive(): boolean;

  /** Takes no more children. Those it has are still reported and reaped. */
  abstract close(): void;

  /** Calls `body`, which starts a child and adds its handler, and returns its value. */
  with<T>(body: () => T): T {
    checkFunction(body, 'watcher.with');
    return body();
  }
}

/**
 * All that the watchers share. They differ only in how they learn that a child is worth checking.
 * One holds a descriptor, a listener or a thread only while it has children.
 */
export abstract class BaseChildWatcher extends AbstractChildWatcher {
  readonly #watched = new Set<number>();
  readonly #handlers = new Map<number, (returncode: number) => void>();
  /** The children that are checked on SIGCHLD. */
  readonly #signalled = new Set<number>();
  readonly #childSignal = new ChildSignal(() => this.checkOnSignal(this.#signalled));
  /** Holds the process while a handler waits. A child that only needs reaping does not. */
  #keepAlive: NodeJS.Timeout | null = null;
  #loop: CoreEventLoop | null = null;
  #closed = false;

  constructor() {
    super();
    const reason = selectorUnavailableReason();
    if (reason === null) return;
    throw new NotImplementedError(
      `Child watchers serve the SelectorEventLoop, but ${reason}. The ProactorEventLoop needs none.`,
    );
  }

  addChildHandler<Args extends unknown[]>(
    pid: number,
    callback: ChildHandler<Args>,
    ...args: Args
  ): void {
    checkInt(pid, 'pid', 1);
    checkFunction(callback, 'addChildHandler');
    if (this.#closed) throw new RuntimeError('This child watcher is closed. Make a new one.');
    const loop = loopOf(frames.getStore()) ?? this.#attachedLoop() ?? currentLoop();
    const callArgs = [pid, null, ...args];
    const handle = new Handle(loop, callback, callArgs);
    this.#handlers.set(pid, (returncode) => {
      callArgs[1] = returncode;
      afterSignals(returncode, () => loop.scheduler.enqueue(handle));
    });
    this.#keepAlive ??= withoutStores(() => setInterval(doNothing, MAX_TIMEOUT_MS));
    if (this.#watched.has(pid)) return;
    this.#watched.add(pid);
    // What a watcher makes for one child serves the later ones too.
    withoutStores(() => this.watch(pid));
  }

  removeChildHandler(pid: number): boolean {
    const removed = this.#handlers.delete(pid);
    if (this.#handlers.size === 0 && this.#keepAlive !== null) {
      clearInterval(this.#keepAlive);
      this.#keepAlive = null;
    }
    return removed;
  }

  attachLoop(loop: AbstractEventLoop | null): void {
    if (loop !== null && !((loop as unknown) instanceof CoreEventLoop)) {
      throw new TypeError(`attachLoop() needs a loop or null, but got ${describeValue(loop)}.`);
    }
    this.#loop = loop;
  }

  isActive(): boolean {
    return !this.#closed;
  }

  close(): void {
    this.#closed = true;
    this.#loop = null;
  }

  /** @internal Arranges for `check(pid)`. Overrides fall back on this, which cannot fail. */
  protected watch(pid: number): void {
    this.#signalled.add(pid);
    this.#childSignal.start();
    // Its SIGCHLD may have come and gone.
    this.check(pid);
  }

  /** @internal Some child of the process has ended, or several have. */
  protected checkOnSignal(pids: ReadonlySet<number>): void {
    for (const pid of pids) this.check(pid);
  }

  /** @internal Reaps and reports the child if it has ended, and returns whether it had. */
  protected check(pid: number): boolean {
    const returncode = collect(pid);
    if (returncode === null) return false;
    this.#watched.delete(pid);
    if (this.#signalled.delete(pid) && this.#signalled.size === 0) this.#childSignal.stop();
    this.#handlers.get(pid)?.(returncode);
    this.removeChildHandler(pid);
    return true;
  }

  #attachedLoop(): CoreEventLoop | null {
    return this.#loop?.isClosed() ? null : this.#loop;
  }
}
