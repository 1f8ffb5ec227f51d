import { type Delay, toSeconds } from '../basics/delay.js';
import { checkFlag, checkInteger, RuntimeError } from '../basics/errors.js';
import { checkOptions } from '../basics/option-names.js';
import { frames } from '../core/context/frame.js';
import { loopOf } from '../core/current-loop.js';
import type { Coroutine } from '../core/coroutines/fiber.js';
import type { ExceptionContext } from '../core/exception-context.js';
import type { Future } from '../core/future.js';
import type { Work } from '../core/work.js';
import type { Backend } from '../io/backend.js';
import { AbstractEventLoop } from '../loops/abstract-event-loop.js';
import { VirtualClock } from './clock.js';
import { deadlockError, timeLimitError } from './deadlock.js';
import { SimulatedBackend } from './network/backend.js';
import { Fabric } from './network/fabric.js';
import { comesFromCrashedHost } from './network/host.js';
import { Network } from './network/network.js';
import { NodeSimulation } from './node/simulation.js';
import { Rng } from './rng.js';
import { Shuffler } from './shuffler.js';

/** Ample for a file or a worker's start, and below the 5 s that Vitest gives a test. */
const DEFAULT_GRACE_SECONDS = 3;

export interface SimulationOptions {
  /** Fixes the faults, the shuffle and `random()`. A whole number; the default is 0. */
  seed?: number;
  /** Varies which ready task goes next, as `explore` does. The default is CPython's order. */
  shuffle?: boolean;
  /** A run that needs more virtual time than this fails with `TimeoutError`. */
  timeLimit?: Delay;
  /**
   * How long, in real time, the clock stands still for a real promise. After that it warns and
   * lets timers fire again. The default is 3 s.
   */
  realTimeGrace?: Delay;
  /**
   * Simulates Node too, for the code that runs on this loop: its timers, clocks, random numbers,
   * sockets and names, and so `node:http` and `fetch`. Closing the loop puts everything back.
   */
  simulateNode?: boolean;
}

const OPTIONS = ['seed', 'shuffle', 'timeLimit', 'realTimeGrace', 'simulateNode'] as const;

function toLimit(delay: Delay, name: string): number {
  const seconds = toSeconds(delay, 'SimulatedEventLoop');
  if (seconds < 0) throw new RangeError(`${name} must not be negative, but is ${seconds}.`);
  return seconds;
}

/**
 * A loop with a virtual clock and an in-memory network, on which a program runs the same way each
 * time. The clock jumps to the next timer when nothing is ready and no real promise is awaited.
 *
 * ```ts
 * await run(main, { loopFactory: () => new SimulatedEventLoop({ seed: 7 }) });
 * ```
 */
export class SimulatedEventLoop extends AbstractEventLoop {
  readonly seed: number;
  /** The loop's hosts and faults. */
  readonly network: Network;
  /** @internal */
  readonly fabric: Fabric;
  /** @internal Behind `random()`. */
  readonly userRng: Rng;
  readonly #clock: VirtualClock;
  readonly #node: NodeSimulation | null;
  readonly #libraryRng: Rng;
  readonly #timeLimit: number;
  #isWoundDown = false;
  #awaitsFuture = false;
  /** Why the run in progress is being stopped. */
  #stall: Error | null = null;
  /** Why the last run failed. A deadlock in the shutdown that follows must not hide it. */
  #lastFailure: ErrorOptions | undefined = undefined;
  /** The report of the last run that stalled. */
  #lastStall: Error | null = null;

  constructor(options: SimulationOptions = {}) {
    checkOptions(options, 'SimulatedEventLoop', OPTIONS);
    const { seed = 0, timeLimit = Infinity, realTimeGrace = DEFAULT_GRACE_SECONDS } = options;
    checkInteger(seed, 'seed', 0);
    checkFlag(options.simulateNode ?? false, 'simulateNode');
    const limitSeconds = toLimit(timeLimit, 'timeLimit');
    const graceSeconds = toLimit(realTimeGrace, 'realTimeGrace');
    super();
    const { scheduler } = this;
    this.seed = seed;
    this.userRng = new Rng(seed, 'user');
    this.fabric = new Fabric(this, new Rng(seed, 'network'));
    this.network = new Network(this.fabric);
    this.#timeLimit = limitSeconds;
    this.#libraryRng = new Rng(seed, 'library');
    this.#node = options.simulateNode
      ? new NodeSimulation(this, this.fabric, seed, graceSeconds)
      : null;
    this.#clock = new VirtualClock(scheduler, graceSeconds, () => this.#stalled(), this.#node);
    if (options.shuffle)
      scheduler.observers.push(new Shuffler(scheduler, new Rng(seed, 'schedule')));
  }

