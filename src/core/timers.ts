import type { Runnable } from './scheduler.js';

export class Timer implements Runnable {
  readonly when: number;
  /** Breaks ties, so that equal deadlines fire in the order they were set. */
  readonly order: number;
  /** `null` once cleared: a due timer can be cleared while it stands in the ready queue. */
  target: Runnable | null;
  /** Its place in the heap, or -1. */
  index = -1;

  constructor(when: number, order: number, target: Runnable) {
    this.when = when;
    this.order = order;
    this.target = target;
  }

  run(): void {
    this.target?.run();
  }
}

function isEarlier(a: Timer, b: Timer): boolean {
  return a.when < b.when || (a.when === b.when && a.order < b.order);
}

/** A binary heap whose timers know their place, so that a cancelled one leaves at once. */
export class TimerHeap {
  readonly #timers: Timer[] = [];

  get size(): number {
    return this.#timers.length;
  }

  get earliest(): Timer | null {
    return this.#timers.length === 0 ? null : this.#timers[0];
  }

  add(timer: Timer): void {
    this.#siftUp(timer, this.#timers.push(timer) - 1);
  }

  remove(timer: Timer): void {
    const { index } = timer;
    if (index < 0) return;
    timer.index = -1;
    const last = this.#timers.pop()!;
    if (last === timer) return;
    if (isEarlier(last, timer)) this.#siftUp(last, index);
    else this.#siftDown(last, index);
  }

  clear(): void {
    for (const timer of this.#timers.splice(0)) timer.index = -1;
  }

  #siftUp(timer: Timer, index: number): void {
    while (index > 0) {
      const parentIndex = (index - 1) >> 1;
      const parent = this.#timers[parentIndex];
      if (!isEarlier(timer, parent)) break;
      this.#place(parent, index);
      index = parentIndex;
    }
    this.#place(timer, index);
  }

  #siftDown(timer: Timer, index: number): void {
    const timers = this.#timers;
    for (let child = 2 * index + 1; child < timers.length; child = 2 * index + 1) {
      if (child + 1 < timers.length && isEarlier(timers[child + 1], timers[child])) child++;
      if (!isEarlier(timers[child], timer)) break;
      this.#place(timers[child], index);
      index = child;
    }
    this.#place(timer, index);
  }

  #place(timer: Timer, index: number): void {
    this.#timers[index] = timer;
    timer.index = index;
  }
}
