// Starts /bin/echo, reads its output through a pipe and waits for its exit, one child at a time.
import { fork } from 'node:child_process';
import { takeTurns } from '../turns.js';

const PEER = 'child_process';
const OURS = 'SelectorEventLoop';
const NAMES = [PEER, OURS, 'ProactorEventLoop'];
const CASES = [
  { title: 'Spawn', ballastMegabytes: 0, count: 200, target: 2 },
  { title: 'Spawn from a 1 GB parent', ballastMegabytes: 1024, count: 60, target: 5 },
];
const CLOCKS = { wall: 'children per second', cpu: 'children per CPU second' };

export default async function benchmark({ quick = false, progress = () => {} } = {}) {
  if (process.platform !== 'linux') return [];
  const script = new URL('contender.js', import.meta.url);
  const contenders = NAMES.map((name) => fork(script, [name]));
  const rows = [];
  try {
    for (const { title, ballastMegabytes, count: fullCount, target } of CASES) {
      progress(title);
      const count = quick ? fullCount / 2 : fullCount;
      const rounds = await takeTurns(contenders, { count, ballastMegabytes }, quick ? 2 : 5);
      for (const [clock, unit] of Object.entries(CLOCKS)) {
        const speeds = (index) => rounds[index].map((seconds) => count / seconds[clock]);
        rows.push({
          title: `${title}, ${clock === 'cpu' ? 'CPU' : 'elapsed'} time`,
          unit,
          higherIsBetter: true,
          samples: Object.fromEntries(NAMES.map((name, index) => [name, speeds(index)])),
          ours: OURS,
          targets: { [PEER]: target },
        });
      }
    }
  } finally {
    for (const contender of contenders) if (contender.connected) contender.disconnect();
  }
  return rows;
}
