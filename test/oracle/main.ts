// `npm run oracle`: compares many random programs with CPython, and shrinks those that differ.
import { parseArgs } from 'node:util';
import { difference } from './compare.js';
import { loadCPython } from './cpython.js';
import { generate } from './generate.js';
import type { Profile } from './program.js';
import { shrink } from './shrink.js';

const { values } = parseArgs({
  options: {
    count: { type: 'string', default: '10000' },
    first: { type: 'string', default: '0' },
    profile: { type: 'string', default: 'full' },
    show: { type: 'string', default: '3' },
  },
});
const [count, first, toShow] = [values.count, values.first, values.show].map(Number);
const cpython = await loadCPython();
const excused = new Set<number>();
let differing = 0;
for (let seed = first; seed < first + count; seed++) {
  const program = generate(seed, values.profile as Profile);
  if ((await difference(cpython, program, excused)) === null || ++differing > toShow) continue;
  const small = await shrink(program, async (each) => (await difference(cpython, each)) !== null);
  console.log(`${await difference(cpython, small)}\n${JSON.stringify(small)}\n`);
}
console.log(
  `${count - differing} of ${count} programs match CPython ${cpython.version} in both styles.`,
);
console.log(`${excused.size} of those match up to a cancel that a timeout swallows in CPython.`);
process.exitCode = differing === 0 ? 0 : 1;
