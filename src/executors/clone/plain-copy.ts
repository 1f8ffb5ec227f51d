// Most arguments and results are a few numbers and strings. Copying those here takes a small
// part of the time of a structured clone.

/** Beyond this, the search for an object that occurs twice would cost more than it saves. */
const MAX_OBJECTS = 16;

export const NOT_PLAIN: unique symbol = Symbol('not plain');

/** A copy of a small tree of arrays, plain objects and primitives. Else `NOT_PLAIN`. */
export function plainCopy(value: unknown): unknown {
  try {
    return copyTree(value);
  } catch {
    // A getter threw. The full clone says where.
    return NOT_PLAIN;
  }
}

function copyTree(value: unknown, seen?: object[]): unknown {
  if (typeof value === 'function' || typeof value === 'symbol') return NOT_PLAIN;
  if (typeof value !== 'object' || value === null) return value;
  const prototype: unknown = Object.getPrototypeOf(value);
  if (prototype !== Object.prototype && prototype !== Array.prototype) return NOT_PLAIN;
  seen ??= [];
  if (seen.includes(value) || seen.push(value) > MAX_OBJECTS) return NOT_PLAIN;
  // Not `new Array(length)`, which V8 clones as slowly as a sparse array.
  const copy = (Array.isArray(value) ? [] : {}) as Record<string, unknown>;
  for (const key of Object.keys(value)) {
    const field = copyTree((value as Record<string, unknown>)[key], seen);
    if (field === NOT_PLAIN || key === '__proto__') return NOT_PLAIN;
    copy[key] = field;
  }
  if (Array.isArray(value)) copy.length = value.length;
  return copy;
}
