import { describeValue } from './errors.js';

/** A length of time in named units, which add up. A `Temporal.Duration` has this shape. */
export interface Duration {
  readonly days?: number;
  readonly hours?: number;
  readonly minutes?: number;
  readonly seconds?: number;
  readonly milliseconds?: number;
  readonly microseconds?: number;
  readonly nanoseconds?: number;
}

/** Seconds, or a duration such as `{ milliseconds: 250 }`. */
export type Delay = number | Duration;

const UNITS: readonly [unit: keyof Duration, inSeconds: (amount: number) => number][] = [
  ['days', (amount) => amount * 86_400],
  ['hours', (amount) => amount * 3600],
  ['minutes', (amount) => amount * 60],
  ['seconds', (amount) => amount],
  ['milliseconds', (amount) => amount / 1e3],
  ['microseconds', (amount) => amount / 1e6],
  ['nanoseconds', (amount) => amount / 1e9],
];

const CALENDAR_UNITS = ['years', 'months', 'weeks'];
const UNIT_NAMES = new Set([...UNITS.map(([unit]) => unit), ...CALENDAR_UNITS]);

/** The sum of the units in `duration`, or `null` if it is no duration. */
function sumUnits(duration: unknown): number | null {
  if (typeof duration !== 'object' || duration === null) return null;
  const amounts = duration as Record<string, unknown>;
  if (CALENDAR_UNITS.some((unit) => amounts[unit])) return null;
  const isLiteral = Object.getPrototypeOf(amounts) === Object.prototype;
  if (isLiteral && Object.keys(amounts).some((key) => !UNIT_NAMES.has(key))) return null;
  let total: number | null = null;
  for (const [unit, inSeconds] of UNITS) {
    const amount = amounts[unit];
    if (amount === undefined) continue;
    if (typeof amount !== 'number') return null;
    total = (total ?? 0) + inSeconds(amount);
  }
  return total;
}

export function toSeconds(delay: Delay, caller: string): number {
  const seconds = typeof delay === 'number' ? delay : sumUnits(delay);
  if (seconds === null) {
    throw new TypeError(
      `${caller}() needs a delay in seconds, or in units from days to nanoseconds such as ` +
        `{ milliseconds: 250 }, but got ${describeValue(delay)}.`,
    );
  }
  if (Number.isNaN(seconds)) {
    throw new RangeError(`${caller}() got a delay of NaN. Pass a number of seconds.`);
  }
  return seconds;
}

/** Like `toSeconds`, where `null` and `undefined` mean no limit. */
export function toOptionalSeconds(delay: Delay | null | undefined, caller: string): number | null {
  return delay === null || delay === undefined ? null : toSeconds(delay, caller);
}

export function checkDeadline(when: number, caller: string): void {
  if (typeof when === 'number' && !Number.isNaN(when)) return;
  const ErrorClass = typeof when === 'number' ? RangeError : TypeError;
  throw new ErrorClass(
    `${caller}() needs a time on the loop's clock, such as loop.time() + 5, but got ${describeValue(when)}.`,
  );
}
