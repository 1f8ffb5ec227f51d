import { type Delay, toSeconds } from '../../basics/delay.js';
import { checkFlag, describeValue } from '../../basics/errors.js';

/** What goes wrong on a network. By default nothing does. */
export interface Faults {
  /** How long everything takes, one way. */
  latency?: Delay;
  /** A random extra delay, up to this. Streams keep their order; datagrams can pass each other. */
  jitter?: Delay;
  /** Whether streams are read in pieces of random size, down to one byte. */
  fragment?: boolean;
  /** The probability that a datagram is lost. */
  loss?: number;
  /** The probability that a datagram arrives twice. */
  duplicate?: number;
  /** The probability that a datagram is held back, so that later ones pass it. */
  reorder?: number;
}

/** Checked faults, with delays in seconds. */
export type Conditions = Readonly<Required<Faults> & { latency: number; jitter: number }>;

export const PERFECT: Conditions = {
  latency: 0,
  jitter: 0,
  fragment: false,
  loss: 0,
  duplicate: 0,
  reorder: 0,
};

function checkDelay(value: unknown, name: string): number {
  const seconds = toSeconds(value as Delay, 'setFaults');
  if (seconds >= 0 && seconds < Infinity) return seconds;
  throw new RangeError(`${name} must be finite and not negative, but is ${seconds}.`);
}

function checkProbability(value: unknown, name: string): number {
  if (typeof value === 'number' && value >= 0 && value <= 1) return value;
  const ErrorClass = typeof value === 'number' ? RangeError : TypeError;
  throw new ErrorClass(
    `${name} must be a probability from 0 to 1, but is ${describeValue(value)}.`,
  );
}

const CHECKS = new Map<string, (value: unknown, name: string) => unknown>([
  ['latency', checkDelay],
  ['jitter', checkDelay],
  ['fragment', checkFlag],
  ['loss', checkProbability],
  ['duplicate', checkProbability],
  ['reorder', checkProbability],
]);

/** Refuses unknown names too: a misspelt fault would leave a test passing on a perfect network. */
export function checkFaults(faults: Faults): Partial<Conditions> {
  if (typeof faults !== 'object' || faults === null) {
    throw new TypeError(
      `setFaults() needs an object such as { latency: 0.05 }, but got ${describeValue(faults)}.`,
    );
  }
  const checked: Record<string, unknown> = {};
  for (const [name, value] of Object.entries(faults)) {
    const check = CHECKS.get(name);
    if (check === undefined) {
      throw new TypeError(`There is no fault "${name}". Use ${[...CHECKS.keys()].join(', ')}.`);
    }
    if (value !== undefined) checked[name] = check(value, name);
  }
  return checked;
}
