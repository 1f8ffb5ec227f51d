// Compares header parsing with CPython and with postal-mime and libmime: node bench/email/run.js
// They take turns, and each ratio is taken within a round, so that drift affects all alike.
import { cpus } from 'node:os';
import { asyncioTs, cpython, postalMime } from './contenders.js';
import { loadFields } from './fields.js';

const WARM_UP_ROUNDS = 2;
const ROUNDS = 11;

function summarize(values) {
  const sorted = values.toSorted((a, b) => a - b).map((value) => value.toFixed(2));
  return `${sorted[sorted.length >> 1]} (${sorted[0]} to ${sorted.at(-1)})`;
}

const { fields, origin } = loadFields();
console.log(`${fields.length} fields, ${origin}`);
console.log(`Node ${process.version}, ${cpus()[0]?.model ?? 'unknown CPU'}`);

const all = [asyncioTs(fields), cpython(fields), await postalMime(fields)];
for (const { name, missing } of all) if (missing) console.log(`Skipping ${name}: ${missing}.`);
const contenders = all.filter(({ missing }) => !missing);

const times = contenders.map(() => []);
for (let round = -WARM_UP_ROUNDS; round < ROUNDS; round++) {
  for (const [index, contender] of contenders.entries()) {
    const seconds = await contender.measure();
    if (round >= 0) times[index].push(seconds);
  }
}
for (const contender of contenders) contender.close?.();

console.log(`\nCPU time: the median of ${ROUNDS} rounds (lowest to highest)\n`);
console.log(`${''.padEnd(24)}${'µs a field'.padEnd(28)}times as long as asyncio-ts`);
for (const [index, { name }] of contenders.entries()) {
  const perField = summarize(times[index].map((seconds) => (seconds * 1e6) / fields.length));
  const ratios = times[index].map((seconds, round) => seconds / times[0][round]);
  console.log(name.padEnd(24) + perField.padEnd(28) + (index === 0 ? '' : summarize(ratios)));
}
