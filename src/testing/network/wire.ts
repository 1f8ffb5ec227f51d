import { Deque } from '../../basics/deque.js';
import type { Timer } from '../../core/scheduling/timers.js';
import type { Fabric, Link } from './fabric.js';

interface Segment {
  readonly due: number;
  readonly arrive: () => void;
}

/**
 * One direction of a connection. What is sent arrives in order and is never lost: a partition
 * holds it, as retransmission would, until the link heals or the sender gives up.
 */
export class Wire {
  /** `null` for a Unix socket, which no network carries. */
  readonly link: Link | null;
  /** How many seconds the sender bears a partition. */
  patience: number;
  readonly #fabric: Fabric;
  readonly #gaveUp: () => void;
  readonly #segments = new Deque<Segment>();
  #timer: Timer | null = null;

  constructor(fabric: Fabric, link: Link | null, patience: number, gaveUp: () => void) {
    this.#fabric = fabric;
    this.link = link;
    this.patience = patience;
    this.#gaveUp = gaveUp;
  }

  /** With no delay, `arrive` is called at once, as on loopback. */
  send(arrive: () => void): void {
    const delay = this.link?.drawDelay() ?? 0;
    const isFirst = this.#segments.size === 0;
    if (isFirst && delay === 0 && !this.link?.isCut) return arrive();
    this.#segments.push({ due: this.#fabric.loop.time() + delay, arrive });
    if (isFirst) this.#awaitFirst();
  }

  /** Forgets what is on its way. */
  clear(): void {
    this.#segments.clear();
    this.#setTimer(null);
    this.link?.stalled.delete(this.#retransmit);
  }

  #awaitFirst(): void {
    const { scheduler } = this.#fabric.loop;
    this.#setTimer(scheduler.setTimer(this.#segments.at(0).due, this.#deliver));
  }

  #setTimer(timer: Timer | null): void {
    if (this.#timer !== null) this.#fabric.loop.scheduler.clearTimer(this.#timer);
    this.#timer = timer;
  }

  readonly #deliver = {
    run: (): void => {
      this.#timer = null;
      if (this.link!.isCut) {
        this.#fabric.timeline?.noteTraffic(this.link!.name, 'is held up by the partition');
        this.link!.stalled.add(this.#retransmit);
        return this.#setTimer(this.#fabric.after(this.patience, this.#giveUp));
      }
      const segments = this.#segments;
      const now = this.#fabric.loop.time();
      while (segments.size > 0 && segments.at(0).due <= now) segments.shift().arrive();
      if (segments.size > 0) this.#awaitFirst();
    },
  };

  readonly #retransmit = {
    run: (): void => this.#setTimer(this.#fabric.after(this.link!.drawDelay(), this.#deliver)),
  };

  readonly #giveUp = {
    run: (): void => {
      this.clear();
      this.#gaveUp();
    },
  };
}
