import { Random } from '../support/random.js';
import { FUTURES, QUEUES } from './program.js';
import type { Action, Eagerness, LockName, Name, Profile, Program } from './program.js';
import type { QueueName, Source, Step } from './program.js';

/** How many tasks, timeouts, groups and locked blocks may lie one within another. */
export const MAX_DEPTH = 3;

const FAMILIES = [
  ...(['gather', 'wait', 'waitFor', 'asCompleted', 'shield', 'timeout', 'group'] as const),
  ...(['eager', 'lock', 'event', 'condition', 'semaphore', 'barrier', 'queue'] as const),
];
type Family = (typeof FAMILIES)[number];

/** Where a step stands: what encloses it. */
interface Place {
  depth: number;
  tasks: Name[];
  timeouts: Name[];
  groups: Name[];
}

type Choice<T> = [weight: number, make: () => T];
type WithoutId<T> = T extends unknown ? Omit<T, 'id'> : never;

/** The same seed and profile always give the same program. */
export function generate(seed: number, profile: Profile): Program {
  return new Author(seed, profile).program();
}

class Author {
  readonly #seed: number;
  readonly #random: Random;
  /** Each program uses a few families only, so that its tasks meet at the same objects. */
  readonly #families = new Set<Family>();
  readonly #queue: QueueName;
  readonly #semaphore: LockName;
  /** Only tasks whose bodies are already written may be awaited, which rules out cycles. */
  readonly #awaitable: Name[] = [];
  readonly #handles: Name[] = [];
  readonly #callbacks: { target: Name; callback: Name }[] = [];
  #steps = 0;
  #budget = 0;

  constructor(seed: number, profile: Profile) {
    const random = (this.#random = new Random(seed));
    this.#seed = seed;
    this.#queue = random.pick(QUEUES);
    this.#semaphore = random.pick(['semaphore', 'bounded']);
    const count = profile === 'core' ? 0 : random.pick([1, 2, 3, 3, 4, 6, 12]);
    while (this.#families.size < count) this.#families.add(random.pick(FAMILIES));
  }

  program(): Program {
    const random = this.#random;
    const top: Place = { depth: 0, tasks: ['main'], timeouts: [], groups: [] };
    const main: Step[] = [];
    for (let tasks = random.int(2, 5); tasks > 0; tasks--) {
      this.#budget = this.#steps + 25;
      main.push(this.#spawn(top, null));
    }
    this.#budget = this.#steps + 40;
    main.push(...this.#block(top, 3, 8));
    return {
      seed: this.#seed,
      countsTurns: random.chance(0.8),
      permits: random.int(0, 2),
      parties: random.int(1, 3),
      maxsize: random.int(0, 2),
      main,
    };
  }

  #id(): Name {
    return `s${++this.#steps}`;
  }

  #step<const T extends WithoutId<Step>>(fields: T): T & { id: Name } {
    return { id: this.#id(), ...fields };
  }

  #choose<T>(choices: Choice<T>[]): T {
    let left = this.#random.float() * choices.reduce((sum, [weight]) => sum + weight, 0);
    return choices.find(([weight]) => (left -= weight) < 0)![1]();
  }

  #weight(family: Family, weight: number): number {
    return this.#families.has(family) ? weight : 0;
  }

  #several<T>(low: number, high: number, make: () => T): T[] {
    return Array.from({ length: this.#random.int(low, high) }, make);
  }

  /** Few distinct delays, so that deadlines, completions and cancels share a turn. */
  #delay(): number {
    return this.#random.pick([0, 0, 1, 1, 1, 2, 3]);
  }

  #limit(): number | null {
    return this.#random.pick([null, -1, 0, 1, 1, 1, 2, 2, 3]);
  }

  #target(): Name {
    const random = this.#random;
    if (this.#awaitable.length === 0 || random.chance(0.25)) return random.pick(FUTURES);
    return random.pick(random.chance(0.5) ? this.#awaitable.slice(-2) : this.#awaitable);
  }

  #canNest(place: Place): number {
    return Number(place.depth < MAX_DEPTH && this.#steps < this.#budget);
  }

  #inside(place: Place, kind?: 'tasks' | 'timeouts' | 'groups', name?: Name): Place {
    const inner = { ...place, depth: place.depth + 1 };
    return kind ? { ...inner, [kind]: [...place[kind], name] } : inner;
  }

