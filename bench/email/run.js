// Compares header parsing with CPython and with postal-mime and libmime:
//   npm run build && node bench/email/run.js [--json] [--rounds N]
import { cpus } from 'node:os';
import { parseArgs } from 'node:util';
import { measureEmail } from './measure.js';

function format({ median, min, max }) {
  return `${median.toFixed(2)} (${min.toFixed(2)} to ${max.toFixed(2)})`;
}

function print({ fields, origin, rounds, skipped, results }) {
  console.log(`${fields} fields, ${origin}`);
  console.log(`Node ${process.version}, ${cpus()[0]?.model ?? 'unknown CPU'}`);
  for (const { name, missing } of skipped) console.log(`Skipping ${name}: ${missing}.`);
  console.log(`\nCPU time: the median of ${rounds} rounds (lowest to highest)\n`);
  console.log(`${''.padEnd(24)}${'µs a field'.padEnd(28)}times as long as asyncio-ts`);
  for (const [index, { name, microseconds, ratio }] of results.entries()) {
    console.log(name.padEnd(24) + format(microseconds).padEnd(28) + (index ? format(ratio) : ''));
  }
}

const { values } = parseArgs({
  options: { json: { type: 'boolean' }, rounds: { type: 'string', default: '11' } },
});
if (!/^[1-9]\d*$/.test(values.rounds)) {
  throw new RangeError(`--rounds takes a positive integer, not "${values.rounds}".`);
}
const report = await measureEmail({ rounds: Number(values.rounds) });
if (values.json) console.log(JSON.stringify(report));
else print(report);
