// How threads talk to a loop. A handle has to survive a plain structured clone and serve any number
// of threads, so it holds no port: only the prefix of some channel names, and shared counters.
//
// Each calling thread claims a *lane*, a BroadcastChannel that only it and the loop have open.
// Unlike a port it can be opened by name, and like a port it can be read by a thread that blocks.
import type { BroadcastChannel } from 'node:worker_threads';
import { RuntimeError } from '../../basics/errors.js';
import { canReadChannelsAtOnce } from '../../host/threads.js';
import type { Parcel } from '../clone/parcel.js';

/** Indices into the shared counters. */
export const Counter = {
  /** 1 once the handle is closed. */
  closed: 0,
  /** Goes up whenever the loop has done something that a blocked thread may be waiting for. */
  changes: 1,
  lanesClaimed: 2,
  /** A message to a lane that the loop has not opened yet would be lost. */
  lanesOpen: 3,
  /** Calls of `callSoonThreadsafe` that have not run. */
  callbacks: 4,
  /** Calls of `runCoroutineThreadsafe` that have not ended. */
  tasks: 5,
} as const;

export type PendingCounter = typeof Counter.callbacks | typeof Counter.tasks;

export function newCounters(): Int32Array {
  const bytes = Object.keys(Counter).length * Int32Array.BYTES_PER_ELEMENT;
  return new Int32Array(new SharedArrayBuffer(bytes));
}

/** All that a thread needs to reach a loop. */
export interface Address {
  readonly id: string;
  readonly threadId: number;
  readonly names: readonly string[];
  readonly maxPending: number;
  readonly counters: Int32Array;
}

export type Request =
  | { type: 'callback'; name: string; args: Parcel }
  | { type: 'task'; call: number; name: string; args: Parcel }
  | { type: 'cancel'; call: number }
  | { type: 'join' | 'leave' };

export type Reply =
  | { type: 'returned' | 'threw'; call: number; outcome: Parcel }
  | { type: 'cancelled'; call: number }
  | { type: 'closed' };

/** Wakes the threads that are blocked on this handle, so that each checks what it waits for. */
export function announceChange({ counters }: Address): void {
  Atomics.add(counters, Counter.changes, 1);
  Atomics.notify(counters, Counter.changes);
}

/** Gives back the place that a call took among the pending ones. */
export function release(address: Address, counter: PendingCounter): void {
  Atomics.sub(address.counters, counter, 1);
  announceChange(address);
}

export function currentThreadId(): number {
  return process.getBuiltinModule('node:worker_threads').threadId;
}

export function closedError(): RuntimeError {
  return new RuntimeError('The event loop behind this handle is closed, or has closed the handle.');
}

/** One end of a lane. It keeps its thread alive only when told to. */
export class Lane<Incoming, Outgoing> {
  readonly #channel: BroadcastChannel;
  readonly #receive: (message: Incoming) => void;
  #open = true;

  constructor(address: Address, index: number, receive: (message: Incoming) => void) {
    const threads = process.getBuiltinModule('node:worker_threads');
    this.#receive = receive;
    this.#channel = new threads.BroadcastChannel(`asyncio-ts:${address.id}:${index}`);
    this.#channel.onmessage = (event) => receive((event as { data: Incoming }).data);
    this.#channel.unref();
  }

  get isOpen(): boolean {
    return this.#open;
  }

  send(message: Outgoing): void {
    if (this.#open) this.#channel.postMessage(message);
  }

  /** Receives what has arrived, without waiting for Node's loop to deliver it. */
  drain(): void {
    const { receiveMessageOnPort } = process.getBuiltinModule('node:worker_threads');
    while (this.#open && canReadChannelsAtOnce()) {
      const received = receiveMessageOnPort(this.#channel as never);
      if (received === undefined) return;
      this.#receive(received.message as Incoming);
    }
  }

  keepAlive(alive: boolean): void {
    if (alive) this.#channel.ref();
    else this.#channel.unref();
  }

  close(): void {
    this.#open = false;
    this.#channel.close();
  }
}
