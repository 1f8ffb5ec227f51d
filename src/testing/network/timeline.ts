/** Faults are counted apart, so that a burst of traffic does not hide the one that caused it. */
const TRAFFIC_KEPT = 18;
const FAULTS_KEPT = 6;
const PREVIEW_BYTES = 40;

interface Entry {
  readonly order: number;
  readonly time: number;
  readonly who: string;
  readonly what: string;
}

/** The size of `data` and, if it starts with a line of text, that line. */
export function describeData(data: Buffer): string {
  const line = /^[ -~]*(?=[\r\n]|$)/.exec(data.toString('latin1', 0, PREVIEW_BYTES))?.[0];
  return `${data.length} B${line ? `: ${line}` : ''}`;
}

/** The last things that happened on a network, for the report of a failure. */
export class Timeline {
  readonly #clock: { time(): number };
  readonly #traffic: Entry[] = [];
  readonly #faults: Entry[] = [];
  #count = 0;

  constructor(clock: { time(): number }) {
    this.#clock = clock;
  }

  noteTraffic(who: string, what: string): void {
    this.#add(this.#traffic, TRAFFIC_KEPT, who, what);
  }

  noteFault(who: string, what: string): void {
    this.#add(this.#faults, FAULTS_KEPT, who, what);
  }

  /** A heading and a line for each event, or nothing if there was none. */
  toString(): string {
    const entries = [...this.#traffic, ...this.#faults].sort((a, b) => a.order - b.order);
    if (entries.length === 0) return '';
    const timeWidth = entries.at(-1)!.time.toFixed(3).length;
    const whoWidth = Math.max(...entries.map(({ who }) => who.length));
    const lines = entries.map(
      ({ time, who, what }) =>
        `  ${time.toFixed(3).padStart(timeWidth)} s  ${who.padEnd(whoWidth)}  ${what}`,
    );
    const some = entries.length < this.#count ? `${entries.length} of ${this.#count} ` : '';
    return [`The last ${some}events on the network:`, ...lines].join('\n');
  }

  #add(entries: Entry[], limit: number, who: string, what: string): void {
    if (entries.length === limit) entries.shift();
    entries.push({ order: this.#count++, time: this.#clock.time(), who, what });
  }
}
