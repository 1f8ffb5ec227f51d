import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { format } from 'prettier';
import { chart } from './chart.js';
import { machine } from './compare.js';
import { markdownTable } from './tables.js';

const DOCS = new URL('../../docs/', import.meta.url);
/** One file for each major version of Node, so that a run replaces only its own column. */
const RESULTS = new URL('../results/', import.meta.url);
const HEADING = '## Results';
const IMAGE = 'performance.svg';

/** One line for each work and peer, with its result in each of `runs`. */
export function sideBySide(runs) {
  const lines = new Map();
  for (const [index, { comparisons }] of runs.entries()) {
    for (const { title, unit, peer, ...result } of comparisons) {
      const key = `${title}\n${peer}`;
      if (!lines.has(key))
        lines.set(key, { title, unit, peer, results: runs.map(() => undefined) });
      lines.get(key).results[index] = result;
    }
  }
  return [...lines.values()];
}

async function save(comparisons, folder) {
  const major = process.versions.node.split('.')[0];
  const headlines = comparisons.filter(({ isHeadline }) => isHeadline);
  const date = new Date().toISOString().slice(0, 10);
  const run = { version: `Node ${major}`, machine: machine(), date, comparisons: headlines };
  const rounded = (_, value) => (typeof value === 'number' ? Number(value.toPrecision(4)) : value);
  mkdirSync(folder, { recursive: true });
  const json = await format(JSON.stringify(run, rounded), { parser: 'json', printWidth: 100 });
  writeFileSync(new URL(`node${major}.json`, folder), json);
}

/** Saves this Node's headline rows, and rewrites the manual's chart and table from all saved runs. */
export async function publish(comparisons, { docs = DOCS, results = RESULTS } = {}) {
  await save(comparisons, results);
  const names = readdirSync(results).filter((name) => name.endsWith('.json'));
  const runs = names.sort().map((name) => JSON.parse(readFileSync(new URL(name, results), 'utf8')));
  const versions = runs.map(({ version }) => version);
  const lines = sideBySide(runs);
  writeFileSync(new URL(IMAGE, docs), chart(lines, versions));

  const parts = [
    HEADING,
    `![The ratios of the table](${IMAGE})`,
    'Above 1, asyncio-ts is ahead. A bold ratio is short of its goal.',
    markdownTable(lines, versions),
    runs.map((run) => `- ${run.machine}, on ${run.date}.`).join('\n'),
  ];
  const page = new URL('performance.md', docs);
  const sections = readFileSync(page, 'utf8').split(/^(?=## )/m);
  const index = sections.findIndex((section) => section.startsWith(`${HEADING}\n`));
  sections[index < 0 ? sections.length : index] = `${parts.join('\n\n')}\n\n`;
  writeFileSync(page, await format(sections.join('\n'), { parser: 'markdown' }));
}
