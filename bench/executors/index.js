// Adds two numbers in a pool of threads, so that only the pool's own cost shows. Both pools have
// the same size and run the same module. The CPU time is that of all threads.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { takeTurns } from '../turns.js';

const PEER = 'piscina';
const OURS = 'toThread';
const NAMES = [PEER, OURS];
const THREADS = 2;
const CASES = [
  { title: 'Tiny jobs in threads, 64 at a time', inFlight: 64, count: 20_000, isHeadline: true },
  { title: 'Tiny jobs in threads, one at a time', inFlight: 1, count: 10_000 },
];
const CLOCKS = { cpu: 'jobs per CPU second', wall: 'jobs per second' };

export default async function benchmark({ quick, headlineOnly, progress = () => {} } = {}) {
  const script = new URL('contender.js', import.meta.url);
  const contenders = NAMES.map((name) => fork(script, [name, THREADS]));
  const rows = [];
  try {
    await Promise.all(contenders.map((contender) => once(contender, 'message')));
    for (const { title, inFlight, count: fullCount, isHeadline } of CASES) {
      if (headlineOnly && !isHeadline) continue;
      progress(title);
      const count = quick ? fullCount / 2 : fullCount;
      const rounds = await takeTurns(contenders, { count, inFlight }, quick ? 3 : 7);
      for (const [clock, unit] of Object.entries(CLOCKS)) {
        const speeds = (index) => rounds[index].map((seconds) => count / seconds[clock]);
        rows.push({
          title: `${title}, ${clock === 'cpu' ? 'CPU' : 'elapsed'} time`,
          unit,
          higherIsBetter: true,
          samples: Object.fromEntries(NAMES.map((name, index) => [name, speeds(index)])),
          ours: OURS,
          targets: { [PEER]: 1 },
          ...(isHeadline && clock === 'cpu' && { headline: [PEER] }),
        });
      }
    }
  } finally {
    for (const contender of contenders) if (contender.connected) contender.disconnect();
  }
  return rows;
}
