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

/** A binary heap whose timers know their place, so that a cancelled one leaves at once. */
export class TimerHeap {
  readonly #timers: Timer[] = [];
  /** A copy of each timer's `when`: in a large heap, following the pointers is most of the cost. */
  readonly #deadlines: number[] = [];

  get size(): number {
    return this.#timers.length;
  }

  get earliest(): Timer | null {
    return this.#timers.length === 0 ? null : this.#timers[0];
  }

  add(timer: Timer): void {
    this.#place(timer, timer.when, this.#raiseGap(this.size, timer));
  }

  remove(timer: Timer): void {
    const { index } = timer;
    if (index < 0) return;
    timer.index = -1;
    const last = this.#timers.pop()!;
    const deadline = this.#deadlines.pop()!;
    if (last === timer) return;
    const raised = this.#raiseGap(index, last);
    this.#place(last, deadline, raised < index ? raised : this.#lowerGap(index, last));
  }

  clear(): void {
    for (const timer of this.#timers.splice(0)) timer.index = -1;
    this.#deadlines.length = 0;
  }

  /** Moves the gap at `index` up to where `timer` belongs, and returns that place. */
  #raiseGap(index: number, timer: Timer): number {
    for (let parent = (index - 1) >> 1; index > 0; index = parent, parent = (index - 1) >> 1) {
      if (this.#isBefore(parent, timer.when, timer)) break;
      this.#place(this.#timers[parent], this.#deadlines[parent], index);
    }
    return index;
  }

  #lowerGap(index: number, timer: Timer): number {
    const timers = this.#timers;
    const deadlines = this.#deadlines;
    const { length } = timers;
    for (let child = 2 * index + 1; child < length; index = child, child = 2 * index + 1) {
      if (child + 1 < length && this.#isBefore(child + 1, deadlines[child], timers[child])) child++;
      if (!this.#isBefore(child, timer.when, timer)) break;
      this.#place(timers[child], deadlines[child], index);
    }
    return index;
  }

  /** Whether the timer at `index` fires before `timer`, which is due at `deadline`. */
  #isBefore(index: number, deadline: number, timer: Timer): boolean {
    const own = this.#deadlines[index];
    return own === deadline ? this.#timers[index].order < timer.order : own < deadline;
  }

  #place(timer: Timer, deadline: number, index: number): void {
    this.#timers[index] = timer;
    this.#deadlines[index] = deadline;
    timer.index = index;
  }
}
