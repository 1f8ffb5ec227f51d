// map and imap beside p-map's pMap and pMapIterable, on calls so short that the overhead is all.
import { fork } from 'node:child_process';
import { takeTurns } from '../turns.js';

const OURS = 'asyncio-ts';
const PEER = 'p-map';
const CONCURRENCY = 16;
const CALLS = { waiting: 'wait for one turn of the loop', ready: 'return at once' };
const CASES = ['map', 'imap'].flatMap((tool) => Object.keys(CALLS).map((call) => ({ tool, call })));

async function measure(job, rounds) {
  const script = new URL('contender.js', import.meta.url);
  const contenders = [OURS, PEER].map((name) => fork(script, [name]));
  try {
    const answers = await takeTurns(contenders, job, rounds);
    const [ours, peer] = answers.map((each) => each.map((seconds) => job.count / seconds));
    return { [OURS]: ours, [PEER]: peer };
  } finally {
    for (const child of contenders) if (child.connected) child.disconnect();
  }
}

export default async function benchmark({ quick = false, progress = () => {} } = {}) {
  const rows = [];
  for (const { tool, call } of CASES) {
    const title = `${tool}, with calls that ${CALLS[call]}`;
    progress(title);
    const job = { tool, call, concurrency: CONCURRENCY, count: 60_000 };
    rows.push({
      title,
      unit: 'items per CPU second',
      higherIsBetter: true,
      samples: await measure(job, quick ? 3 : 5),
      ours: OURS,
      targets: Number.parseInt(process.versions.node) >= 26 ? { [PEER]: 1 } : {},
      headline: [PEER],
    });
  }
  return rows;
}
