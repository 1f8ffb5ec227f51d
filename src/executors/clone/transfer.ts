import { describeValue } from '../../basics/errors.js';

const marked = new WeakSet<object>();

/**
 * Marks `value` to be moved to the other thread in place of copied, and returns it. It can stand
 * anywhere in a job's arguments or result. The sender can no longer use it afterwards.
 *
 * ```ts
 * await toThread((pixels) => pixels.length, transfer(pixels));
 * ```
 *
 * A view that covers only part of its `ArrayBuffer`, as small Buffers do, is copied all the same:
 * the rest of that memory belongs to others.
 */
export function transfer<T extends object>(value: T): T {
  if (typeof value !== 'object' || value === null) {
    throw new TypeError(
      'transfer() needs an ArrayBuffer, a typed array or another transferable object, ' +
        `but got ${describeValue(value)}.`,
    );
  }
  marked.add(value);
  return value;
}

export function isMarkedForTransfer(value: object): boolean {
  return marked.has(value);
}
