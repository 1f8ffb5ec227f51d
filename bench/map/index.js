// map and imap beside p-map's pMap and pMapIterable, on calls so short that the overhead is all.
import { spawn } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { findCores, pinned } from '../cores.js';
import { takeTurns } from '../turns.js';

const OURS = 'asyncio-ts';
const PEER = 'p-map';
const CONCURRENCY = 16;
const COUNT = 60_000;
/** The compiler needs about this many rounds to finish with either. They get a row of their own. */
const WARM_UP_ROUNDS = 10;
const CALLS = { waiting: 'wait for one turn of the loop', ready: 'return at once' };
const CASES = ['map', 'imap'].flatMap((tool) => Object.keys(CALLS).map((call) => ({ tool, call })));

function startContender(name) {
  const script = fileURLToPath(new URL('contender.js', import.meta.url));
  const [program, ...args] = pinned(findCores()?.[0], [process.execPath, script, name]);
  return spawn(program, args, { stdio: ['ignore', 'inherit', 'inherit', 'ipc'] });
}

/** For each contender, its seconds of CPU in each round of the warm-up and in each round after it. */
async function measure(job, rounds) {
  const contenders = [OURS, PEER].map(startContender);
  try {
    const cold = await takeTurns(contenders, job, WARM_UP_ROUNDS, 0);
    return { cold, warm: await takeTurns(contenders, job, rounds, 0) };
  } finally {
    for (const child of contenders) if (child.connected) child.disconnect();
  }
}

function rowOf(title, seconds, targets) {
  const [ours, peer] = seconds.map((rounds) => rounds.map((each) => COUNT / each));
  return {
    title,
    unit: 'items per CPU second',
    higherIsBetter: true,
    samples: { [OURS]: ours, [PEER]: peer },
    ours: OURS,
    targets,
    headline: [PEER],
  };
}

const mean = (values) => values.reduce((sum, value) => sum + value) / values.length;

export default async function benchmark({ quick = false, progress = () => {} } = {}) {
  const targets = Number.parseInt(process.versions.node) >= 26 ? { [PEER]: 1 } : {};
  const rows = [];
  const warmUps = [[], []];
  for (const { tool, call } of CASES) {
    const title = `${tool}, with calls that ${CALLS[call]}`;
    progress(title);
    const job = { tool, call, concurrency: CONCURRENCY, count: COUNT };
    const { cold, warm } = await measure(job, quick ? 3 : 25);
    rows.push(rowOf(title, warm, targets));
    for (const [side, rounds] of cold.entries()) warmUps[side].push(mean(rounds));
  }
  const items = (COUNT * WARM_UP_ROUNDS).toLocaleString('en');
  return [...rows, rowOf(`map and imap, the first ${items} items of a process`, warmUps, {})];
}
