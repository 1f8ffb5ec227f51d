// Tasks, queues and timeouts against CPython, Effect and Effection, and their cost at scale.
import { Contender, PROGRAMS } from './contender.js';

const STYLES = ['async', 'generators'];
const PEERS = ['CPython', 'Effect', 'Effection'];
/** The engine's share of an await, which only the async style pays. */
const FLOOR = 'bare thenables';
const NODE_MAJOR = Number.parseInt(process.versions.node);

const AHEAD = {
  async: { CPython: 1, Effection: 1 },
  generators: { CPython: 1, Effect: 1, Effection: 1 },
};

/** `shares` scales a contender's count, so that each runs long enough and none for too long. */
const TIMED = [
  {
    title: 'Task switch among 1,000 tasks',
    request: { workload: 'switch', count: 300_000, tasks: 1000 },
    peers: [...PEERS, FLOOR],
    shares: { generators: 5, Effection: 0.3 },
    targets: {
      async: NODE_MAJOR >= 26 ? { Effect: 1.25 } : { CPython: 1.6 },
      generators: { CPython: 5 },
    },
    headline: { async: ['CPython', 'Effect'], generators: ['Effect'] },
  },
  {
    title: 'Create and join 100,000 tasks',
    request: { workload: 'spawn', count: 100_000 },
    leftOut: { Effection: 'its cost for each task grows with their number, so see the next row' },
    headline: { async: ['Effect'] },
    targets: AHEAD,
  },
  {
    title: 'Create and join 2,000 tasks',
    request: { workload: 'spawn', count: 2000 },
    peers: ['Effection'],
    targets: AHEAD,
  },
  {
    title: 'An item through a queue of 100',
    request: { workload: 'queue', count: 300_000, capacity: 100 },
    peers: [...PEERS, FLOOR],
    shares: { generators: 3 },
    targets: AHEAD,
  },
  {
    title: 'Set and cancel a timeout around a switch',
    request: { workload: 'timeout', count: 50_000, tasks: 100 },
    shares: { CPython: 0.4, Effect: 0.4, Effection: 0.04 },
    headline: { async: ['Effect'] },
    targets: AHEAD,
  },
];

const SCALING = {
  wokenWaiters: 'waiters served by a lock',
  cancelledWaiters: 'waiters cancelled in scattered order',
  queueItems: 'items in a queue',
  priorityItems: 'items in a priority queue',
  firedTimers: 'timers fired',
  cancelledTimers: 'timers cancelled in scattered order',
};

/** A cost that grew with the number would be ten times as high. Caches and the GC account for two. */
const FLAT = 0.5;
const SLEEPER_BUDGETS = { async: 2048, generators: 1024 };

/** The compiler needs about this many rounds to finish with Effect, and with us. */
const WARM_UP_ROUNDS = 4;

/** Runs each of `turns` once a round. */
async function sample(turns, rounds, warmUpRounds = 1) {
  const samples = Object.fromEntries(Object.keys(turns).map((name) => [name, []]));
  for (let round = 1 - warmUpRounds; round <= rounds; round++) {
    for (const [name, measure] of Object.entries(turns)) {
      const { nanoseconds } = await measure();
      if (round > 0) samples[name].push(nanoseconds);
    }
  }
  return samples;
}

async function withContenders(names, body) {
  const contenders = Object.fromEntries(names.map((name) => [name, new Contender(name)]));
  try {
    return await body(contenders);
  } finally {
    for (const contender of Object.values(contenders)) contender.stop();
  }
}

async function timedRows(row, rounds) {
  const { title, request, shares = {}, peers = PEERS, leftOut, targets, headline = {} } = row;
  const reasons = peers.map((peer) => [peer, leftOut?.[peer] ?? PROGRAMS[peer].whyMissing()]);
  const skipped = Object.fromEntries(reasons.filter(([, why]) => why !== null));
  const present = peers.filter((peer) => !(peer in skipped));
  const samples = await withContenders([...STYLES, ...present], (contenders) => {
    const turns = Object.entries(contenders).map(([name, contender]) => {
      const count = Math.round(request.count * (shares[name] ?? 1));
      return [name, () => contender.measure({ ...request, count })];
    });
    return sample(Object.fromEntries(turns), rounds, WARM_UP_ROUNDS);
  });
  const shownFor = (style) => present.filter((peer) => peer !== FLOOR || style === 'async');
  return STYLES.map((style) => ({
    title: `${title}, ${style}`,
    unit: 'ns of CPU',
    higherIsBetter: false,
    samples: Object.fromEntries([style, ...shownFor(style)].map((name) => [name, samples[name]])),
    ours: style,
    targets: targets[style],
    headline: headline[style],
    skipped,
  }));
}

async function sleeperRow(style, count) {
  const { bytes } = await withContenders([style], (contenders) =>
    contenders[style].measure({ workload: 'sleepers', count }),
  );
  return {
    title: `A sleeping task among ${count.toLocaleString('en')}, ${style}`,
    unit: 'bytes',
    higherIsBetter: false,
    samples: { [style]: [bytes], budget: [SLEEPER_BUDGETS[style]] },
    ours: style,
    targets: { budget: 1 },
  };
}

async function scalingRow(contender, workload, rounds) {
  const turn = (size) => () => contender.measure({ workload, size, count: 100_000 });
  return {
    title: `One of 100,000 ${SCALING[workload]}`,
    unit: 'ns of CPU',
    higherIsBetter: false,
    samples: await sample({ '100,000': turn(100_000), 'one of 10,000': turn(10_000) }, rounds),
    ours: '100,000',
    targets: { 'one of 10,000': FLAT },
  };
}

export default async function measure({ quick, headlineOnly, progress }) {
  const rounds = quick ? 1 : 9;
  const rows = [];
  for (const row of TIMED.filter(({ headline }) => headline || !headlineOnly)) {
    progress(row.title);
    const peers = headlineOnly ? [...new Set(Object.values(row.headline).flat())] : row.peers;
    rows.push(...(await timedRows({ ...row, peers }, rounds)));
  }
  if (headlineOnly) return rows;
  for (const style of STYLES) {
    progress(`Sleeping tasks, ${style}`);
    rows.push(await sleeperRow(style, quick ? 100_000 : 1_000_000));
  }
  await withContenders(['scaling'], async ({ scaling }) => {
    for (const workload of Object.keys(SCALING)) {
      progress(SCALING[workload]);
      rows.push(await scalingRow(scaling, workload, rounds));
    }
  });
  return rows;
}
