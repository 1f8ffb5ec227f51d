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
    this.#deadlines.push(timer.when);
    this.#siftUp(this.#timers.push(timer) - 1);
  }

  remove(timer: Timer): void {
    const { index } = timer;
    if (index < 0) return;
    this.#move(this.size - 1, index);
    this.#timers.pop();
    this.#deadlines.pop();
    timer.index = -1;
    if (index === this.size) return;
    if (index > 0 && this.#isEarlier(index, (index - 1) >> 1)) this.#siftUp(index);
    else this.#siftDown(index);
  }

  clear(): void {
    for (const timer of this.#timers.splice(0)) timer.index = -1;
    this.#deadlines.length = 0;
  }

  #siftUp(index: number): void {
    this.#timers[index].index = index;
    for (let parent = (index - 1) >> 1; index > 0; index = parent, parent = (index - 1) >> 1) {
      if (!this.#isEarlier(index, parent)) break;
      this.#swap(index, parent);
    }
  }

  #siftDown(index: number): void {
    for (let child = 2 * index + 1; child < this.size; index = child, child = 2 * index + 1) {
      if (child + 1 < this.size && this.#isEarlier(child + 1, child)) child++;
      if (!this.#isEarlier(child, index)) break;
      this.#swap(index, child);
    }
  }

  #isEarlier(a: number, b: number): boolean {
    const deadlines = this.#deadlines;
    if (deadlines[a] !== deadlines[b]) return deadlines[a] < deadlines[b];
    return this.#timers[a].order < this.#timers[b].order;
  }

  #move(from: number, to: number): void {
    this.#place(this.#timers[from], this.#deadlines[from], to);
  }

  #swap(a: number, b: number): void {
    const timer = this.#timers[a];
    const deadline = this.#deadlines[a];
    this.#move(b, a);
    this.#place(timer, deadline, b);
  }

  #place(timer: Timer, deadline: number, index: number): void {
    this.#timers[index] = timer;
    this.#deadlines[index] = deadline;
    timer.index = index;
  }
}
