import type { Coroutine } from '../core/coroutines/fiber.js';
import { WaitList } from '../core/coroutines/waiter.js';
import type { CoreEventLoop } from '../core/event-loop.js';

/** Ample for a peer on the same loop that reads, and short if it does not. */
const HEAD_START_SECONDS = 1;

/** A transport, a server or a handshake: something that its owner may have to end. */
export interface Closable {
  /** Starts an orderly end. */
  close(): void;
  /** Starts an end that waits for no peer. */
  abort(): void;
  /** Ends inside this call, last callbacks included, because the loop may not turn again. */
  closeNow(): void;
  getWriteBufferSize?(): number;
  /** Whether it has data for a peer that may be in the same set, and would refuse it once closed. */
  goesFirst?(): boolean;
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

  /**
   * Closes the present members, and cuts off those that outlast `seconds` or a cancel. Returns how
   * many buffered bytes that has cost.
   */
  *closeAll(loop: CoreEventLoop, seconds: number): Coroutine<number> {
    const start = loop.time();
    let members = [...this];
    let unsent = 0;
    try {
      const senders = members.filter((member) => member.goesFirst?.());
      yield* this.#closeBy(loop, senders, start + Math.min(seconds / 2, HEAD_START_SECONDS));
      members = [...this];
      yield* this.#closeBy(loop, members, start + seconds);
    } finally {
      for (const member of members) {
        if (!this.#members.has(member)) continue;
        unsent += member.getWriteBufferSize?.() ?? 0;
        member.closeNow();
      }
    }
    return unsent;
  }

  *#closeBy(loop: CoreEventLoop, members: Closable[], deadline: number): Coroutine<void> {
    let isLate = false;
    const timer = loop.scheduler.setTimer(deadline, {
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
    }
  }
}
