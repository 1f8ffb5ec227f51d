import { RuntimeError } from '../../basics/errors.js';
import { realNow } from '../../host/timers.js';
import { pack, type Parcel, unpack } from '../clone/parcel.js';
import { findExposure } from './exposure.js';
import {
  type Address,
  closedError,
  Counter,
  currentThreadId,
  Lane,
  type PendingCounter,
  release,
  type Reply,
  type Request,
} from './protocol.js';
import { ThreadsafeFuture } from './threadsafe-future.js';

/** The open connections of this thread, by the id of their handle. */
const connections = new Map<string, Connection>();

function leaveAll(): void {
  for (const connection of connections.values()) connection.leave();
}

/** This thread's one connection to `address`, which keeps its calls in order. */
export function connectionTo(address: Address): Connection {
  return connections.get(address.id) ?? new Connection(address);
}

/** The calling side of a handle. */
export class Connection {
  readonly #address: Address;
  readonly #lane: Lane<Reply, Request>;
  readonly #futures = new Map<number, ThreadsafeFuture<unknown>>();
  #callsMade = 0;

  constructor(address: Address) {
    this.#address = address;
    this.#checkOpen();
    const index = Atomics.add(address.counters, Counter.lanesClaimed, 1);
    findExposure(address)?.openSpareLanes();
    this.#waitUntil(() => this.#isClosed() || index < this.#count(Counter.lanesOpen), Infinity);
    this.#lane = new Lane(address, index, (reply) => this.#receive(reply));
    // Any message makes the loop open another spare lane, and this thread may never send a call.
    this.#lane.send({ type: 'join' });
    if (connections.size === 0) process.on('exit', leaveAll);
    connections.set(address.id, this);
  }

  /** Blocking here would stop the very loop that is being waited for. */
  get isOnLoopThread(): boolean {
    return this.#address.threadId === currentThreadId();
  }

  callSoon(name: string, values: unknown[]): void {
    this.#send(Counter.callbacks, name, values, (args) => ({ type: 'callback', name, args }));
  }

  runCoroutine<T>(name: string, values: unknown[]): ThreadsafeFuture<T> {
    const call = this.#callsMade++;
    this.#send(Counter.tasks, name, values, (args) => ({ type: 'task', call, name, args }));
    const future = new ThreadsafeFuture<T>(this, call, name);
    this.#futures.set(call, future as ThreadsafeFuture<unknown>);
    this.#lane.keepAlive(true);
    return future;
  }

  cancel(call: number): void {
    this.#takeFuture(call);
    this.#lane.send({ type: 'cancel', call });
  }

  /** Takes in the replies that have arrived. A thread that never yields has no other way to. */
  poll(): void {
    // Read first: whatever was sent before the close is then sure to be in the lane.
    const isClosed = this.#isClosed();
    this.#lane.drain();
    if (isClosed) this.#disconnect();
  }

  /** Blocks the thread until `condition` holds. Returns false if `seconds` pass first. */
  block(condition: () => boolean, seconds: number): boolean {
    return this.#waitUntil(() => {
      this.poll();
      return condition();
    }, seconds);
  }

  leave(): void {
    this.#lane.send({ type: 'leave' });
  }

  #send(
    counter: PendingCounter,
    name: string,
    values: unknown[],
    toRequest: (args: Parcel) => Request,
  ): void {
    this.#reserve(counter);
    try {
      const options = { label: `In the call of ${name}(), args`, move: false };
      pack(values, options, (args) => this.#lane.send(toRequest(args)));
    } catch (error) {
      release(this.#address, counter);
      throw error;
    }
  }

  /** Takes one of the places for pending calls, and blocks while there is none. */
  #reserve(counter: PendingCounter): void {
    const { counters, maxPending } = this.#address;
    const tryToReserve = (): boolean => {
      if (!this.#lane.isOpen) throw closedError();
      for (let count; (count = this.#count(counter)) < maxPending;) {
        if (Atomics.compareExchange(counters, counter, count, count + 1) === count) return true;
      }
      return false;
    };
    if (this.block(tryToReserve, this.isOnLoopThread ? 0 : Infinity)) return;
    throw new RuntimeError(
      `${maxPending} calls are pending, and the loop's own thread cannot wait for them. ` +
        'Call the function directly, or raise maxPending.',
    );
  }

  #receive(reply: Reply): void {
    if (reply.type === 'closed') return this.#disconnect();
    const future = this.#takeFuture(reply.call);
    future?.settle(reply.type, reply.type === 'cancelled' ? undefined : unpack(reply.outcome));
  }

  #takeFuture(call: number): ThreadsafeFuture<unknown> | undefined {
    const future = this.#futures.get(call);
    if (this.#futures.delete(call) && this.#futures.size === 0) this.#lane.keepAlive(false);
    return future;
  }

  #disconnect(): void {
    if (!this.#lane.isOpen) return;
    this.#lane.close();
    connections.delete(this.#address.id);
    if (connections.size === 0) process.off('exit', leaveAll);
    const futures = [...this.#futures.values()];
    this.#futures.clear();
    for (const future of futures) future.settle('threw', closedError());
  }

  #waitUntil(condition: () => boolean, seconds: number): boolean {
    const deadline = realNow() + seconds * 1000;
    for (;;) {
      const changes = this.#count(Counter.changes);
      if (condition()) return true;
      const milliseconds = deadline - realNow();
      if (milliseconds <= 0) return false;
      Atomics.wait(this.#address.counters, Counter.changes, changes, milliseconds);
    }
  }

  #count(counter: number): number {
    return Atomics.load(this.#address.counters, counter);
  }

  #isClosed(): boolean {
    return this.#count(Counter.closed) === 1;
  }

  #checkOpen(): void {
    if (this.#isClosed()) throw closedError();
  }
}
