// Every timer of Node is a `Timeout` object, which an async hook sees before it is scheduled. Taking
// over the object reaches what replacing `setTimeout` cannot: functions captured at import,
// `timers/promises`, `AbortSignal.timeout` and the timeouts of sockets.
import { MAX_TIMEOUT_MS } from '../timers.js';
import { cannotSimulate } from './unsupported.js';

export interface RawTimeout extends NodeJS.Timeout {
  _onTimeout: (...args: unknown[]) => void;
  _timerArgs: unknown[] | undefined;
  _repeat: number | null;
  /** Read each time the timer is scheduled. -1 once cleared. */
  _idleTimeout: number;
  /** Written each time the timer is scheduled. */
  _idleStart: number | null;
  _idleNext: unknown;
  _destroyed: boolean;
}

/**
 * - `real` measures something outside the simulation.
 * - `remote call` is pending for as long as a real answer is.
 * - `never` must not fire, and must not hide a deadlock.
 * - `shared` serves a whole module, which stays stuck unless it fires once more.
 */
export type TimerKind = 'plain' | 'real' | 'remote call' | 'never' | 'shared';

/** How often undici looks at its list of timeouts. */
const UNDICI_TICK_MS = 499;
/** How long Vitest's workers wait for their runner, as for the source of an `import()`. */
const VITEST_CALL_MS = 60_000;

/** Knows a few timers of Node and of tools. One that is not recognised is merely virtual. */
export function kindOf({ _onTimeout: callback, _idleTimeout: delay }: RawTimeout): TimerKind {
  // Clears the Date header that node:http keeps for a real second.
  if (callback.name === 'resetCache' && !callback.length && delay <= 1000) return 'real';
  // An HTTP server's sweep, which compares real times in C++.
  if (callback.name === 'bound checkConnections') return 'never';
  if (callback.name === 'onTick' && delay === UNDICI_TICK_MS) return 'shared';
  if (delay === VITEST_CALL_MS && String(callback).includes('[birpc]')) return 'remote call';
  return 'plain';
}

/** False for an old timer that was refreshed after it fired: Node has scheduled that already. */
export function isNew(timeout: RawTimeout): boolean {
  return timeout._idleNext === timeout;
}

export interface TimeoutListener {
  /** The timer was set or refreshed. */
  started(): void;
  /** The timer was cleared, or has fired for the last time. */
  stopped(): void;
  /** Asked before a refresh. After false, the timer is a real one again. */
  keepsHold(): boolean;
}

const heldBy = new WeakMap<object, HeldTimeout>();
const held = (timeout: object): HeldTimeout => heldBy.get(timeout)!;

/** A `Timeout` that Node believes to be weeks away and unreferenced, and that its holder fires. */
export class HeldTimeout {
  static readonly #overrides: PropertyDescriptorMap & ThisType<RawTimeout> = {
    _idleTimeout: {
      get() {
        return held(this).milliseconds < 0 ? -1 : MAX_TIMEOUT_MS;
      },
      set(milliseconds: number) {
        held(this).milliseconds = milliseconds;
      },
    },
    _idleStart: {
      get: () => 0,
      set() {
        held(this).#starts++;
        held(this).#listener.started();
      },
    },
    _destroyed: {
      get() {
        return held(this).#destroyed;
      },
      set(destroyed: boolean) {
        held(this).#destroyed = destroyed;
        if (destroyed) held(this).#listener.stopped();
      },
    },
    ...methods({
      ref(this: RawTimeout) {
        held(this).#hasRef = true;
        return this;
      },
      unref(this: RawTimeout) {
        held(this).#hasRef = false;
        return this;
      },
      hasRef(this: RawTimeout) {
        return held(this).#hasRef;
      },
      refresh(this: RawTimeout) {
        if (!held(this).#listener.keepsHold()) held(this).#giveBack();
        return Object.getPrototypeOf(this).refresh.call(this);
      },
    }),
  };

  milliseconds: number;
  readonly #timeout: RawTimeout;
  readonly #listener: TimeoutListener;
  #hasRef: boolean;
  #destroyed = false;
  #starts = 0;

  constructor(timeout: RawTimeout, listener: TimeoutListener) {
    this.#timeout = timeout;
    this.#listener = listener;
    this.milliseconds = Math.trunc(timeout._idleTimeout);
    this.#hasRef = timeout.hasRef();
    timeout.unref();
    heldBy.set(timeout, this);
    Object.defineProperties(timeout, HeldTimeout.#overrides);
  }

  /** Calls the callback as Node would, and then repeats or ends the timer. */
  fire(): void {
    const timeout = this.#timeout;
    const starts = this.#starts;
    try {
      Reflect.apply(timeout._onTimeout, timeout, timeout._timerArgs ?? []);
    } finally {
      if (!this.#destroyed && timeout._repeat !== null) this.#listener.started();
      else if (this.#starts === starts) this.retire();
    }
  }

  /** Takes the timer off Node's list. Unlike one that was cleared, it can be refreshed. */
  retire(): void {
    if (this.#destroyed) return;
    const { _onTimeout, _timerArgs } = this.#timeout;
    const { milliseconds } = this;
    this.#timeout.close();
    Object.assign(this.#timeout, { _onTimeout, _timerArgs });
    this.milliseconds = milliseconds;
  }

  #giveBack(): void {
    const timeout = this.#timeout;
    this.retire();
    for (const key of Object.keys(HeldTimeout.#overrides)) Reflect.deleteProperty(timeout, key);
    Object.assign(timeout, { _idleTimeout: this.milliseconds, _idleStart: 0, _destroyed: true });
    if (this.#hasRef) timeout.ref();
  }
}

function methods(functions: Record<string, unknown>): PropertyDescriptorMap {
  const entries = Object.entries(functions);
  return Object.fromEntries(
    entries.map(([name, value]) => [name, { value, configurable: true, writable: true }]),
  );
}

/** Throws unless a timer from `makeTimeout` can be held: it must report a start and a stop, and fire. */
export function probeTimeouts(makeTimeout: (callback: () => void) => NodeJS.Timeout): void {
  const { createHook } = process.getBuiltinModule('node:async_hooks');
  const events: string[] = [];
  let timer = null as HeldTimeout | null;
  const hook = createHook({
    init(_id, type, _trigger, resource) {
      if (type !== 'Timeout' || !isNew(resource as RawTimeout)) return;
      timer = new HeldTimeout(resource as RawTimeout, {
        started: () => events.push('started'),
        stopped: () => events.push('stopped'),
        keepsHold: () => true,
      });
    },
  }).enable();
  const timeout = makeTimeout(() => void events.push('fired'));
  hook.disable();
  timer?.fire();
  timeout.refresh().close();
  if (events.join() !== 'started,fired,stopped,started,stopped') throw cannotSimulate('timers');
}

/** Calls `listener` when a real timer is cleared or has fired. */
export function whenCleared(timeout: RawTimeout, listener: () => void): void {
  let destroyed = false;
  Object.defineProperty(timeout, '_destroyed', {
    get: () => destroyed,
    set: (value: boolean) => void ((destroyed = value) && listener()),
  });
}
