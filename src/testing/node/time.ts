import type { Patches } from './patches.js';
import { currentWorld, type World } from './world.js';

/** Every simulation starts at midnight on 1 January 2025, UTC. */
const EPOCH_MS = 1_735_689_600_000;
/** No real code sees an uptime of zero, and caches take that to mean "never set". */
const UPTIME_AT_START_MS = 1000;

export function dateOf(world: World): number {
  return EPOCH_MS + Math.floor(world.microseconds / 1000);
}

function uptimeMicroseconds(world: World): number {
  return UPTIME_AT_START_MS * 1000 + world.microseconds;
}

function simulateDate(patches: Patches): void {
  const RealDate = Date;
  // On the real class, so that modules which captured it see it too.
  patches.intercept(RealDate, 'now', ({ world }) => dateOf(world));
  const value = new Proxy(RealDate, {
    apply(target) {
      const world = currentWorld();
      return world === undefined ? target() : String(new target(dateOf(world)));
    },
    construct(target, args, newTarget) {
      const world = args.length === 0 ? currentWorld() : undefined;
      return Reflect.construct(target, world === undefined ? args : [dateOf(world)], newTarget);
    },
  });
  patches.define(globalThis, 'Date', { value, writable: true });
  patches.define(RealDate.prototype, 'constructor', { value, writable: true });
}

interface Temporal {
  Instant: { fromEpochMilliseconds(milliseconds: number): Instant };
  Now: { timeZoneId(): string };
}

interface Instant {
  toZonedDateTimeISO(zone: unknown): Record<string, () => unknown>;
}

function simulateTemporal(patches: Patches, { Instant, Now }: Temporal): void {
  const instant = (world: World): Instant => Instant.fromEpochMilliseconds(dateOf(world));
  patches.intercept(Now, 'instant', ({ world }) => instant(world));
  for (const view of [null, 'DateTime', 'Date', 'Time']) {
    patches.intercept(Now, view ? `plain${view}ISO` : 'zonedDateTimeISO', ({ world, args }) => {
      const zoned = instant(world).toZonedDateTimeISO(args[0] ?? Now.timeZoneId());
      return view ? zoned[`toPlain${view}`]() : zoned;
    });
  }
}

function simulateStopwatches(patches: Patches): void {
  const { performance } = process.getBuiltinModule('node:perf_hooks');
  const { timeOrigin } = performance;
  patches.intercept(performance, 'now', ({ world }) => uptimeMicroseconds(world) / 1000);
  patches.define(performance, 'timeOrigin', {
    get: () => (currentWorld() === undefined ? timeOrigin : EPOCH_MS - UPTIME_AT_START_MS),
  });
  patches.intercept(process, 'uptime', ({ world }) => uptimeMicroseconds(world) / 1e6);
  patches.intercept(process.hrtime, 'bigint', ({ world }) => {
    return BigInt(uptimeMicroseconds(world)) * 1000n;
  });
  patches.intercept<unknown, [number[]?]>(process, 'hrtime', ({ world, args, real }) => {
    real(); // Checks the argument.
    const [sinceSeconds, sinceNanoseconds] = args[0] ?? [0, 0];
    const now = uptimeMicroseconds(world);
    const seconds = Math.floor(now / 1e6) - sinceSeconds;
    const nanoseconds = (now % 1e6) * 1000 - sinceNanoseconds;
    return nanoseconds < 0 ? [seconds - 1, nanoseconds + 1e9] : [seconds, nanoseconds];
  });
}

/** Makes every clock that simulated code can read show virtual time. */
export function simulateClocks(patches: Patches): void {
  simulateDate(patches);
  simulateStopwatches(patches);
  const temporal: Temporal | undefined = Reflect.get(globalThis, 'Temporal');
  if (temporal !== undefined) simulateTemporal(patches, temporal);
}
