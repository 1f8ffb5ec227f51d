import { describeValue } from '../basics/errors.js';

/** A signal's name, such as `'SIGTERM'`, or its number. */
export type Signal = NodeJS.Signals | number;

/** `SIGRTMAX` on Linux, the highest number of any supported system. */
const LAST_SIGNAL = 64;

const signals = (): Record<NodeJS.Signals, number> =>
  process.getBuiltinModule('node:os').constants.signals;

/** The number of `signal`. Throws if this system has no such signal. */
export function signalNumber(signal: Signal, caller: string): number {
  if (typeof signal === 'string' && Object.hasOwn(signals(), signal)) {
    return signals()[signal];
  }
  const isNumber = typeof signal === 'number';
  if (isNumber && Number.isInteger(signal) && signal >= 1 && signal <= LAST_SIGNAL) return signal;
  const ErrorClass = isNumber || typeof signal === 'string' ? RangeError : TypeError;
  throw new ErrorClass(
    `${caller}() needs a signal of this system, such as 'SIGTERM' or 15, but got ${describeValue(signal)}.`,
  );
}

/** The usual name of a signal. Real-time signals have none. */
export function signalName(number: number): NodeJS.Signals | null {
  const entry = Object.entries(signals()).find(([, each]) => each === number);
  return entry === undefined ? null : (entry[0] as NodeJS.Signals);
}
