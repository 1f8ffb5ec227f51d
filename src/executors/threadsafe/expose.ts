import { checkInteger, describeValue } from '../../basics/errors.js';
import { checkOptions } from '../../basics/option-names.js';
import { type ExposingLoop, Exposure } from './exposure.js';
import { LoopHandle } from './loop-handle.js';

/** Enough to ride out a busy moment of the loop, few enough to run within milliseconds. */
const DEFAULT_MAX_PENDING = 1024;

export interface ExposeOptions {
  /**
   * How many callbacks may wait to run, and how many tasks may be unfinished, before a further
   * call blocks its thread. The default is 1,024 of each.
   */
  maxPending?: number;
}

export function expose<F>(loop: ExposingLoop, functions: F, options: ExposeOptions): LoopHandle<F> {
  checkOptions(options, 'expose', ['maxPending']);
  const { maxPending = DEFAULT_MAX_PENDING } = options;
  checkInteger(maxPending, 'maxPending', 1);
  const entries = typeof functions === 'object' && functions ? Object.entries(functions) : [];
  if (entries.length === 0) {
    throw new TypeError(
      'expose() needs an object with functions as its own members, as in expose({ save, load }), ' +
        `but got ${describeValue(functions)}.`,
    );
  }
  const bound = new Map<string, (...args: unknown[]) => unknown>();
  for (const [name, member] of entries) {
    if (typeof member !== 'function') {
      throw new TypeError(
        `expose() takes only functions, but "${name}" is ${describeValue(member)}.`,
      );
    }
    bound.set(name, member.bind(functions));
  }
  return new LoopHandle(new Exposure(loop, bound, maxPending).address);
}
