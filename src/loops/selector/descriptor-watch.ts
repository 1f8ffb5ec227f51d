import type { Coroutine } from '../../core/coroutines/fiber.js';
import { WaitList } from '../../core/coroutines/waiter.js';
import type { Runnable } from '../../core/scheduling/scheduler.js';
import type { DescriptorWatch, Direction } from '../../io/backend.js';
import { EPOLLERR, EPOLLHUP, EPOLLIN, EPOLLONESHOT, EPOLLOUT } from '../../sys/epoll.js';
import { EBADF } from '../../sys/errno.js';
import { systemError } from '../../sys/errors.js';
import type { Registration, Selector } from './selector.js';

/** Those who care about one direction of a descriptor. */
class Interest implements Runnable {
  callback: Runnable | null = null;
  /** The callback that was set when epoll reported. One that replaced it must not run for that. */
  #due: Runnable | null = null;
  readonly waiters = new WaitList();

  get isWanted(): boolean {
    return this.callback !== null || !this.waiters.isEmpty;
  }

  ready(selector: Selector): void {
    this.waiters.wakeAll();
    this.#due = this.callback;
    if (this.#due !== null) selector.scheduler.enqueue(this);
  }

  run(): void {
    const due = this.#due;
    this.#due = null;
    if (due === this.callback) due?.run();
  }
}

/**
 * A descriptor that belongs to the user. It is armed for one event at a time, and again after the
 * callbacks, which gives the level-triggered meaning. Plain level triggering would spin for ever
 * on a descriptor that was closed without notice while a copy of it stayed open.
 */
class Watched implements Registration, Runnable {
  tag = 0;
  readonly isOwner = false;
  readonly read = new Interest();
  readonly write = new Interest();
  readonly #selector: Selector;
  readonly #fd: number;

  constructor(selector: Selector, fd: number) {
    this.#selector = selector;
    this.#fd = fd;
  }

  /** The events to ask for, with room for one direction that is about to be wanted. */
  events(adding?: Direction): number {
    const reading = adding === 'read' || this.read.isWanted;
    const writing = adding === 'write' || this.write.isWanted;
    return (reading ? EPOLLIN : 0) | (writing ? EPOLLOUT : 0) | EPOLLONESHOT;
  }

  notice(events: number): void {
    if ((events & (EPOLLIN | EPOLLERR | EPOLLHUP)) !== 0) this.read.ready(this.#selector);
    if ((events & (EPOLLOUT | EPOLLERR | EPOLLHUP)) !== 0) this.write.ready(this.#selector);
    this.#selector.scheduler.enqueue(this);
  }

  /** Arms the descriptor for what is still wanted, or lets go of it. */
  run(): void {
    if (this.#selector.holderOf(this.#fd) !== this) return;
    const isWanted = this.read.isWanted || this.write.isWanted;
    if (!isWanted || this.#selector.modify(this.#fd, this.events(), this) < 0) this.close();
  }

  evicted(): void {
    for (const interest of [this.read, this.write]) {
      interest.callback = null;
      if (!interest.waiters.isEmpty) interest.waiters.failAll(systemError(EBADF, 'epoll_wait'));
    }
  }

  close(): void {
    this.#selector.unregister(this.#fd);
    this.evicted();
  }
}

/** Readiness of descriptors that no channel owns. */
export class SelectorWatch implements DescriptorWatch {
  readonly #selector: Selector;

  constructor(selector: Selector) {
    this.#selector = selector;
  }

  add(fd: number, direction: Direction, callback: Runnable): void {
    this.#arm(fd, direction)[direction].callback = callback;
  }

  remove(fd: number, direction: Direction): boolean {
    this.checkUnowned(fd);
    const watched = this.#selector.holderOf(fd);
    if (!(watched instanceof Watched) || watched[direction].callback === null) return false;
    watched[direction].callback = null;
    watched.run();
    return true;
  }

  checkUnowned(fd: number): void {
    this.#selector.checkUnowned(fd);
  }

  *untilReady(fd: number, direction: Direction): Coroutine<void> {
    const watched = this.#arm(fd, direction);
    const waiter = watched[direction].waiters.add();
    try {
      yield waiter;
    } finally {
      if (!waiter.wasWoken) watched.run();
    }
  }

  #arm(fd: number, direction: Direction): Watched {
    const selector = this.#selector;
    const known = selector.holderOf(fd);
    // If epoll has forgotten the descriptor, it was closed without notice and its number reused.
    if (known instanceof Watched && selector.modify(fd, known.events(direction), known) === 0) {
      return known;
    }
    const watched = new Watched(selector, fd);
    selector.register(fd, watched.events(direction), watched);
    return watched;
  }
}
