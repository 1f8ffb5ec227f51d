// What a process has used once it has imported the package and run one task, beside an empty one.
import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { median } from '../report/compare.js';

const OURS = 'asyncio-ts';
const PEER = 'an empty process';
const PROGRAMS = { [PEER]: 'empty.js', [OURS]: 'ours.js' };
const MEASURES = [
  {
    title: 'Import and run one task, CPU',
    unit: 'ms',
    of: (usage) => (usage.user + usage.system) / 1000,
  },
  // Not the peak, which a child inherits from this process.
  { title: 'Import and run one task, memory', unit: 'MiB', of: (usage) => usage.rss / 2 ** 20 },
];

function usageOf(program) {
  // Either variable can make every start of Node slow, which would flatter the ratio.
  const env = { ...process.env, NODE_EXTRA_CA_CERTS: undefined, NODE_OPTIONS: undefined };
  return JSON.parse(execFileSync(process.execPath, [join(import.meta.dirname, program)], { env }));
}

export default async function measure({ quick }) {
  const usages = { [PEER]: [], [OURS]: [] };
  for (let round = 0; round < (quick ? 7 : 41); round++) {
    for (const [name, program] of Object.entries(PROGRAMS)) usages[name].push(usageOf(program));
  }
  return MEASURES.map(({ title, unit, of }) => {
    const samples = { [PEER]: usages[PEER].map(of), [OURS]: usages[OURS].map(of) };
    const note = `${Math.round(median(samples[OURS]) - median(samples[PEER]))} ${unit} more`;
    return { title, unit, higherIsBetter: false, samples, ours: OURS, headline: [PEER], note };
  });
}
