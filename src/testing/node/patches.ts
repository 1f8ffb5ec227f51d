import { currentWorld, type World } from './world.js';

/** A call that simulated code has made. */
export interface Call<Self, Args> {
  readonly world: World;
  readonly self: Self;
  readonly args: Args;
  /** Calls the real function, by default with the same arguments. */
  real<Result = unknown>(args?: readonly unknown[]): Result;
}

/** Changes to Node's own objects, which only simulated code notices, and the way back. */
export class Patches {
  readonly #undos: (() => void)[] = [];

  /** Sends simulated code's calls of `owner[key]` to `simulated`. Skips what this Node lacks. */
  intercept<Self = unknown, Args extends unknown[] = unknown[]>(
    owner: object,
    key: string,
    simulated: (call: Call<Self, Args>) => unknown,
  ): void {
    const original: unknown = Reflect.get(owner, key);
    if (typeof original !== 'function') return;
    // A proxy keeps the function's name and properties, such as what `promisify` reads.
    const value = new Proxy(original, {
      apply(target, self, args) {
        const world = currentWorld();
        const real = <Result>(given: readonly unknown[] = args): Result =>
          Reflect.apply(target, self, given);
        return world === undefined ? real() : simulated({ world, self, args: args as Args, real });
      },
    });
    this.define(owner, key, { value, writable: true });
  }

  define(owner: object, key: string, descriptor: PropertyDescriptor): void {
    const before = Object.getOwnPropertyDescriptor(owner, key);
    const enumerable = before?.enumerable ?? false;
    Object.defineProperty(owner, key, { ...descriptor, enumerable, configurable: true });
    this.onUndo(() => {
      const now = Object.getOwnPropertyDescriptor(owner, key);
      // Whoever has replaced ours puts it back later, and outside a simulation ours does nothing.
      if (now?.value !== descriptor.value || now?.get !== descriptor.get) return;
      if (before === undefined) Reflect.deleteProperty(owner, key);
      else Object.defineProperty(owner, key, before);
    });
  }

  onUndo(undo: () => void): void {
    this.#undos.push(undo);
  }

  undo(): void {
    for (const undo of this.#undos.splice(0).reverse()) undo();
  }
}
