import type { Coroutine } from '../../core/coroutines/fiber.js';
import { Waiter } from '../../core/coroutines/waiter.js';
import type { CoreEventLoop } from '../../core/event-loop.js';
import { clearInterval, setInterval } from '../../host/timers.js';
import type { Child } from '../spawner.js';
import type { Members } from './members.js';
import { posixMembers } from './posix-members.js';
import { windowsMembers } from './windows-members.js';

/** No event tells of a descendant's end. This is how late one that is waited for can be noticed. */
const POLL_SECONDS = 0.01;
/** The same when nobody waits. The group must be forgotten before its number can come round. */
const IDLE_POLL_MS = 1000;

/** A child with `killGroup`, and its descendants, which can outlive it. */
export class ProcessGroup {
  readonly #members: Members;
  readonly #onEnd: () => void;
  #state: 'led' | 'leaderless' | 'ended' = 'led';
  #timer: NodeJS.Timeout | undefined;

  constructor(child: Child, onEnd: () => void) {
    this.#members = process.platform === 'win32' ? windowsMembers(child) : posixMembers(child);
    this.#onEnd = onEnd;
  }

  get hasEnded(): boolean {
    return this.#state === 'ended';
  }

  signal(signal: number): void {
    if (this.#isAlive()) this.#members.signal(signal);
  }

  leaderExited(): void {
    if (this.hasEnded) return;
    this.#state = 'leaderless';
    if (this.#isAlive()) this.#timer = setInterval(() => this.#isAlive(), IDLE_POLL_MS).unref();
  }

  *untilEndOr(loop: CoreEventLoop, deadline: number): Coroutine<void> {
    while (this.#isAlive() && loop.time() < deadline) {
      const waiter = new Waiter();
      const timer = loop.scheduler.setTimer(loop.time() + POLL_SECONDS, waiter);
      try {
        yield waiter;
      } finally {
        loop.scheduler.clearTimer(timer);
      }
    }
  }

  /** Takes the group for ended. */
  forget(): void {
    if (this.hasEnded) return;
    this.#state = 'ended';
    clearInterval(this.#timer);
    this.#members.release?.();
    this.#onEnd();
  }

  #isAlive(): boolean {
    if (this.#state === 'leaderless' && !this.#members.anyLeft()) this.forget();
    return !this.hasEnded;
  }
}
