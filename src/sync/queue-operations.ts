// Written without generators, which would cost more than the rest of handing an item over.
import { Operation, type Step } from '../core/coroutines/operation.js';
import type { Waiter, WaitList } from '../core/coroutines/waiter.js';
import type { Queue } from './queue.js';

const DONE: Step<void> = { done: true, value: undefined };

export class Put<T> extends Operation<void> {
  private readonly queue: Queue<T>;
  private readonly line: WaitList;
  private readonly item: T;
  private waiter: Waiter | null = null;

  constructor(queue: Queue<T>, line: WaitList, item: T) {
    super('queue.put', 'leaf');
    this.queue = queue;
    this.line = line;
    this.item = item;
  }

  protected override readyReceiver(): object | null {
    return this.queue.full() ? null : this.queue;
  }

  protected advance(failed: boolean, error: unknown): Step<void> {
    const { queue, line } = this;
    try {
      if (failed) throw error;
      if (queue.full() && !queue.isShutDown)
        return { done: false, value: (this.waiter = line.add()) };
      queue.putNowait(this.item);
      return DONE;
    } catch (failure) {
      // Cancelled, or holding an item that has no order: the room goes to the next in line.
      if (this.waiter?.wasWoken && !queue.full()) line.wakeNext();
      throw failure;
    }
  }
}

export class Get<T> extends Operation<T> {
  private readonly queue: Queue<T>;
  private readonly line: WaitList;
  private waiter: Waiter | null = null;

  constructor(queue: Queue<T>, line: WaitList) {
    super('queue.get', 'leaf');
    this.queue = queue;
    this.line = line;
  }

  protected advance(failed: boolean, error: unknown): Step<T> {
    const { queue, line } = this;
    try {
      if (failed) throw error;
      if (queue.empty() && !queue.isShutDown)
        return { done: false, value: (this.waiter = line.add()) };
      return { done: true, value: queue.getNowait() };
    } catch (failure) {
      if (this.waiter?.wasWoken && !queue.empty()) line.wakeNext();
      throw failure;
    }
  }
}
