import { isUint8Array } from 'node:util/types';
import { checkInteger, describeValue } from '../basics/errors.js';

const typedArrayPrototype = Object.getPrototypeOf(Uint8Array.prototype) as object;
const byteLengthGetter = Object.getOwnPropertyDescriptor(typedArrayPrototype, 'byteLength')!.get!;

/** The most that Linux moves in one call. */
const MAX_TRANSFER = 0x7fff_f000;

/**
 * The number of bytes that the engine has behind `view`, whatever its properties claim: 0 once it
 * is detached or its buffer has shrunk from under it. It runs no user code, so the answer holds
 * for a system call that follows directly.
 */
export function realLength(view: Uint8Array): number {
  return byteLengthGetter.call(view) as number;
}

/** How much of `view` one system call may touch: all of it, up to `limit`. */
export function transferLength(view: Uint8Array, limit: number = MAX_TRANSFER): number {
  const length = realLength(view);
  if (length <= limit) return length;
  return limit > 0 ? limit : 0;
}

/** Throws unless `value` is a `Uint8Array`. */
export function checkBuffer(value: unknown, name: string): asserts value is Uint8Array {
  if (!isUint8Array(value)) {
    throw new TypeError(`${name} must be a Buffer or Uint8Array, not ${describeValue(value)}.`);
  }
}

/** `data` itself, or the UTF-8 form of a string. */
export function asBytes(data: unknown, name = 'data'): Uint8Array {
  if (typeof data === 'string') return Buffer.from(data);
  if (isUint8Array(data)) return data;
  throw new TypeError(
    `${name} must be a string, Buffer or Uint8Array, not ${describeValue(data)}.`,
  );
}

/** Throws unless `value` is an integer from `min` to `max`, by default the largest C `int`. */
export function checkInt(
  value: unknown,
  name: string,
  min = 0,
  max = 0x7fff_ffff,
): asserts value is number {
  checkInteger(value as number, name, min, max);
}