  #block(place: Place, low = 1, high = 4): Step[] {
    return this.#several(low, high, () => {
      const steps = this.#random.chance(0.35) ? [this.#action(place)] : this.#waits(place);
      const guarded = this.#steps < this.#budget && this.#random.chance(0.3);
      return guarded ? [this.#try(place, steps)] : steps;
    }).flat();
  }

  #try(place: Place, body: Step[]): Step {
    const random = this.#random;
    const catches = random.pick(['nothing', 'errors', 'cancels', 'all', 'all'] as const);
    const handler = catches === 'nothing' ? [] : this.#block(place, 0, 1);
    if (catches === 'cancels' && random.chance(0.4)) {
      handler.unshift(this.#step({ op: 'uncancel', target: 'self' }));
    }
    const cleanup = catches === 'nothing' || random.chance(0.2) ? this.#block(place, 1, 2) : [];
    return this.#step({ op: 'try', body, catches, handler, rethrows: random.chance(0.2), cleanup });
  }

  #eagerness(...ways: Eagerness[]): Eagerness {
    return this.#families.has('eager') && this.#random.chance(0.5) ? this.#random.pick(ways) : null;
  }

  #spawn(place: Place, group: Name | null): Action {
    const id = this.#id();
    const body = this.#block(this.#inside(place, 'tasks', id), 1, 5 - place.depth);
    this.#awaitable.push(id);
    return { id, op: 'spawn', group, eager: this.#eagerness('option', 'factory'), body };
  }

  /** The child acts and then sleeps, and its creator sleeps at once: see docs/differences.md. */
  #eagerPrefix(place: Place): Step[] {
    const id = this.#id();
    const inner = this.#inside(place, 'tasks', id);
    const body = [
      ...this.#several(0, 2, () => this.#action({ ...inner, depth: MAX_DEPTH })),
      this.#step({ op: 'sleep', delay: this.#delay() }),
      ...this.#block(inner, 0, 2),
    ];
    this.#awaitable.push(id);
    const pause = this.#step({ op: 'sleep', delay: this.#delay() });
    return [{ id, op: 'spawn', group: null, eager: 'prefix', body }, pause];
  }

  #source(place: Place): Source {
    if (!this.#canNest(place) || this.#random.chance(0.3)) return { target: this.#target() };
    return { id: this.#id(), body: this.#block(this.#inside(place), 1, 3) };
  }

  #combinator(place: Place, op: 'gather' | 'shield'): Action {
    const eager = this.#eagerness('factory');
    const step =
      op === 'shield'
        ? this.#step({ op, eager, source: this.#source(place) })
        : this.#step({
            op,
            eager,
            sources: this.#several(0, 3, () => this.#source(place)),
            returnExceptions: this.#random.chance(0.4),
          });
    this.#awaitable.push(step.id);
    return step;
  }

  #cancel(place: Place): Action {
    const random = this.#random;
    const id = this.#id();
    const target = this.#choose([
      [6, () => this.#target()],
      [2, () => random.pick(place.tasks)],
      [1, () => 'self'],
    ]);
    return { id, op: 'cancel', target, message: random.chance(0.6) ? id : null };
  }

  #callback(place: Place): Action {
    const op = this.#random.pick(['callSoon', 'callLater', 'callLater', 'callAt', 'done'] as const);
    const target = this.#target();
    const body = this.#several(1, 2, () => this.#action(this.#inside(place)));
    const id = this.#id();
    if (op === 'done') {
      this.#callbacks.push({ target, callback: id });
      return { id, op: 'addDoneCallback', target, body };
    }
    this.#handles.push(id);
    return op === 'callSoon' ? { id, op, body } : { id, op, delay: this.#delay(), body };
  }

  #action(place: Place): Action {
    const random = this.#random;
    const nest = this.#canNest(place);
    const one = (fields: WithoutId<Action>): Action => this.#step(fields);
    const [queue, lock] = [this.#queue, this.#semaphore];
    const timeout = random.pick(place.timeouts);
    const callback = random.pick(this.#callbacks);
    return this.#choose<Action>([
      [8, () => this.#cancel(place)],
      [0.5, () => one({ op: 'note' })],
      [0.7, () => one({ op: 'uncancel', target: random.pick(['self', this.#target()]) })],
      [1.5, () => one({ op: 'inspect', target: this.#target() })],
      [2, () => one({ op: 'resolve', target: random.pick(FUTURES) })],
      [0.7, () => one({ op: 'reject', target: random.pick(FUTURES) })],
      [3 * nest, () => this.#spawn(place, null)],
      [6 * nest, () => this.#callback(place)],
      [callback ? 2 : 0, () => one({ op: 'removeDoneCallback', ...callback })],
      [
        this.#handles.length && 0.7,
        () => one({ op: 'cancelHandle', handle: random.pick(this.#handles) }),
      ],
      [place.groups.length && 5 * nest, () => this.#spawn(place, random.pick(place.groups))],
      [timeout ? 12 : 0, () => one({ op: 'reschedule', timeout, delay: this.#limit() })],
      [timeout ? 5 : 0, () => one({ op: 'expired', timeout })],
      [this.#weight('gather', 1), () => this.#combinator(place, 'gather')],
      [this.#weight('shield', 1), () => this.#combinator(place, 'shield')],
      [
        this.#weight('lock', 3),
        () => one({ op: random.pick(['release', 'locked']), lock: 'lock' }),
      ],
      [
        this.#weight('semaphore', 6),
        () => one({ op: random.pick(['release', 'release', 'locked']), lock }),
      ],
      [this.#weight('event', 6), () => one({ op: random.pick(['set', 'set', 'clear']) })],
      [this.#weight('condition', 2), () => this.#notify()],
      [this.#weight('barrier', 2), () => one({ op: 'barrierState' })],
      [this.#weight('queue', 4), () => one({ op: 'putNowait', queue, item: random.int(0, 99) })],
      [
        this.#weight('queue', 8),
        () => one({ op: random.pick(['getNowait', 'taskDone', 'taskDone', 'qsize']), queue }),
      ],
      [
        this.#weight('queue', 0.8),
        () => one({ op: 'shutdown', queue, immediate: random.chance(0.5) }),
      ],
    ]);
  }

  #notify(): Action {
    if (this.#random.chance(0.3)) return this.#step({ op: 'notifyAll' });
    return this.#step({ op: 'notify', count: this.#random.pick([1, 1, 2]) });
  }

  /** A wait, and a callback that cancels its task in the very turn in which the wait is answered. */
  #ambush(place: Place): Step[] {
    const random = this.#random;
    const delay = random.int(1, 2);
    const [target, queue, lock] = [random.pick(FUTURES), this.#queue, this.#semaphore];
    const [wait, answer] = this.#choose<[WithoutId<Step>, WithoutId<Action>]>([
      [1, () => [{ op: 'sleep', delay }, { op: 'note' }]],
      [
        1,
        () => [
          { op: 'join', target },
          { op: random.pick(['resolve', 'reject']), target },
        ],
      ],
      [
        this.#weight('waitFor', 2),
        () => [
          { op: 'waitFor', source: { target }, delay: this.#limit() },
          { op: 'resolve', target },
        ],
      ],
      [this.#weight('event', 2), () => [{ op: 'eventWait' }, { op: 'set' }]],
      [
        this.#weight('lock', 3),
        () => [
          { op: 'acquire', lock: 'lock' },
          { op: 'release', lock: 'lock' },
        ],
      ],
      [
        this.#weight('semaphore', 3),
        () => [
          { op: 'acquire', lock },
          { op: 'release', lock },
        ],
      ],
      [
        this.#weight('queue', 3),
        () => [
          { op: 'get', queue },
          { op: 'putNowait', queue, item: 50 },
        ],
      ],
      [
        this.#weight('queue', 3),
        () => [
          { op: 'put', queue, item: 50 },
          { op: 'getNowait', queue },
        ],
      ],
    ]);
    const cancel = this.#step({ op: 'cancel', target: place.tasks.at(-1)!, message: 'ambush' });
    const body: Action[] = [this.#step(answer), cancel];
    if (random.chance(0.3)) body.reverse();
    const timer = this.#step({ op: 'callLater', delay, body });
    // Set a turn later, the timer fires after the wait's own.
    return [
      random.chance(0.7) ? this.#step({ op: 'callSoon', body: [timer] }) : timer,
      this.#step(wait),
    ];
  }

  #timeout(place: Place): Step[] {
    const id = this.#id();
    const op = this.#random.pick(['timeout', 'timeout', 'timeoutAt'] as const);
    const body = this.#block(this.#inside(place, 'timeouts', id));
    return [{ id, op, delay: this.#limit(), body }];
  }

  #group(place: Place): Step[] {
    const id = this.#id();
    const inner = this.#inside(place, 'groups', id);
    // A group and its children count as one level.
    const children = this.#several(1, 3, () => this.#spawn({ ...inner, depth: place.depth }, id));
    return [{ id, op: 'taskGroup', body: [...children, ...this.#block(inner, 0, 2)] }];
  }

  #asCompleted(place: Place): Step[] {
    const sources = this.#several(0, 3, () => this.#source(place));
    const iteration = this.#random.pick(['plain', 'async'] as const);
    const body = this.#several(0, 1, () => this.#step({ op: 'sleep', delay: this.#delay() }));
    return [this.#step({ op: 'asCompleted', sources, delay: this.#limit(), iteration, body })];
  }

  #waits(place: Place): Step[] {
    const random = this.#random;
    const nest = this.#canNest(place);
    const one = (fields: WithoutId<Step>): Step[] => [this.#step(fields)];
    const joined = (step: Action): Step[] => [step, ...one({ op: 'join', target: step.id })];
    const holding = (lock: LockName, ...first: Step[]): Step[] =>
      one({
        op: 'with',
        lock,
        body: [...first, ...(nest ? this.#block(this.#inside(place), 0, 2) : [])],
      });
    const conditionWait = (): Step =>
      this.#step({ op: random.pick(['conditionWait', 'conditionWait', 'conditionWaitFor']) });
    // A wake-up and a cancel in one step, in either order, is where waiters get lost.
    const withCancel = (step: Step): Step[] =>
      random.chance(0.5) ? [step, this.#cancel(place)] : [this.#cancel(place), step];
    const queue = this.#queue;
    return this.#choose<Step[]>([
      [12, () => one({ op: 'sleep', delay: this.#delay() })],
      [4, () => one({ op: 'join', target: this.#target() })],
      [1.5, () => one({ op: 'throw', error: random.chance(0.85) ? 'Failure' : 'CancelledError' })],
      [2 * nest, () => joined(this.#spawn(place, null))],
      [2 * nest, () => [this.#try(place, this.#block(place, 2, 3))]],
      [2, () => withCancel(this.#action(place))],
      [4, () => this.#ambush(place)],
      [this.#weight('eager', 2 * nest), () => this.#eagerPrefix(place)],
      [this.#weight('gather', 6), () => joined(this.#combinator(place, 'gather'))],
      [this.#weight('shield', 6), () => joined(this.#combinator(place, 'shield'))],
      [this.#weight('timeout', 9 * nest), () => this.#timeout(place)],
      [this.#weight('group', 8 * nest), () => this.#group(place)],
      [this.#weight('asCompleted', 6), () => this.#asCompleted(place)],
      [
        this.#weight('waitFor', 7),
        () => one({ op: 'waitFor', source: this.#source(place), delay: this.#limit() }),
      ],
      [
        this.#weight('wait', 6),
        () =>
          one({
            op: 'wait',
            targets: this.#several(1, 3, () => this.#target()),
            delay: this.#limit(),
            returnWhen: random.pick(['FIRST_COMPLETED', 'FIRST_EXCEPTION', 'ALL_COMPLETED']),
          }),
      ],
      [
        this.#weight('lock', 8),
        () => holding('lock', ...one({ op: 'sleep', delay: this.#delay() })),
      ],
      [this.#weight('lock', 2), () => one({ op: 'acquire', lock: 'lock' })],
      [
        this.#weight('semaphore', 8),
        () => holding(this.#semaphore, ...one({ op: 'sleep', delay: this.#delay() })),
      ],
      [this.#weight('semaphore', 3), () => one({ op: 'acquire', lock: this.#semaphore })],
      [this.#weight('event', 6), () => one({ op: 'eventWait' })],
      [this.#weight('condition', 7), () => holding('condition', conditionWait())],
      [this.#weight('condition', 4), () => holding('condition', this.#notify())],
      [this.#weight('condition', 3), () => holding('condition', ...withCancel(this.#notify()))],
      [this.#weight('condition', 0.4), () => [conditionWait()]],
      [this.#weight('barrier', 8), () => one({ op: 'barrierWait' })],
      [
        this.#weight('barrier', 2 * nest),
        () => one({ op: 'barrierWith', body: this.#block(this.#inside(place), 0, 2) }),
      ],
      [
        this.#weight('barrier', 2),
        () => one({ op: random.pick(['barrierReset', 'barrierReset', 'barrierAbort']) }),
      ],
      [this.#weight('queue', 7), () => one({ op: 'put', queue, item: random.int(0, 99) })],
      [this.#weight('queue', 7), () => one({ op: 'get', queue })],
      [this.#weight('queue', 2), () => one({ op: 'queueJoin', queue })],
    ]);
  }
}
