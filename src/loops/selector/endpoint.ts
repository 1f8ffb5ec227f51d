import type { Runnable } from '../../core/scheduling/scheduler.js';
import type { Timer } from '../../core/scheduling/timers.js';
import { EPOLLET, EPOLLOUT } from '../../sys/epoll.js';
import type { Registration, Selector } from './selector.js';

export const CLOSED = -1;

/**
 * The owner of an edge-triggered descriptor, and its place in the ready queue.
 *
 * Epoll reports only changes, so an endpoint remembers what it was told. It does a bounded share of
 * work in a step and goes to the back of the queue, until it has nothing left to do.
 */
export abstract class Endpoint implements Registration, Runnable {
  tag = 0;
  protected readonly selector: Selector;
  protected fd = CLOSED;
  #events = 0;
  #queued = false;
  #pause: Timer | null = null;

  constructor(selector: Selector) {
    this.selector = selector;
  }

  get isOwner(): boolean {
    return true;
  }

  abstract notice(events: number): void;

  abstract close(): void;

  /** Whether a step would find anything to do. */
  protected abstract hasWork(): boolean;

  /** Does one share of the work. */
  protected abstract work(): void;

  evicted(): void {
    this.fd = CLOSED;
  }

  run(): void {
    // Still marked as queued, so that the next share comes after whatever this one wakes.
    try {
      this.work();
    } finally {
      this.#queued = false;
      this.schedule();
    }
  }

  /** Joins the ready queue if there is work. */
  protected schedule(): void {
    if (this.#queued || !this.hasWork()) return;
    this.#queued = true;
    this.selector.scheduler.enqueue(this);
  }

  protected get isPausing(): boolean {
    return this.#pause !== null;
  }

  /** Has `isPausing` hold for a time, and then looks for work. For waits that epoll does not end. */
  protected pause(seconds: number): void {
    this.#pause ??= this.selector.setTimer(seconds, {
      run: () => {
        this.#pause = null;
        this.schedule();
      },
    });
  }

  /** Returns false if `fd` is a device that has no readiness. */
  protected register(fd: number, events: number): boolean {
    this.#events = events | EPOLLET;
    const isPollable = this.selector.register(fd, this.#events, this);
    this.fd = fd;
    return isPollable;
  }

  /** Left until a write has had to wait: a Unix socket reports room after every read by its peer. */
  protected watchForRoom(): void {
    if ((this.#events & EPOLLOUT) !== 0) return;
    this.#events |= EPOLLOUT;
    this.selector.modify(this.fd, this.#events, this);
  }

  /** Returns whether the descriptor was still this endpoint's, and so is the caller's to close. */
  protected unregister(): boolean {
    if (this.#pause !== null) this.selector.scheduler.clearTimer(this.#pause);
    this.#pause = null;
    if (this.fd === CLOSED) return false;
    this.selector.unregister(this.fd);
    this.fd = CLOSED;
    return true;
  }
}
