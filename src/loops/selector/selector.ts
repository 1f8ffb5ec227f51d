import { RuntimeError } from '../../basics/errors.js';
import type { CoreEventLoop } from '../../core/event-loop.js';
import type { Runnable, Scheduler } from '../../core/scheduling/scheduler.js';
import type { Timer } from '../../core/scheduling/timers.js';
import { EpollWatcher } from '../../host/epoll-watcher.js';
import { releaseObservers } from '../../sys/descriptors.js';
import { type Epoll, EPOLLIN } from '../../sys/epoll.js';
import { EEXIST, EPERM } from '../../sys/errno.js';
import { checkResult } from '../../sys/errors.js';
import { LonePeer, NOBODY } from './lone-peer.js';

/** Whatever has a descriptor in the selector. */
export interface Registration {
  /** Tells this registration's events from those of an earlier holder of the same number. */
  tag: number;
  /** Whether the descriptor is this registration's alone, to use and to close. */
  readonly isOwner: boolean;
  /** Notes what epoll reported. It may queue steps, but runs no user code. */
  notice(events: number): void;
  /** Queues a read that epoll has not called for. Returns false if no read is wanted. */
  tryReading?(): boolean;
  /** Whether it reads, and has written since it was last asked. */
  takeHopeOfReply?(): boolean;
  /** The descriptor is being closed or taken over by someone else, and is no longer registered. */
  evicted(): void;
  close(): void;
}

/** One loop's epoll instance, and who holds each descriptor in it. */
export class Selector {
  readonly scheduler: Scheduler;

  readonly #loop: CoreEventLoop;
  readonly #watcher: EpollWatcher;
  readonly #epoll: Epoll;
  readonly #byDescriptor: (Registration | undefined)[] = [];
  readonly #lonePeer = new LonePeer();
  readonly #mayBusyPoll: boolean;
  #count = 0;
  #lastTag = 0;
  #watching = false;
  /** Whether Node has just found the epoll instance readable, and no poll has followed. */
  #isWaking = false;

  constructor(loop: CoreEventLoop, mayBusyPoll: boolean) {
    this.#mayBusyPoll = mayBusyPoll;
    this.#loop = loop;
    this.scheduler = loop.scheduler;
    this.#watcher = new EpollWatcher(() => {
      this.#isWaking = true;
      this.scheduler.turnNow();
      this.#isWaking = false;
    });
    this.#watcher.keepAlive(false);
    this.#epoll = this.#watcher.epoll;
    releaseObservers.add(this.#evict);
  }

  holderOf(fd: number): Registration | undefined {
    return this.#byDescriptor[fd];
  }

  checkUnowned(fd: number): void {
    if (!this.#byDescriptor[fd]?.isOwner) return;
    throw new RuntimeError(
      `File descriptor ${fd} is used by a transport or a server. Use that, or a dup() of it.`,
    );
  }

  /** Returns false for an owner's device that has no readiness, and never makes anybody wait. */
  register(fd: number, events: number, holder: Registration): boolean {
    this.checkUnowned(fd);
    this.#evict(fd);
    holder.tag = this.#lastTag = (this.#lastTag + 1) & 0x3fff_ffff;
    let result = this.#epoll.add(fd, events, holder.tag);
    if (result === EEXIST) result = this.#epoll.modify(fd, events, holder.tag);
    if (result !== EPERM || !holder.isOwner) checkResult(result, 'epoll_ctl');

    // Filled without gaps, so that the engine keeps it a plain array.
    while (this.#byDescriptor.length < fd) this.#byDescriptor.push(undefined);
    this.#byDescriptor[fd] = holder;
    if (this.#count++ === 0) this.#watcher.keepAlive(true);
    if (!this.#watching) this.scheduler.wake();
    return result === 0;
  }

  /** Changes the events, and reports those that hold already. Returns the negative error number. */
  modify(fd: number, events: number, holder: Registration): number {
    return this.#epoll.modify(fd, events, holder.tag);
  }

  /** Comes before closing: while another process has a copy, epoll would go on reporting it. */
  unregister(fd: number): void {
    this.#epoll.remove(fd);
    this.#byDescriptor[fd] = undefined;
    if (--this.#count === 0) this.#watcher.keepAlive(false);
  }

  setTimer(seconds: number, target: Runnable): Timer {
    return this.scheduler.setTimer(this.#loop.time() + seconds, target);
  }

  poll(): void {
    if (this.#count === 0 && !this.#watching) return;
    this.watch();
    if (this.#guessWhoWoke()) return;
    const epoll = this.#epoll;
    const count = epoll.poll() || this.#awaitReply();
    if (count <= 0) return;
    const isLoneInput = count === 1 && (epoll.eventsAt(0) & EPOLLIN) !== 0;
    this.#lonePeer.note(isLoneInput ? epoll.fdAt(0) : NOBODY);
    for (let i = 0; i < count; i++) {
      const holder = this.#byDescriptor[epoll.fdAt(i)];
      if (holder !== undefined && holder.tag === epoll.tagAt(i)) holder.notice(epoll.eventsAt(i));
    }
  }

  /** Lets events wake the scheduler. */
  watch(): void {
    if (this.#watching || this.#count === 0) return;
    this.#watching = true;
    this.#watcher.start();
  }

  unwatch(): void {
    this.#watching = false;
    this.#watcher.stop();
  }

  close(): void {
    for (const holder of this.#byDescriptor) holder?.close();
    releaseObservers.delete(this.#evict);
    this.#watcher.close();
  }

  get #loneHolder(): Registration | undefined {
    const fd = this.#lonePeer.descriptor;
    return fd === NOBODY ? undefined : this.#byDescriptor[fd];
  }

  /** Saves a system call before the read. The turn's next poll finds whatever else has happened. */
  #guessWhoWoke(): boolean {
    if (!this.#isWaking) return false;
    this.#isWaking = false;
    const holder = this.#loneHolder;
    if (holder === undefined) return false;
    // A timer that is due must not overtake input that has arrived from others.
    const deadline = this.scheduler.nextDeadline;
    if (deadline !== null && deadline <= this.#loop.time()) return false;
    return holder.tryReading?.() ?? false;
  }

  /** Stays awake for a lone peer that was just written to. Returns the number of events. */
  #awaitReply(): number {
    if (!this.#mayBusyPoll || this.scheduler.readyCount > 0) return 0;
    return this.#loneHolder?.takeHopeOfReply?.() ? this.#lonePeer.busyPoll(this.#epoll) : 0;
  }

  readonly #evict = (fd: number): void => {
    const holder = this.#byDescriptor[fd];
    if (holder === undefined) return;
    this.unregister(fd);
    holder.evicted();
  };
}
