import type { Delay } from '../basics/delay.js';
import { checkInteger, describeValue, nameError, RuntimeError } from '../basics/errors.js';
import { checkOptions } from '../basics/option-names.js';
import { currentTask, type Task } from '../core/task.js';
import type { Body } from '../core/work.js';
import { Runner } from '../runner/runner.js';
import { Canceller } from './canceller.js';
import { exceeds, findLeftovers, type Leftovers, NOTHING } from './leftovers.js';
import { interceptNode } from './node/install.js';
import { SimulatedEventLoop } from './simulated-event-loop.js';

const DEFAULT_RUNS = 100;
/** A stuck run whose background timers go on is no deadlock, and must still end with its seed. */
const DEFAULT_TIME_LIMIT = { days: 1 };

export interface ExploreOptions {
  /** How many seeds to try. The default is 100, or 1 with `cancelAt`. */
  runs?: number;
  /** The first seed; each further run takes the next. The default is 0. */
  seed?: number;
  /**
   * With `'each'`, a seed's run is repeated for each of its suspension points, and cancelled there.
   * A number, from an `ExploreError`, picks one point.
   */
  cancelAt?: 'each' | number;
  /** A run that needs more virtual time than this fails. The default is a day. */
  timeLimit?: Delay;
  /** As for `SimulatedEventLoop`. */
  realTimeGrace?: Delay;
  /** As for `SimulatedEventLoop`. A failure then also shows the last events on the network. */
  simulateNode?: boolean;
}

/** A run of `explore` failed. `cause` is what went wrong. */
export class ExploreError extends Error {
  static {
    nameError(this, 'ExploreError');
  }

  /** The seed that replays the failure. */
  readonly seed: number;
  /** The point at which the work was cancelled, if it was. */
  readonly cancelAt: number | undefined;

  constructor(message: string, options: { cause: unknown; seed: number; cancelAt?: number }) {
    super(message, options);
    this.seed = options.seed;
    this.cancelAt = options.cancelAt;
  }
}

/** One run of the work, on a loop of its own. */
class Trial {
  readonly canceller: Canceller;
  leftovers = NOTHING;
  readonly #loop: SimulatedEventLoop;
  readonly #simulatesNode: boolean;
  readonly #failures: unknown[] = [];
  /** As it was at the first failure. */
  #timeline = '';

