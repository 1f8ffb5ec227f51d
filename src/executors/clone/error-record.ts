import {
  CancelledError,
  InvalidStateError,
  LookupError,
  NotImplementedError,
  RuntimeError,
  TimeoutError,
} from '../../basics/errors.js';
import { ExceptionGroup } from '../../basics/exception-group.js';

/** The classes that exist on both sides, each before its base class. */
const SHARED_CLASSES = [
  ExceptionGroup,
  NotImplementedError,
  RuntimeError,
  CancelledError,
  InvalidStateError,
  LookupError,
  TimeoutError,
  AggregateError,
  EvalError,
  RangeError,
  ReferenceError,
  SyntaxError,
  TypeError,
  URIError,
];

export interface ErrorField {
  key: string;
  value: unknown;
  enumerable: boolean;
}

/** What a structured clone drops from an error. */
export interface ErrorRecord {
  /** Stands where the error stood, and becomes the error again on arrival. */
  standIn: Error;
  classIndex: number;
  fields: ErrorField[];
}

export function emptyRecord(error: Error): ErrorRecord {
  const classIndex = SHARED_CLASSES.findIndex((errorClass) => error instanceof errorClass);
  return { standIn: new Error(), classIndex, fields: [] };
}

/** The keys worth sending. Some errors, such as a DOMException, keep theirs on the prototype. */
export function fieldKeys(error: Error): Set<string> {
  const inherited = ['name', 'message', 'stack', 'code'].filter((key) => key in error);
  return new Set([...inherited, ...Object.getOwnPropertyNames(error)]);
}

/** Returns the error: the stand-in itself, except for a group, which only its constructor can make. */
export function restoreError({ standIn, classIndex, fields }: ErrorRecord): Error {
  const errorClass = SHARED_CLASSES[classIndex] ?? Error;
  const error: Error =
    errorClass === ExceptionGroup
      ? new ExceptionGroup('', [standIn])
      : Object.setPrototypeOf(standIn, errorClass.prototype);
  for (const { key, value, enumerable } of fields) {
    Object.defineProperty(error, key, { value, enumerable, writable: true, configurable: true });
  }
  return error;
}