  /** Virtual seconds since the loop was made. */
  override time(): number {
    return this.#clock.now;
  }

  /** Runs the loop until `stop()` is called. Rejects with `DeadlockError` if its tasks are stuck. */
  override async runForever(): Promise<void> {
    if (this.isRunning() || this.isClosed()) return super.runForever();
    this.#clock.limit = this.time() + this.#timeLimit;
    await (this.#node === null ? super.runForever() : this.#runWithNode(this.#node));
    const stall = this.#stall;
    this.#stall = null;
    if (stall !== null) throw stall;
  }

  /** Runs the loop until `work` is done. Rejects with `DeadlockError` if it never can be. */
  override async runUntilComplete<T>(work: Work<T> | PromiseLike<T>): Promise<T> {
    if (this.isRunning()) return super.runUntilComplete(work);
    this.#awaitsFuture = true;
    this.#lastFailure = undefined;
    try {
      return await super.runUntilComplete(work);
    } catch (cause) {
      this.#lastFailure = { cause };
      throw cause;
    } finally {
      this.#awaitsFuture = false;
    }
  }

  /** Reports `context` to the exception handler, unless it comes from a host that has crashed. */
  override callExceptionHandler(context: ExceptionContext): void {
    if (!comesFromCrashedHost(context)) super.callExceptionHandler(context);
  }

  /** @internal */
  override random(): number {
    return this.#libraryRng.float();
  }

  /** @internal */
  override *windDown(seconds: number): Coroutine<void> {
    yield* super.windDown(seconds);
    this.#isWoundDown = true;
  }

  /** @internal */
  protected override releaseResources(): void {
    void this.#node?.end();
    super.releaseResources();
  }

  /** @internal */
  override foreignWaitStarted(future: Future, mayBeOwnCode = false): void {
    // With Node simulated, a promise is no sign of real work. A job in another thread is.
    if (this.#node !== null && (mayBeOwnCode || 'abortsSignal' in future)) return;
    this.#clock.realWaits.watch(future, mayBeOwnCode);
  }

  /** @internal TLS works in Node's own ticks, which the clock must not run ahead of. */
  pauseForNode(): () => void {
    return this.#clock.pause();
  }

  /** @internal */
  override pollIo(): void {
    this.#clock.poll();
  }

  /** @internal */
  override idle(): void {
    super.idle(null);
    this.#clock.idle();
  }

  /** @internal */
  override stopped(): void {
    this.#clock.stop();
    super.stopped();
  }

  /** @internal */
  protected createBackend(): Backend {
    return new SimulatedBackend(this.fabric);
  }

  async #runWithNode(node: NodeSimulation): Promise<void> {
    const { scheduler } = this;
    const running = super.runForever();
    // The loop counts as running from now on, but no step may come before Node is ready.
    scheduler.enabled = false;
    await node.start().catch((error) => {
      this.stopped();
      throw error;
    });
    scheduler.enabled = true;
    scheduler.wake();
    if (node.uncaught !== null && !this.shuttingDown) this.stop();
    await running;
    if (this.shuttingDown) {
      if (!this.#isWoundDown && this.#stall === null) return;
      await node.end();
    }
    const { uncaught } = node;
    node.uncaught = null;
    if (uncaught !== null && this.#lastFailure === undefined) throw uncaught.cause;
  }

  #stalled(): void {
    const tasks = [...this.tasks];
    const hasTimer = (this.scheduler.nextDeadline ?? Infinity) < Infinity;
    if (!hasTimer && tasks.length === 0 && !this.#awaitsFuture) return;
    const failure = this.#lastFailure;
    // The first report shows the tasks as they were, before the shutdown cancelled them.
    if (!this.shuttingDown || this.#lastStall === null || failure?.cause !== this.#lastStall) {
      const simulatesNode = this.#node !== null;
      const circumstances = { isShutdown: this.shuttingDown, simulatesNode, failure };
      this.#lastStall = hasTimer
        ? timeLimitError(this.#timeLimit, tasks, circumstances)
        : deadlockError(tasks, circumstances);
    }
    this.#stall = this.#lastStall;
    this.stop();
  }
}

function runningSimulation(caller: string): SimulatedEventLoop {
  const loop = loopOf(frames.getStore());
  if (loop instanceof SimulatedEventLoop) return loop;
  throw new RuntimeError(
    `${caller}() works only on a simulated loop. Call it under explore(work), or under ` +
      'run(work, { loopFactory: () => new SimulatedEventLoop() }).',
  );
}

/** The network of the running simulation. */
export function getNetwork(): Network {
  return runningSimulation('getNetwork').network;
}

/** Like `Math.random`, but fixed by the seed of the running simulation. */
export function random(): number {
  return runningSimulation('random').userRng.float();
}
