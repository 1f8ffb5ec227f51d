import { describeValue } from '../../basics/errors.js';
import { checkOptions } from '../../basics/option-names.js';
import type { Fabric, Link } from './fabric.js';
import { checkFaults, type Faults, PERFECT } from './faults.js';
import { Host } from './host.js';
import type { Machine } from './machine.js';

/** A host, its name, or a list of either. */
export type Hosts = Host | string | readonly (Host | string)[];

/** The last label has a letter, so that no name reads as an address. */
const HOST_NAME = /^(?:[\w-]+\.)*[\d_-]*[a-z][\w-]*$/;

/** The hosts of a simulated loop, and what goes wrong between them. Get it from `getNetwork()`. */
export class Network {
  readonly #fabric: Fabric;
  readonly #hosts = new Map<Machine, Host>();

  /** @internal */
  constructor(fabric: Fabric) {
    this.#fabric = fabric;
  }

  /** The host called `name`, which is added on first use. The test itself runs on `'test'`. */
  host(name: string): Host {
    const key = typeof name === 'string' ? name.toLowerCase() : '';
    if (!HOST_NAME.test(key) || key === 'localhost') {
      const ErrorClass = typeof name === 'string' ? RangeError : TypeError;
      throw new ErrorClass(
        `A host needs a name of its own, such as "db" or "api.example", not ${describeValue(name)}.`,
      );
    }
    return this.#hostOf(this.#fabric.machines.get(key) ?? this.#fabric.addMachine(key));
  }

  /** The host that the calling code runs on. */
  currentHost(): Host {
    return this.#hostOf(this.#fabric.currentLife().machine);
  }

  /**
   * Changes the given faults, and leaves the others. They apply everywhere, loopback included, or
   * only `between` two sides, where they take the place of those set for everywhere.
   */
  setFaults(faults: Faults, options: { between?: readonly [Hosts, Hosts] } = {}): void {
    checkOptions(options, 'setFaults', ['between']);
    const { between } = options;
    const changes = checkFaults(faults);
    this.#fabric.change(changes, between ? this.#linksBetween(between[0], between[1]) : null);
    const settings = Object.entries(changes).map(([name, value]) => `${name} ${value}`);
    this.#note(between, `FAULTS ${settings.join(', ')}`);
  }

  /** Switches off all that `setFaults` has switched on. Partitions stay until `heal`. */
  clearFaults(): void {
    for (const link of this.#fabric.allLinks()) link.own = {};
    this.#fabric.change(PERFECT, null);
    this.#note(undefined, 'NO FAULTS');
  }

  /**
   * Cuts one side off from the other or, with `oneWay`, only what goes `from` it. Datagrams are
   * lost. Streams stall, and fail with `ETIMEDOUT` when Linux would give up.
   */
  partition(from: Hosts, to: Hosts, options: { oneWay?: boolean } = {}): void {
    checkOptions(options, 'partition', ['oneWay']);
    for (const link of this.#linksBetween(from, to, options.oneWay)) link.isCut = true;
    this.#note([from, to], 'PARTITION', options.oneWay);
  }

  /** Ends every partition, or the one between two sides. Stalled streams go on. */
  heal(...sides: [] | [Hosts, Hosts]): void {
    const links = sides.length === 0 ? [...this.#fabric.allLinks()] : this.#linksBetween(...sides);
    this.#note(sides.length === 0 ? undefined : sides, 'HEAL');
    for (const link of links) link.heal();
  }

  /** The last network events and faults, a line each. Empty without `simulateNode`. */
  timeline(): string {
    return String(this.#fabric.timeline ?? '');
  }

  #note(sides: readonly [Hosts, Hosts] | undefined, what: string, oneWay = false): void {
    const names = (side: Hosts): string =>
      this.#machinesOf(side)
        .map(({ name }) => name)
        .join(', ');
    this.#fabric.timeline?.noteFault(sides?.map(names).join(oneWay ? ' → ' : ' ↔ ') ?? 'all', what);
  }

  #hostOf(machine: Machine): Host {
    let host = this.#hosts.get(machine);
    if (host === undefined) this.#hosts.set(machine, (host = new Host(this.#fabric, machine)));
    return host;
  }

  #linksBetween(first: Hosts, second: Hosts, oneWay = false): Link[] {
    const [senders, receivers] = [first, second].map((side) => this.#machinesOf(side));
    const links: Link[] = [];
    for (const from of senders) {
      for (const to of receivers) {
        if (from === to) continue;
        links.push(this.#fabric.link(from, to));
        if (!oneWay) links.push(this.#fabric.link(to, from));
      }
    }
    return links;
  }

  #machinesOf(side: Hosts): Machine[] {
    const { machines } = this.#fabric;
    return [side].flat().map((host) => {
      const name = host instanceof Host ? host.name : host;
      const machine = typeof name === 'string' ? machines.get(name.toLowerCase()) : undefined;
      if (machine !== undefined) return machine;
      throw new RangeError(
        `This network has no host ${describeValue(name)}. Its hosts are: ${[...machines.keys()].join(', ')}.`,
      );
    });
  }
}
