// What `serve` changes on a server, so that it can be undone.
import type { EventEmitter } from 'node:events';

type Listener = ((...args: unknown[]) => unknown) & { listener?: Listener };

/** Gives `target` a method of its own. Returns the function that takes it away again. */
export function shadow(target: object, name: string, value: unknown): () => void {
  const before = Object.getOwnPropertyDescriptor(target, name);
  Object.defineProperty(target, name, { value, writable: true, configurable: true });
  return () => {
    // Somebody who has wrapped ours since still calls it.
    if (Reflect.get(target, name) !== value) return;
    if (before === undefined) Reflect.deleteProperty(target, name);
    else Object.defineProperty(target, name, before);
  };
}

/**
 * `emit` drops what listeners return, and calling them by hand would pass over tracers that wrap
 * `emit`. So each is wrapped in the way of `once`, which `listeners` and `off` see through.
 */
export class WrappedListeners {
  readonly #emitter: EventEmitter;
  readonly #around: (call: () => unknown, args: unknown[]) => void;
  readonly #originals = new WeakMap<Listener, Listener>();
  readonly #events = new Set<string>();

  constructor(emitter: EventEmitter, around: (call: () => unknown, args: unknown[]) => void) {
    this.#emitter = emitter;
    this.#around = around;
  }

  /** Wraps the listeners of `event` that have been added since the last call. */
  wrap(event: string): void {
    const listeners = this.#emitter.rawListeners(event) as Listener[];
    const isWrapped = (listener: Listener): boolean => this.#originals.has(listener);
    if (listeners.every(isWrapped)) return;
    this.#events.add(event);
    this.#replace(event, (each) => (isWrapped(each) ? each : this.#wrapperOf(event, each)));
  }

  restore(): void {
    for (const event of this.#events) {
      this.#replace(event, (each) => this.#originals.get(each) ?? each);
    }
  }

  #wrapperOf(event: string, original: Listener): Listener {
    const wrapper: Listener = (...args) => {
      // One from `once` removes itself, and would not find itself in here.
      if (original.listener !== undefined) this.#emitter.off(event, wrapper);
      this.#around(() => original.apply(this.#emitter, args), args);
    };
    wrapper.listener = original.listener ?? original;
    this.#originals.set(wrapper, original);
    return wrapper;
  }

  #replace(event: string, change: (listener: Listener) => Listener): void {
    const listeners = (this.#emitter.rawListeners(event) as Listener[]).map(change);
    this.#emitter.removeAllListeners(event);
    for (const listener of listeners) this.#emitter.on(event, listener);
  }
}
