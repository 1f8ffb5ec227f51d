import { describeValue } from '../basics/errors.js';

/** Where a queue keeps its items. It decides which one leaves next. */
export interface ItemStore<T> {
  readonly size: number;
  push(item: T): void;
  shift(): T;
}

export class Stack<T> implements ItemStore<T> {
  readonly #items: T[] = [];

  get size(): number {
    return this.#items.length;
  }

  push(item: T): void {
    this.#items.push(item);
  }

  shift(): T {
    return this.#items.pop() as T;
  }
}

/** Orders numbers, strings, dates, and arrays of them element by element, as Python does tuples. */
export function naturalOrder(a: unknown, b: unknown): number {
  if (a === b) return 0;
  if (Array.isArray(a) && Array.isArray(b)) {
    for (let index = 0; index < a.length && index < b.length; index++) {
      // Behind the priority may stand a payload that has no order. Arrival then decides.
      if (index > 0 && !areOrdered(a[index], b[index])) return 0;
      const order = naturalOrder(a[index], b[index]);
      if (order !== 0) return order;
    }
    return a.length - b.length;
  }
  if (areOrdered(a, b))
    return (a as number) < (b as number) ? -1 : Number((a as number) > (b as number));
  throw new TypeError(
    `A PriorityQueue cannot order ${describeValue(a)} and ${describeValue(b)}. ` +
      'Put [priority, item] pairs, or pass { compare: (a, b) => a.priority - b.priority }.',
  );
}

function orderedKind(value: unknown): string | null {
  if (typeof value === 'number' || typeof value === 'bigint') return 'number';
  if (typeof value === 'string') return 'string';
  if (value instanceof Date) return 'date';
  return Array.isArray(value) ? 'array' : null;
}

function areOrdered(a: unknown, b: unknown): boolean {
  return orderedKind(a) !== null && orderedKind(a) === orderedKind(b);
}

interface Ranked<T> {
  readonly item: T;
  readonly arrival: number;
}

/** A stable min-heap. It compares before it moves anything, so a comparator that throws loses nothing. */
export class PriorityHeap<T> implements ItemStore<T> {
  readonly #entries: Ranked<T>[] = [];
  readonly #compare: (a: T, b: T) => number;
  #arrivals = 0;

  constructor(compare: (a: T, b: T) => number) {
    this.#compare = compare;
  }

  get size(): number {
    return this.#entries.length;
  }

  push(item: T): void {
    const entries = this.#entries;
    const entry = { item, arrival: this.#arrivals++ };
    let place = entries.length;
    while (place > 0 && this.#precedes(entry, entries[(place - 1) >> 1])) place = (place - 1) >> 1;
    for (let hole = entries.length; hole > place; hole = (hole - 1) >> 1) {
      entries[hole] = entries[(hole - 1) >> 1];
    }
    entries[place] = entry;
  }

  shift(): T {
    const entries = this.#entries;
    const size = entries.length - 1;
    let place = 0;
    for (let child = 1; child < size; child = 2 * place + 1) {
      if (child + 1 < size && this.#precedes(entries[child + 1], entries[child])) child++;
      if (!this.#precedes(entries[child], entries[size])) break;
      place = child;
    }
    // The last entry goes to `place`, and each entry from there to the root moves up by one.
    let moving = entries.pop()!;
    for (; place >= 0 && size > 0; place = (place - 1) >> 1) {
      [entries[place], moving] = [moving, entries[place]];
    }
    return moving.item;
  }

  #precedes(a: Ranked<T>, b: Ranked<T>): boolean {
    return (this.#compare(a.item, b.item) || a.arrival - b.arrival) < 0;
  }
}
