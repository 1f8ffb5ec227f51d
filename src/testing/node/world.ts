import type { Environment } from '../../core/context/frame.js';
import { currentEnvironment, frames } from '../../core/context/frame.js';
import type { Fabric } from '../network/fabric.js';
import type { Life } from '../network/machine.js';
import { Rng } from '../rng.js';
import { RealWork } from './real-work.js';
import { Results } from './results.js';

/** Something of Node's that ends with its host, or with the simulation: a socket, a timer, a pool. */
export interface Belonging {
  readonly home: Home;
  drop(): void;
}

const worlds = new WeakMap<object, World>();

/** The simulation of Node that the calling code runs in, even if it has ended. */
export function currentWorld(): World | undefined {
  const loop = frames.getStore()?.loop;
  return loop ? worlds.get(loop) : undefined;
}

/** Where some code ran: in which simulation, on which host, and with which variables. */
export class Home {
  readonly world: World;
  readonly life: Life;
  readonly #environment: Environment = currentEnvironment();

  constructor(world: World) {
    this.world = world;
    this.life = world.fabric.currentLife();
  }

  /** Whether its host has crashed or its simulation has ended. */
  get isGone(): boolean {
    return this.life.over || this.world.isOver;
  }

  run(callback: () => void): void {
    this.#environment.runInAsyncScope(this.world.guard, this.world, callback);
  }

  /**
   * Calls back as Node's own I/O would: in order, and each time with all ticks and microtasks run
   * out before the next. An immediate does just that, and the clock waits for it.
   */
  post(callback: () => void): void {
    this.world.realWork.soon(() => this.run(callback));
  }
}

/** What one simulated loop keeps for the Node code that runs on it. */
export class World {
  readonly fabric: Fabric;
  readonly realWork: RealWork;
  readonly results: Results;
  /**
   * Behind `Math.random` and node:crypto. Packages keep stocks of random bytes from run to run, and
   * the run that refills one must still get the same numbers as its replay does.
   */
  readonly rngs: Record<'math' | 'uuids' | 'integers' | 'bytes', Rng>;
  readonly belongings = new Set<Belonging>();
  /** Called once all else has been dropped. */
  readonly lastCalls = new Set<() => void>();
  isOver = false;
  readonly #failRun: (error: unknown) => void;

  constructor(fabric: Fabric, seed: number, failRun: (error: unknown) => void) {
    this.fabric = fabric;
    this.rngs = {
      math: new Rng(seed, 'math'),
      uuids: new Rng(seed, 'uuids'),
      integers: new Rng(seed, 'integers'),
      bytes: new Rng(seed, 'bytes'),
    };
    this.realWork = new RealWork(() => fabric.loop.scheduler.wake());
    this.results = new Results(new Rng(seed, 'pool'), (callback) => {
      const home = new Home(this);
      return () => home.post(callback);
    });
    this.#failRun = failRun;
    worlds.set(fabric.loop, this);
  }

  /** Virtual time in whole microseconds, so that sums of milliseconds come out exact. */
  get microseconds(): number {
    return Math.round(this.fabric.loop.time() * 1e6);
  }

  guard(callback: () => void): void {
    try {
      callback();
    } catch (error) {
      this.reportUncaught(error);
    }
  }

  /** The calling code has thrown what would end a real process. A dead one cannot fail. */
  reportUncaught(error: unknown): void {
    if (!this.isOver && !this.fabric.currentLife().over) this.#failRun(error);
  }

  /** Drops what belongs to hosts that have crashed. */
  sweep(): void {
    for (const each of [...this.belongings]) {
      if (each.home.isGone && this.belongings.delete(each)) each.home.run(() => each.drop());
    }
  }

  /** Closes everything, and waits until the code that hears of it has had its say. */
  async end(graceSeconds: number): Promise<void> {
    this.isOver = true;
    this.sweep();
    await this.realWork.finish(graceSeconds);
    for (const call of [...this.lastCalls]) call();
    this.sweep();
  }
}
