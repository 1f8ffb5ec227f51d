// The fake timers of Jest, Vitest and Sinon, which are all @sinonjs/fake-timers. It marks each
// function that it replaces with its clock. Without that mark, timers count as real.

import { RuntimeError } from '../basics/errors.js';

interface FakeClock {
  /** Set while the clock moves along with real time. */
  readonly attachedInterval?: unknown;
  readonly _nextTick?: typeof process.nextTick;
}

function clockOf(fn: object): FakeClock | undefined {
  return (fn as { clock?: FakeClock }).clock;
}

/** Whether a test expects time to pass only when it says so. */
export function areTimersFaked(): boolean {
  const clock = clockOf(globalThis.setTimeout);
  return clock !== undefined && !clock.attachedInterval;
}

export function fakeTimersError(caller: string): RuntimeError {
  return new RuntimeError(
    `${caller}() would wait in real time, because this loop does not follow fake timers. ` +
      "Pass { loopFactory: () => new SimulatedEventLoop() } to run(), from 'asyncio-ts/testing', " +
      'for a virtual clock. Or use real timers in this test.',
  );
}

/** `process.nextTick`, also while a fake one holds its callbacks back. */
export function realNextTick(callback: () => void): void {
  const { nextTick } = process;
  (clockOf(nextTick)?._nextTick ?? nextTick)(callback);
}
