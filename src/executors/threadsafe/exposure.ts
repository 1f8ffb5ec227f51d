import { callbackEnvironment } from '../../core/context/context.js';
import type { Environment } from '../../core/context/frame.js';
import type { CoreEventLoop } from '../../core/event-loop.js';
import type { Task } from '../../core/task.js';
import { iscoroutine } from '../../core/work.js';
import { pack, type Parcel, unpack } from '../clone/parcel.js';
import {
  type Address,
  announceChange,
  closedError,
  Counter,
  currentThreadId,
  Lane,
  newCounters,
  release,
  type Reply,
  type Request,
} from './protocol.js';

/** Lanes opened ahead of need, so that a thread's first call rarely has to wait for the loop. */
const SPARE_LANES = 4;

type Exposed = (...args: unknown[]) => unknown;

/** One calling thread. */
interface Peer {
  readonly lane: Lane<Request, Reply>;
  readonly tasks: Map<number, Task>;
}

export interface ExposingLoop extends CoreEventLoop {
  readonly shuttingDown: boolean;
}

/** The open exposures of this thread, by id. */
const exposures = new Map<string, Exposure>();

export function exposuresOf(loop: CoreEventLoop): Exposure[] {
  return [...exposures.values()].filter((exposure) => exposure.loop === loop);
}

export function findExposure(address: Address): Exposure | undefined {
  return exposures.get(address.id);
}

/** Schedules every call that other threads have made so far. */
export function receivePendingCalls(): void {
  for (const exposure of exposures.values()) exposure.receivePending();
}

/** A thread that exits with its loop still open must not leave others blocked on it. */
function closeAll(): void {
  for (const exposure of exposures.values()) exposure.close();
}

/** The loop's side of a handle: it runs the calls that arrive, and sends their outcomes back. */
export class Exposure {
  readonly loop: ExposingLoop;
  readonly address: Address;
  readonly #functions: ReadonlyMap<string, Exposed>;
  readonly #environment: Environment;
  readonly #peers = new Set<Peer>();

  constructor(loop: ExposingLoop, functions: ReadonlyMap<string, Exposed>, maxPending: number) {
    this.loop = loop;
    this.address = {
      id: crypto.randomUUID(),
      threadId: currentThreadId(),
      names: [...functions.keys()],
      maxPending,
      counters: newCounters(),
    };
    this.#functions = functions;
    this.#environment = callbackEnvironment(loop);
    if (exposures.size === 0) process.on('exit', closeAll);
    exposures.set(this.address.id, this);
    this.openSpareLanes();
  }

  receivePending(): void {
    const { counters } = this.address;
    if (Atomics.load(counters, Counter.callbacks) + Atomics.load(counters, Counter.tasks) === 0) {
      return;
    }
    for (const { lane } of this.#peers) lane.drain();
  }

  /** Callbacks that were accepted are still scheduled. Tasks are cancelled, and their callers fail. */
  close(): void {
    if (!exposures.delete(this.address.id)) return;
    if (exposures.size === 0) process.off('exit', closeAll);
    Atomics.store(this.address.counters, Counter.closed, 1);
    for (const { lane, tasks } of this.#peers) {
      lane.drain();
      lane.send({ type: 'closed' });
      lane.close();
      for (const task of tasks.values()) task.cancel();
    }
    this.#peers.clear();
    announceChange(this.address);
  }

  openSpareLanes(): void {
    const { counters } = this.address;
    const wanted = Atomics.load(counters, Counter.lanesClaimed) + SPARE_LANES;
    for (let index = Atomics.load(counters, Counter.lanesOpen); index < wanted; index++) {
      const receive = (request: Request): void =>
        this.#environment.runInAsyncScope(this.#receive, this, peer, request);
      const peer: Peer = { lane: new Lane(this.address, index, receive), tasks: new Map() };
      this.#peers.add(peer);
      Atomics.store(counters, Counter.lanesOpen, index + 1);
      announceChange(this.address);
    }
  }

  #receive(peer: Peer, request: Request): void {
    const isOpen = exposures.has(this.address.id);
    if (isOpen) this.openSpareLanes();
    switch (request.type) {
      case 'callback':
        return this.#schedule(request.name, request.args);
      case 'task':
        if (isOpen) this.#startTask(peer, request.call, request.name, request.args);
        return;
      case 'cancel':
        peer.tasks.get(request.call)?.cancel();
        return;
      case 'leave':
        peer.lane.close();
        this.#forgetIfFinished(peer);
        return;
    }
  }

  #schedule(name: string, args: Parcel): void {
    const callback = (): unknown => {
      release(this.address, Counter.callbacks);
      const result = this.#functions.get(name)!(...(unpack(args) as unknown[]));
      // An operation or a generator is lazy, and nobody else is there to start it.
      return iscoroutine(result) ? this.loop.createTask(result, { name }) : result;
    };
    this.loop.callSoon(Object.defineProperty(callback, 'name', { value: name }));
  }

  #startTask(peer: Peer, call: number, name: string, args: Parcel): void {
    const work = (): unknown => this.#functions.get(name)!(...(unpack(args) as unknown[]));
    const finish = (failed: boolean, outcome: unknown): void => {
      this.#reply(peer, call, name, failed, outcome);
      release(this.address, Counter.tasks);
    };
    let task: Task;
    try {
      task = this.loop.createTask(work, { name });
    } catch (error) {
      return finish(true, error);
    }
    peer.tasks.set(call, task);
    const report = (): void => {
      peer.tasks.delete(call);
      if (!peer.lane.isOpen) {
        // Its caller is gone, so an error stays unretrieved and reaches the exception handler.
        this.#forgetIfFinished(peer);
        release(this.address, Counter.tasks);
      } else if (!task.cancelled()) {
        finish(task.isFailure(), task.takeOutcome());
      } else if (this.loop.shuttingDown) {
        finish(true, closedError());
      } else {
        peer.lane.send({ type: 'cancelled', call });
        release(this.address, Counter.tasks);
      }
    };
    // At once, so that a result is on its way even if the loop stops in this iteration.
    task.addListener({ loop: this.loop, immediate: true, run: report });
  }

  #reply(peer: Peer, call: number, name: string, failed: boolean, value: unknown): void {
    const type = failed ? 'threw' : 'returned';
    const label = `In ${name}(), ${failed ? 'error' : 'result'}`;
    try {
      pack(value, { label, move: false }, (outcome) => peer.lane.send({ type, call, outcome }));
    } catch (cloneError) {
      this.#reply(peer, call, name, true, cloneError);
    }
  }

  #forgetIfFinished(peer: Peer): void {
    if (peer.tasks.size === 0) this.#peers.delete(peer);
  }
}
