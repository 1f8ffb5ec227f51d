/** Puts `name` on the prototype, where the engine reads it for the first line of a stack. */
export function nameError(errorClass: { prototype: Error }, name: string): void {
  Object.defineProperty(errorClass.prototype, 'name', {
    value: name,
    writable: true,
    configurable: true,
  });
}

/** Thrown once inside a cancelled task or scope. Clean up, then let it travel on. */
export class CancelledError extends Error {
  static {
    nameError(this, 'CancelledError');
  }
}

/** A deadline passed. */
export class TimeoutError extends Error {
  static {
    nameError(this, 'TimeoutError');
  }
}

/** A future was asked for something that its state does not allow. */
export class InvalidStateError extends Error {
  static {
    nameError(this, 'InvalidStateError');
  }
}

/** A call was made at the wrong time or in the wrong place, for instance on a closed loop. */
export class RuntimeError extends Error {
  static {
    nameError(this, 'RuntimeError');
  }
}

/** This loop or transport cannot do what was asked. The message names one that can. */
export class NotImplementedError extends RuntimeError {
  static {
    nameError(this, 'NotImplementedError');
  }
}

/** A context variable has neither a value nor a default. */
export class LookupError extends Error {
  static {
    nameError(this, 'LookupError');
  }
}

/** Names a rejected argument in an error message. */
export function describeValue(value: unknown): string {
  if (typeof value === 'string') return JSON.stringify(value.slice(0, 60));
  if (typeof value === 'function') return 'a function';
  if (typeof value !== 'object' || value === null) return String(value);
  return `an instance of ${value.constructor?.name || 'Object'}`;
}

export function checkFunction(value: unknown, caller: string): void {
  if (typeof value === 'function') return;
  throw new TypeError(`${caller}() needs a function, but got ${describeValue(value)}.`);
}

export function checkInteger(
  value: number,
  name: string,
  minimum: number,
  maximum = Infinity,
): void {
  if (Number.isSafeInteger(value) && value >= minimum && value <= maximum) return;
  const ErrorClass = typeof value === 'number' ? RangeError : TypeError;
  const range = maximum === Infinity ? `of at least ${minimum}` : `from ${minimum} to ${maximum}`;
  throw new ErrorClass(`${name} must be an integer ${range}, but is ${describeValue(value)}.`);
}

export function checkFlag(value: unknown, name: string): boolean {
  if (typeof value === 'boolean') return value;
  throw new TypeError(`${name} must be true or false, but is ${describeValue(value)}.`);
}
