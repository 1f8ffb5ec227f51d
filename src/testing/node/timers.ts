import type { Timer } from '../../core/scheduling/timers.js';
import {
  HeldTimeout,
  type RawTimeout,
  type TimeoutListener,
  type TimerKind,
} from '../../host/interception/timeouts.js';
import { type Belonging, currentWorld, Home, type World } from './world.js';

/** One of Node's timers, on the virtual clock. */
export class VirtualTimer implements TimeoutListener, Belonging {
  home: Home;
  readonly #held: HeldTimeout;
  readonly #kind: TimerKind;
  #timer: Timer | null = null;

  constructor(world: World, timeout: RawTimeout, kind: TimerKind) {
    this.home = new Home(world);
    this.#kind = kind;
    this.#held = new HeldTimeout(timeout, this);
  }

  started(): void {
    this.stopped();
    const caller = this.home.isGone ? currentWorld() : undefined;
    // A module can keep a timer from an earlier run, or from before a crash.
    if (caller !== undefined) this.home = new Home(caller);
    const { world } = this.home;
    if (this.#kind === 'shared') world.lastCalls.add(this.#fire);
    else world.belongings.add(this);
    if (this.#kind === 'never' || this.#isDead()) return;
    const when = (world.microseconds + this.#held.milliseconds * 1000) / 1e6;
    this.#timer = world.fabric.loop.scheduler.setTimer(when, this);
  }

  stopped(): void {
    const { world } = this.home;
    world.belongings.delete(this);
    world.lastCalls.delete(this.#fire);
    if (this.#timer !== null) world.fabric.loop.scheduler.clearTimer(this.#timer);
    this.#timer = null;
  }

  keepsHold(): boolean {
    return !this.home.world.isOver || currentWorld() !== undefined;
  }

  drop(): void {
    this.#held.retire();
  }

  /** The timer is due. What was posted before it can still clear or refresh it. */
  run(): void {
    const timer = this.#timer;
    this.home.post(() => this.#timer === timer && this.#held.fire());
  }

  readonly #fire = (): void => this.home.run(() => this.#held.fire());

  #isDead(): boolean {
    return this.#kind === 'shared' ? this.home.world.isOver : this.home.isGone;
  }
}
