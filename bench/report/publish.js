import { readFileSync, writeFileSync } from 'node:fs';
import { format } from 'prettier';
import { chart } from './chart.js';
import { machine } from './compare.js';
import { markdownTable } from './tables.js';

const DOCS = new URL('../../docs/', import.meta.url);

/** Replaces this Node version's section of docs/performance.md, and draws its chart. */
export async function publish(comparisons) {
  const major = process.versions.node.split('.')[0];
  const heading = `Node ${major}`;
  const image = `performance-node${major}.svg`;
  writeFileSync(new URL(image, DOCS), chart(comparisons, heading));

  const page = new URL('performance.md', DOCS);
  const sections = readFileSync(page, 'utf8').split(/^(?=## )/m);
  const parts = [`## ${heading}`, `${machine()}.`, `![Ratios on ${heading}](${image})`];
  const index = sections.findIndex((section) => section.startsWith(`## ${heading}\n`));
  sections[index < 0 ? sections.length : index] =
    `${[...parts, markdownTable(comparisons)].join('\n\n')}\n\n`;
  writeFileSync(page, await format(sections.join('\n'), { parser: 'markdown' }));
}
