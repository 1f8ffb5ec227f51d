import { Deque } from '../basics/deque.js';
import { checkFunction, describeValue, nameError } from '../basics/errors.js';
import { checkOptions } from '../basics/option-names.js';
import type { Coroutine } from '../core/coroutines/fiber.js';
import { type Operation, operation } from '../core/coroutines/operation.js';
import { Pulls } from '../core/coroutines/pulls.js';
import { WaitList } from '../core/coroutines/waiter.js';
import { Get, Put } from './queue-operations.js';
import { type ItemStore, naturalOrder, PriorityHeap, Stack } from './queue-stores.js';

/** `getNowait` found no item. */
export class QueueEmpty extends Error {
  static {
    nameError(this, 'QueueEmpty');
  }
}

/** `putNowait` found no room. */
export class QueueFull extends Error {
  static {
    nameError(this, 'QueueFull');
  }
}

/** The queue was shut down: it takes no more items, and has none left to give. */
export class QueueShutDown extends Error {
  static {
    nameError(this, 'QueueShutDown');
  }
}

/**
 * A first-in, first-out queue between tasks. With a `maxsize` above 0, `put` waits for room.
 * `for await` takes items until the queue is shut down and empty.
 *
 * `await` unwraps thenables, so `await queue.get()` also awaits an item that is a task or promise.
 */
export class Queue<T = unknown> implements AsyncIterable<T> {
  /** The most items that it holds, or 0 for no limit. */
  readonly maxsize: number;
  /** @internal */
  protected items: ItemStore<T> = new Deque();
  readonly #getters = new WaitList();
  readonly #putters = new WaitList();
  readonly #joiners = new WaitList();
  #unfinished = 0;
  /** @internal */
  isShutDown = false;

  constructor(maxsize: number | { maxsize?: number } = 0) {
    if (typeof maxsize === 'object') checkOptions(maxsize, 'Queue', ['maxsize']);
    const size = typeof maxsize === 'object' ? (maxsize.maxsize ?? 0) : maxsize;
    if (!Number.isInteger(size) && size !== Infinity) {
      throw new (typeof size === 'number' ? RangeError : TypeError)(
        `maxsize must be an integer, or 0 for no limit, but is ${describeValue(size)}.`,
      );
    }
    this.maxsize = size;
  }

  qsize(): number {
    return this.items.size;
  }

  empty(): boolean {
    return this.items.size === 0;
  }

  full(): boolean {
    return this.maxsize > 0 && this.items.size >= this.maxsize;
  }

  /**
   * Adds `item`, waiting for room if need be.
   *
   * When cancelled: the item is not added. A cancel that came during a foreign promise lets a `put`
   * with room go first, so that a `finally` can give a connection back.
   */
  put(item: T): Operation<void> {
    return new Put(this, this.#putters, item);
  }

  /** Adds `item` now, or throws `QueueFull`. */
  putNowait(item: T): void {
    if (this.isShutDown)
      throw new QueueShutDown('The queue is shut down, and takes no more items.');
    if (this.full()) throw new QueueFull('The queue is full. Use put() to wait for room.');
    this.items.push(item);
    this.#unfinished++;
    this.#getters.wakeNext();
  }

  /** Takes the next item, waiting for one if need be. When cancelled: no item is taken. */
  get(): Operation<T> {
    return new Get(this, this.#getters);
  }

  /** Takes the next item now, or throws `QueueEmpty`. */
  getNowait(): T {
    if (this.empty()) {
      if (this.isShutDown)
        throw new QueueShutDown('The queue is shut down, and has no items left.');
      throw new QueueEmpty('The queue is empty. Use get() to wait for an item.');
    }
    const item = this.items.shift();
    this.#putters.wakeNext();
    return item;
  }

  /** Says that one item which was taken has been dealt with, for the sake of `join`. */
  taskDone(): void {
    if (this.#unfinished === 0) {
      throw new RangeError(
        'taskDone() was called too many times. Call it once for each item taken.',
      );
    }
    if (--this.#unfinished === 0) this.#joiners.wakeAll();
  }

  /** Waits until `taskDone` has been called for every item put. When cancelled: nothing changes. */
  join(): Operation<void> {
    return operation('queue.join', this.#join(), 'leaf');
  }

  /**
   * Makes `put` throw `QueueShutDown`, and `get` too once the queue is empty. With `immediate`,
   * the items still queued are dropped and count as done.
   */
  shutdown(options: boolean | { immediate?: boolean } = false): void {
    if (typeof options === 'object') checkOptions(options, 'shutdown', ['immediate']);
    const immediate = typeof options === 'object' ? options.immediate : options;
    this.isShutDown = true;
    if (immediate) {
      this.#unfinished = Math.max(0, this.#unfinished - this.items.size);
      while (!this.empty()) this.items.shift();
      if (this.#unfinished === 0) this.#joiners.wakeAll();
    }
    this.#getters.wakeAll();
    this.#putters.wakeAll();
  }

  [Symbol.asyncIterator](): AsyncIterator<T, undefined> {
    return new Pulls('queue.get', () => this.#next());
  }

  *#next(): Coroutine<IteratorResult<T, undefined>> {
    try {
      return { done: false, value: yield* this.get() };
    } catch (error) {
      if (error instanceof QueueShutDown) return { done: true, value: undefined };
      throw error;
    }
  }

  *#join(): Coroutine<void> {
    if (this.#unfinished > 0) yield this.#joiners.add();
  }
}

/** The name that early versions of asyncio gave to a queue with `join`. Every queue has it now. */
export class JoinableQueue<T = unknown> extends Queue<T> {}

/** A queue that gives the newest item first. */
export class LifoQueue<T = unknown> extends Queue<T> {
  /** @internal */
  protected override items: ItemStore<T> = new Stack();
}

export interface PriorityQueueOptions<T> {
  maxsize?: number;
  /** As for `Array.sort`. The default orders numbers, strings, dates and `[priority, item]` pairs. */
  compare?: (a: T, b: T) => number;
}

/** A queue that gives the lowest item first, and equal ones in the order they were put. */
export class PriorityQueue<T = unknown> extends Queue<T> {
  constructor(options?: PriorityQueueOptions<T>);
  constructor(maxsize: number, options?: Omit<PriorityQueueOptions<T>, 'maxsize'>);
  constructor(first: number | PriorityQueueOptions<T> = 0, second?: PriorityQueueOptions<T>) {
    if (typeof first === 'function' || typeof second === 'function') {
      throw new TypeError('Name the comparator: new PriorityQueue({ maxsize, compare }).');
    }
    const options = typeof first === 'object' ? first : (second ?? {});
    checkOptions(
      options,
      'PriorityQueue',
      options === first ? ['maxsize', 'compare'] : ['compare'],
    );
    super(typeof first === 'object' ? first.maxsize : first);
    const compare = options.compare ?? naturalOrder;
    checkFunction(compare, 'PriorityQueue');
    this.items = new PriorityHeap(compare);
  }
}
