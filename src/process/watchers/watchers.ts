import { EpollWatcher } from '../../host/epoll-watcher.js';
import { selectorUnavailableReason } from '../../host/selector-support.js';
import { clearTimeout, setTimeout } from '../../host/timers.js';
import { closeDescriptor } from '../../sys/descriptors.js';
import { EPOLLIN } from '../../sys/epoll.js';
import { EMFILE, ENFILE } from '../../sys/errno.js';
import { anyEndedChild, pidfdOpen, startWatchingThread } from '../../sys/process-wait.js';
import { type AbstractChildWatcher, BaseChildWatcher } from './child-watcher.js';

/** A new poller for each child would add a quarter to the cost of children that come one by one. */
const POLLER_LINGER_MS = 100;

/** The pollers that have no child and linger, each with the timer that will close it. */
const idlePollers = new Map<PidfdChildWatcher, NodeJS.Timeout>();

/** Called when a loop closes, so that no descriptor outlasts `run`. */
export function closeIdlePollers(): void {
  for (const watcher of idlePollers.keys()) watcher.closePoller();
}

/** Asks about each of its children on every SIGCHLD. The default where there is no pidfd. */
export class SafeChildWatcher extends BaseChildWatcher {}

/** The same as `SafeChildWatcher`, which here serves any number of loops already. */
export class MultiLoopChildWatcher extends BaseChildWatcher {}

/** Asks the kernel which child has ended on every SIGCHLD, and reaps it only if it is its own. */
export class FastChildWatcher extends BaseChildWatcher {
  /** @internal */
  protected override checkOnSignal(pids: ReadonlySet<number>): void {
    let previous: number | null = null;
    for (let pid = anyEndedChild(); pid !== null; pid = anyEndedChild()) {
      // Until its owner reaps it, somebody else's child hides those behind it.
      if (!pids.has(pid) || pid === previous) return super.checkOnSignal(pids);
      this.check(pid);
      previous = pid;
    }
  }
}

/** Gives each child a thread that watches it. A thread costs megabytes and milliseconds. */
export class ThreadedChildWatcher extends BaseChildWatcher {
  /** @internal */
  protected override watch(pid: number): void {
    try {
      startWatchingThread(pid)
        // A thread that fails also exits, and its child is then watched without one.
        .on('error', () => {})
        .on('exit', () => super.watch(pid))
        .unref();
    } catch {
      super.watch(pid);
    }
  }
}

/** Polls a process descriptor for each child, with no signal and no thread. Needs Linux 5.3. */
export class PidfdChildWatcher extends BaseChildWatcher {
  /** Its own and not a loop's, because a child can outlive its loop. */
  #poller: EpollWatcher | null = null;
  #pidfdCount = 0;

  /** @internal */
  protected override watch(pid: number): void {
    const pidfd = pidfdOpen(pid);
    if (pidfd < 0) return super.watch(pid);
    this.#pidfdCount++;
    this.#stopLingering();
    if (this.#openPoller()?.epoll.add(pidfd, EPOLLIN, pid) === 0) return;
    this.#release(pidfd);
    super.watch(pid);
  }

  /** @internal */
  closePoller(): void {
    this.#stopLingering();
    this.#poller?.close();
    this.#poller = null;
  }

  #openPoller(): EpollWatcher | null {
    if (this.#poller !== null) return this.#poller;
    try {
      this.#poller = new EpollWatcher(() => this.#poll());
    } catch {
      // Out of descriptors. SIGCHLD needs none.
      return null;
    }
    this.#poller.keepAlive(false);
    this.#poller.start();
    return this.#poller;
  }

  #poll(): void {
    const epoll = this.#poller?.epoll;
    if (epoll === undefined) return;
    const count = epoll.poll();
    for (let index = 0; index < count; index++) {
      const pid = epoll.tagAt(index);
      this.#release(epoll.fdAt(index));
      // A debugger that traces the child gets its status first.
      if (!this.check(pid)) super.watch(pid);
    }
  }

  #release(pidfd: number): void {
    this.#poller?.epoll.remove(pidfd);
    closeDescriptor(pidfd);
    if (--this.#pidfdCount > 0) return;
    idlePollers.set(this, setTimeout(() => this.closePoller(), POLLER_LINGER_MS).unref());
  }

  #stopLingering(): void {
    clearTimeout(idlePollers.get(this));
    idlePollers.delete(this);
  }
}

/** The best watcher that works here. Old kernels and some sandboxes refuse `pidfd_open`. */
export function newDefaultChildWatcher(): AbstractChildWatcher {
  return hasPidfd() ? new PidfdChildWatcher() : new SafeChildWatcher();
}

function hasPidfd(): boolean {
  if (selectorUnavailableReason() !== null) return false;
  const pidfd = pidfdOpen(process.pid);
  if (pidfd >= 0) closeDescriptor(pidfd);
  return pidfd >= 0 || pidfd === EMFILE || pidfd === ENFILE;
}

let source: () => AbstractChildWatcher;

/** The runner supplies the policy's watcher, as loops do not know the policy. */
export function setChildWatcherSource(newSource: () => AbstractChildWatcher): void {
  source = newSource;
}

export function currentChildWatcher(): AbstractChildWatcher {
  return source();
}
