import assert from 'node:assert/strict';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { pathToFileURL } from 'node:url';
import { scratchPath } from './contract/support.js';
import { test } from './support/harness.js';

const load = (name: string) => import(new URL(`../bench/report/${name}.js`, import.meta.url).href);
const { compare } = await load('compare');
const { publish } = await load('publish');

const ROW = {
  title: 'Echo',
  unit: 'trips',
  higherIsBetter: true,
  ours: 'us',
  // Under the first client 4 and 16 times the peer, under the second 1 and 4 times.
  samples: { us: [40, 160, 10, 40], peer: [10, 10, 10, 10], other: [1, 1, 1, 1] },
  placements: 2,
  clients: ['sleeping', 'spinning'],
  note: { spinning: 'client-limited' },
  targets: { peer: 3 },
  headline: ['peer'],
};

test('a ratio is the geometric mean over placements, under the client that is worse for us', () => {
  const [{ ratio, client, note }] = compare(ROW);
  assert.deepEqual([ratio, client, note], [2, 'spinning', 'client-limited']);
  assert.equal(compare({ ...ROW, higherIsBetter: false })[0].ratio, 1 / 8);
});

test('publishing puts the headline rows beside those of another Node', async (t) => {
  const folder = scratchPath(t, 'published');
  mkdirSync(folder);
  const docs = pathToFileURL(`${folder}/`);
  const comparisons = [{ title: 'Echo', unit: 'trips', peer: 'peer', ratio: 5, goal: 3 }];
  const earlier = { version: 'Node 18', machine: 'A machine', date: '2026-01-01', comparisons };
  writeFileSync(new URL('node18.json', docs), JSON.stringify(earlier));
  writeFileSync(new URL('performance.md', docs), '# Title\n\n## Results\n\nOld.\n\n## After\n');
  await publish(compare(ROW), { docs, results: docs });
  const page = readFileSync(new URL('performance.md', docs), 'utf8').replace(/ +/g, ' ');
  assert.ok(page.includes('| Echo | trips | peer | 5.00 | **2.00** (client-limited) | 3 |'), page);
  assert.deepEqual([/Old|other/.test(page), page.endsWith('## After\n')], [false, true]);
  assert.match(readFileSync(new URL('performance.svg', docs), 'utf8'), /Echo, against peer/);
});
