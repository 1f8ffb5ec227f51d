/** The engine's own class, whatever the program has put in the global variable. */
export const NativePromise = (async (): Promise<void> => {})().constructor as PromiseConstructor;

export function isPromiseLike(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as PromiseLike<unknown> | null | undefined)?.then === 'function';
}

/** A promise of any realm, or of the global class. Other thenables may start work in `then`. */
export function isPromise(value: unknown): value is Promise<unknown> {
  if (typeof value !== 'object' || value === null) return false;
  return value instanceof Promise || process.getBuiltinModule('node:util').types.isPromise(value);
}
