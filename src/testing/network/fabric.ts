import type { CoreEventLoop } from '../../core/event-loop.js';
import type { Runnable } from '../../core/scheduling/scheduler.js';
import type { Timer } from '../../core/scheduling/timers.js';
import type { Task } from '../../core/task.js';
import type { Rng } from '../rng.js';
import { isLoopback } from './addresses.js';
import { type Conditions, PERFECT } from './faults.js';
import { type Life, lifeOfCode, Machine } from './machine.js';
import type { Timeline } from './timeline.js';

/** The name of the host that runs code which was given to no other. */
const TEST_HOST = 'test';
/** Hosts are numbered within 10.0.0.0/16. */
const MAX_HOSTS = 0xfffe;

/** The way from one machine to another, or to itself. */
export class Link {
  readonly name: string;
  /** What is set for this link alone. */
  own: Partial<Conditions> = {};
  conditions: Conditions;
  isCut = false;
  /** What to run when the link is whole again. */
  readonly stalled = new Set<Runnable>();
  readonly #rng: Rng;

  constructor(name: string, conditions: Conditions, rng: Rng) {
    this.name = name;
    this.conditions = conditions;
    this.#rng = rng;
  }

  /** How many seconds the next packet takes. */
  drawDelay(): number {
    const { latency, jitter } = this.conditions;
    return jitter === 0 ? latency : latency + jitter * this.#rng.float();
  }

  heal(): void {
    const stalled = [...this.stalled];
    this.isCut = false;
    this.stalled.clear();
    for (const each of stalled) each.run();
  }
}

/** The machines of one simulation and the links between them. */
export class Fabric {
  readonly loop: CoreEventLoop;
  readonly rng: Rng;
  readonly machines = new Map<string, Machine>();
  readonly testMachine: Machine;
  /** Kept only with `simulateNode`. */
  timeline: Timeline | null = null;
  /** Hears of each crash, with the tasks that it has cancelled. */
  afterCrash: ((life: Life, tasks: Task[]) => void) | null = null;
  readonly #machineAt = new Map<string, Machine>();
  readonly #links = new Map<Machine, Map<Machine, Link>>();
  #conditions = PERFECT;

  constructor(loop: CoreEventLoop, rng: Rng) {
    this.loop = loop;
    this.rng = rng;
    this.testMachine = this.addMachine(TEST_HOST);
  }

  addMachine(name: string): Machine {
    if (this.machines.size === MAX_HOSTS) {
      throw new RangeError(`A simulated network has room for ${MAX_HOSTS} hosts.`);
    }
    const machine = new Machine(name, this.machines.size + 1);
    this.machines.set(name, machine);
    this.#machineAt.set(machine.ipv4, machine).set(machine.ipv6, machine);
    this.#links.set(machine, new Map());
    return machine;
  }

  /** The life that the running code belongs to. */
  currentLife(): Life {
    const life = lifeOfCode.get();
    return life !== null && this.#links.has(life.machine) ? life : this.testMachine.life;
  }

  /** The machine that `ip` means to code on `from`. */
  route(from: Machine, ip: string): Machine | undefined {
    return isLoopback(ip) ? from : this.#machineAt.get(ip);
  }

  link(from: Machine, to: Machine): Link {
    const links = this.#links.get(from)!;
    let link = links.get(to);
    if (link === undefined) {
      link = new Link(`${from.name} → ${to.name}`, this.#conditions, this.rng);
      links.set(to, link);
    }
    return link;
  }

  *allLinks(): Generator<Link> {
    for (const links of this.#links.values()) yield* links.values();
  }

  /** Changes `links` or, without any, the conditions that all links start from. */
  change(changes: Partial<Conditions>, links: Link[] | null): void {
    if (links === null) this.#conditions = { ...this.#conditions, ...changes };
    else for (const link of links) link.own = { ...link.own, ...changes };
    for (const link of links ?? this.allLinks()) {
      link.conditions = { ...this.#conditions, ...link.own };
    }
  }

  after(seconds: number, target: Runnable): Timer {
    return this.loop.scheduler.setTimer(this.loop.time() + seconds, target);
  }
}
