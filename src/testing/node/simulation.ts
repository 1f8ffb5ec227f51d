import type { Task } from '../../core/task.js';
import type { AbstractEventLoop } from '../../loops/abstract-event-loop.js';
import type { Bystander } from '../clock.js';
import type { Fabric } from '../network/fabric.js';
import { Timeline } from '../network/timeline.js';
import { interceptNode } from './install.js';
import { LooseWaits } from './loose-waits.js';
import { endStranded } from './stranded.js';
import { World } from './world.js';

/** The virtual time that clean-up gets in foreign promises at the end of a run. */
const CLEAN_UP_SECONDS = 5;
const CRASHED = 'Its host crashed.';
const ENDED = 'The simulation has ended.';

/** All that `simulateNode` adds to a loop, from its first run to its close. */
export class NodeSimulation implements Bystander {
  /** The first error that nobody caught, until the loop has thrown it. */
  uncaught: ErrorOptions | null = null;
  readonly #loop: AbstractEventLoop;
  readonly #world: World;
  readonly #graceSeconds: number;
  /** The tasks of crashed hosts that have yet to end. */
  readonly #crashed = new Set<Task>();
  readonly #looseWaits = new LooseWaits();
  #cleanUpEnd: number | null = null;
  #interception: Promise<() => void> | null = null;
  #ending: Promise<void> | null = null;

  constructor(loop: AbstractEventLoop, fabric: Fabric, seed: number, graceSeconds: number) {
    this.#loop = loop;
    this.#graceSeconds = graceSeconds;
    this.#world = new World(fabric, seed, (cause) => {
      this.uncaught ??= { cause };
      if (!loop.shuttingDown && loop.isRunning()) loop.stop();
    });
    fabric.timeline = new Timeline(loop);
    loop.scheduler.observers.push(this.#looseWaits);
    fabric.afterCrash = (life, tasks) => {
      this.#looseWaits.cancel(CRASHED, life);
      for (const task of tasks) this.#crashed.add(task);
      this.#world.sweep();
    };
  }

  get realWork(): Bystander['realWork'] {
    return this.#world.realWork;
  }

  get results(): Bystander['results'] {
    return this.#world.results;
  }

  async start(): Promise<void> {
    this.results.startHolding();
    await (this.#interception ??= interceptNode());
  }

  actBefore(nextTime: number): boolean {
    if (this.#crashed.size > 0) {
      for (const task of this.#crashed) if (task.done()) this.#crashed.delete(task);
      if (endStranded(this.#crashed, CRASHED)) return true;
    }
    const loop = this.#loop;
    if (!loop.shuttingDown) return false;
    this.#cleanUpEnd ??= loop.time() + CLEAN_UP_SECONDS;
    return nextTime >= this.#cleanUpEnd && endStranded(loop.tasks, ENDED);
  }

  /** Closes all that Node code has left open, and gives Node back. */
  end(): Promise<void> {
    return (this.#ending ??= this.#end());
  }

  async #end(): Promise<void> {
    const world = this.#world;
    if (this.#interception === null) return;
    // Or the closing of their sockets would count as errors that nobody has retrieved.
    if (!this.#loop.isClosed()) this.#looseWaits.cancel(ENDED);
    const closed = world.end(this.#graceSeconds);
    const restore = await this.#interception.catch(() => () => {});
    await closed;
    // Code that real work has yet to wake must not find the real network then.
    if (world.realWork.isIdle) restore();
    else void world.end(Infinity).then(restore);
  }
}
