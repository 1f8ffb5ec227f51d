// npm run bench -- [area...] [--quick] [--publish]
//
// An area is a folder here whose index.js measures rows. In each round of a row the contenders run
// in turn, and ratios are taken within a round, so that drift affects all alike.
// --publish measures the headline rows alone, and puts them in the manual beside those that other
// versions of Node have published. report/compare.js says what a row is.
import { existsSync, readdirSync } from 'node:fs';
import { parseArgs } from 'node:util';
import { compare, machine } from './report/compare.js';
import { publish } from './report/publish.js';
import { textTable } from './report/tables.js';

const FIRST = ['net', 'tls', 'tasks'];
const found = readdirSync(import.meta.dirname).filter((name) =>
  existsSync(`${import.meta.dirname}/${name}/index.js`),
);
const known = [...new Set([...FIRST.filter((name) => found.includes(name)), ...found])];

const { values, positionals } = parseArgs({
  options: {
    quick: { type: 'boolean', default: false },
    publish: { type: 'boolean', default: false },
  },
  allowPositionals: true,
});
const unknown = positionals.find((area) => !known.includes(area));
if (unknown !== undefined) {
  console.error(`There is no benchmark "${unknown}". Choose from: ${known.join(', ')}.`);
  process.exit(2);
}
if (values.publish && (values.quick || positionals.length > 0)) {
  console.error('--publish needs one full run. Leave out --quick and the areas.');
  process.exit(2);
}

console.log(machine());
const comparisons = [];
for (const area of positionals.length > 0 ? positionals : known) {
  const { default: measure } = await import(`./${area}/index.js`);
  const progress = (text) => console.error(`  ${area}: ${text}`);
  const started = performance.now();
  const rows = await measure({ quick: values.quick, headlineOnly: values.publish, progress });
  progress(`took ${Math.round((performance.now() - started) / 1000)} s`);
  comparisons.push(...rows.flatMap(compare));
  console.log(`\n${textTable(rows.flatMap(compare))}\n`);
  for (const { title, skipped = {} } of rows) {
    for (const [peer, why] of Object.entries(skipped))
      console.log(`Skipped ${peer} in "${title}": ${why}`);
  }
}
if (values.publish) await publish(comparisons);
