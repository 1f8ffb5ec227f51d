const INITIAL_CAPACITY = 8;

/** Below this, giving memory back costs more than it saves. */
const SHRINK_ABOVE = 1024;

/** A ring buffer. `Array.shift` copies large arrays; this stays O(1) at any size. */
export class Deque<T> {
  private slots = new Array<T | undefined>(INITIAL_CAPACITY);
  private head = 0;
  private count = 0;

  get size(): number {
    return this.count;
  }

  /** The item `index` places from the front, which must exist. */
  at(index: number): T {
    return this.slots[(this.head + index) & (this.slots.length - 1)] as T;
  }

  /** Replaces the item `index` places from the front, which must exist. */
  set(index: number, item: T): void {
    this.slots[(this.head + index) & (this.slots.length - 1)] = item;
  }

  push(item: T): void {
    if (this.count === this.slots.length) this.resize(this.count * 2);
    this.set(this.count++, item);
  }

  unshift(item: T): void {
    if (this.count === this.slots.length) this.resize(this.count * 2);
    this.head = (this.head - 1) & (this.slots.length - 1);
    this.count++;
    this.set(0, item);
  }

  /** Removes the front item, which must exist. */
  shift(): T {
    const slots = this.slots;
    const item = slots[this.head] as T;
    slots[this.head] = undefined;
    this.head = (this.head + 1) & (slots.length - 1);
    this.count--;
    if (slots.length > SHRINK_ABOVE && this.count < slots.length >> 3) {
      this.resize(slots.length >> 2);
    }
    return item;
  }

  clear(): void {
    this.count = 0;
    this.resize(INITIAL_CAPACITY);
  }

  private resize(capacity: number): void {
    const slots = new Array<T | undefined>(capacity);
    for (let index = 0; index < this.count; index++) slots[index] = this.at(index);
    this.slots = slots;
    this.head = 0;
  }
}