  constructor(options: ExploreOptions, seed: number, cancelAt?: number) {
    const { timeLimit = DEFAULT_TIME_LIMIT, realTimeGrace, simulateNode } = options;
    const settings = { seed, shuffle: true, timeLimit, realTimeGrace, simulateNode };
    this.#loop = new SimulatedEventLoop(settings);
    this.#simulatesNode = simulateNode === true;
    this.canceller = new Canceller(cancelAt);
    if (options.cancelAt !== undefined) this.#loop.scheduler.observers.push(this.canceller);
    this.#loop.setExceptionHandler((_loop, report) =>
      this.#fail('exception' in report ? report.exception : new Error(report.message)),
    );
  }

  /** Throws `ExploreError` for the first failure. With `allowed`, it also takes stock at the end. */
  async run(work: Body<unknown>, allowed?: Leftovers): Promise<void> {
    const loop = this.#loop;
    const runner = new Runner({ loopFactory: () => loop });
    const fail = (error: unknown): void => this.#fail(error);
    await this.#runWork(runner, work).catch(fail);
    if (allowed && this.#failures.length === 0) await this.#takeStock(runner, allowed).catch(fail);
    await runner.close().catch(fail);
    if (this.#failures.length > 0) throw this.#errorFor(this.#failures[0]);
  }

  #fail(error: unknown): void {
    if (this.#failures.push(error) === 1) this.#timeline = this.#loop.network.timeline();
  }

  #errorFor(cause: unknown): ExploreError {
    const { seed } = this.#loop;
    const { moment, cancelAt } = this.canceller;
    const when = moment === null ? '' : `, cancelled when ${moment}`;
    const what = cause instanceof Error ? String(cause) : describeValue(cause);
    const replay = [`seed: ${seed}`, 'runs: 1'];
    if (cancelAt) replay.push(`cancelAt: ${cancelAt}`);
    if (this.#simulatesNode) replay.push('simulateNode: true');
    const message = [
      `Seed ${seed} failed${when}: ${what}`,
      this.#timeline,
      `Replay it with explore(work, { ${replay.join(', ')} }).`,
    ]
      .filter(Boolean)
      .join('\n');
    return new ExploreError(message, { cause, seed, cancelAt });
  }

  async #runWork(runner: Runner, work: Body<unknown>): Promise<void> {
    let main!: Task;
    try {
      await runner.run(() => {
        main = currentTask()!;
        main.setName('main');
        this.canceller.watch(main);
        return work();
      });
    } catch (error) {
      if (this.canceller.moment !== null && main.cancelled()) return;
      throw error;
    }
    if (this.canceller.moment === null || main.cancelling() === 0) return;
    throw new RuntimeError(
      'The work swallowed its cancellation. In a catch, add: if (isCancellation(error)) throw error.',
    );
  }

  async #takeStock(runner: Runner, allowed: Leftovers): Promise<void> {
    const left = (this.leftovers = await runner.run(findLeftovers(this.#loop, allowed)));
    if (this.canceller.moment === null || !exceeds(left, allowed)) return;
    const lines = [...left.tasks, ...left.sockets].map((line) => `\n  ${line}`).join('');
    throw new RuntimeError(`The work left more behind than it does when not cancelled:${lines}`);
  }
}

async function cancelInTurn(
  work: Body<unknown>,
  options: ExploreOptions,
  seed: number,
): Promise<void> {
  const { cancelAt } = options;
  const whole = new Trial(options, seed);
  await whole.run(work, NOTHING);
  const { points } = whole.canceller;
  if (typeof cancelAt === 'number' && cancelAt > points) {
    throw new RangeError(
      `cancelAt is ${cancelAt}, but with seed ${seed} the work has ${points} points.`,
    );
  }
  const [first, last] = typeof cancelAt === 'number' ? [cancelAt, cancelAt] : [1, points];
  for (let point = first; point <= last; point++) {
    await new Trial(options, seed, point).run(work, whole.leftovers);
  }
}

/**
 * Runs `work` on fresh simulated loops, each with its own seed and its own order of ready tasks. It
 * rejects with `ExploreError` at the first run that throws, deadlocks, passes its time limit or
 * sends an error to the loop's exception handler.
 *
 * ```ts
 * test('transfers keep the total', () => explore(transfers, { runs: 500 }));
 * ```
 */
export async function explore(work: Body<unknown>, options: ExploreOptions = {}): Promise<void> {
  checkOptions(options, 'explore', [
    'runs',
    'seed',
    'cancelAt',
    'timeLimit',
    'realTimeGrace',
    'simulateNode',
  ]);
  const { cancelAt, seed = 0, runs = cancelAt === undefined ? DEFAULT_RUNS : 1 } = options;
  if (typeof work !== 'function') {
    throw new TypeError(
      `explore() starts the work afresh for each run, so it needs a function, but got ${describeValue(work)}.`,
    );
  }
  checkInteger(runs, 'runs', 1);
  checkInteger(seed, 'seed', 0);
  if (cancelAt !== undefined && cancelAt !== 'each')
    checkInteger(cancelAt, "cancelAt, if not 'each',", 1);
  if (currentTask() !== null) {
    throw new RuntimeError('explore() makes its own loops. Call it from a test, not from a task.');
  }
  // Once for all runs: each change to Node's classes throws the engine's optimised code away.
  const restoreNode = options.simulateNode === true ? await interceptNode() : null;
  try {
    for (let run = 0; run < runs; run++) {
      if (cancelAt === undefined) await new Trial(options, seed + run).run(work);
      else await cancelInTurn(work, options, seed + run);
    }
  } finally {
    restoreNode?.();
  }
}
