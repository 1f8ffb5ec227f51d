import type { CoreEventLoop } from '../core/event-loop.js';
import type { Coroutine } from '../core/fiber.js';
import { WaitList } from '../core/waiter.js';

/** A transport, a server or a handshake: something that its owner may have to end. */
export interface Closable {
  /** Starts an orderly end. */
  close(): void;
  /** Starts an end that waits for no peer. */
  abort(): void;
  /** Ends inside this call, last callbacks included, because the loop may not turn again. */
  closeNow(): void;
}

/** What a loop or a server has open. Members leave by themselves once they have ended. */
export class OpenSet implements Iterable<Closable> {
  readonly #members = new Set<Closable>();
  readonly #departures = new WaitList();

  /** Walks a snapshot, so that members may come and go meanwhile. */
  [Symbol.iterator](): Iterator<Closable> {
    return [...this.#members].values();
  }

  add(member: Closable): void {
    this.#members.add(member);
  }

  delete(member: Closable): void {
    if (this.#members.delete(member)) this.#departures.wakeAll();
  }

  *untilEmpty(): Coroutine<void> {
    while (this.#members.size > 0) yield this.#departures.add();
  }

  /** Closes the present members, and cuts off those that outlast `seconds` or a cancel. */
  *closeAll(loop: CoreEventLoop, seconds: number): Coroutine<void> {
    const members = [...this];
    let isLate = false;
    const timer = loop.scheduler.setTimer(loop.time() + seconds, {
      run: () => {
        isLate = true;
        this.#departures.wakeAll();
      },
    });
    try {
      for (const member of members) member.close();
      for (const member of members) {
        while (!isLate && this.#members.has(member)) yield this.#departures.add();
      }
    } finally {
      loop.scheduler.clearTimer(timer);
      for (const member of members) if (this.#members.has(member)) member.closeNow();
    }
  }
}
