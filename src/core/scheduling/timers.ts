import { LinkedList } from '../../basics/linked-list.js';
import type { Runnable } from './scheduler.js';

const NOWHERE = -1;
const IN_LINE = -2;

export class Timer implements Runnable {
  readonly when: number;
  /** Breaks ties, so that equal deadlines fire in the order they were set. */
  readonly order: number;
  /** `null` once cleared: a due timer can be cleared while it stands in the ready queue. */
  target: Runnable | null;
  /** Its place in the heap, or else `IN_LINE` or `NOWHERE`. */
  index = NOWHERE;
  previous: Timer | null = null;
  next: Timer | null = null;

  constructor(when: number, order: number, target: Runnable) {
    this.when = when;
    this.order = order;
    this.target = target;
  }

  run(): void {
    this.target?.run();
  }
}

/** Timers of one length come in the order of their deadlines, so most need only stand in a line. */
export class Timers {
  size = 0;
  readonly #line = new LinkedList<Timer>();
  readonly #heap = new TimerHeap();

  get earliest(): Timer | null {
    const { first } = this.#line;
    return first === null || this.#heap.hasOneBefore(first) ? this.#heap.earliest : first;
  }

  add(timer: Timer): void {
    const { last } = this.#line;
    this.size++;
    if (last !== null && timer.when < last.when) return this.#heap.add(timer);
    timer.index = IN_LINE;
    this.#line.append(timer);
  }

  remove(timer: Timer): void {
    if (timer.index === NOWHERE) return;
    if (timer.index === IN_LINE) this.#line.remove(timer);
    else this.#heap.remove(timer);
    timer.index = NOWHERE;
    this.size--;
  }

  clear(): void {
    while (this.#line.first !== null) this.remove(this.#line.first);
    for (const timer of this.#heap.takeAll()) timer.index = NOWHERE;
    this.size = 0;
  }
}

/** A binary heap whose timers know their place, so that a cancelled one leaves at once. */
class TimerHeap {
  readonly #timers: Timer[] = [];
  /** A copy of each timer's `when`: in a large heap, following the pointers is most of the cost. */
  readonly #deadlines: number[] = [];

  get size(): number {
    return this.#timers.length;
  }

  get earliest(): Timer | null {
    return this.#timers.length === 0 ? null : this.#timers[0];
  }

  hasOneBefore(timer: Timer): boolean {
    return this.size > 0 && this.#isBefore(0, timer.when, timer);
  }

  add(timer: Timer): void {
    this.#place(timer, timer.when, this.#raiseGap(this.size, timer));
  }

  remove(timer: Timer): void {
    const { index } = timer;
    const last = this.#timers.pop()!;
    const deadline = this.#deadlines.pop()!;
    if (last === timer) return;
    const raised = this.#raiseGap(index, last);
    this.#place(last, deadline, raised < index ? raised : this.#lowerGap(index, last));
  }

  takeAll(): Timer[] {
    this.#deadlines.length = 0;
    return this.#timers.splice(0);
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
