// Checks against public data that is not part of this project.
import assert from 'node:assert/strict';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { isDeepStrictEqual } from 'node:util';
import type { AddressHeader, BaseHeader } from 'asyncio-ts/email';
import { readInCPython } from './cpython.js';
import { mailboxes, meaningOf, refold, registry } from './support.js';

interface Field {
  name: string;
  value: string;
}

const folder = process.env.EMAIL_CORPUS_DIR ?? '';
const corpusFile = join(folder, 'headers.jsonl');
const faultsFile = join(folder, 'faults.json');
const needsCorpus = { skip: folder === '' && 'EMAIL_CORPUS_DIR names no corpus' };
const needsFaults = { skip: needsCorpus.skip || (!existsSync(faultsFile) && 'no faults.json') };

function readCorpus(): Field[] {
  return readFileSync(corpusFile, 'utf8')
    .trimEnd()
    .split('\n')
    .map((line) => JSON.parse(line));
}

/** The kinds of difference that docs/email.md lists, by the field that shows each. */
const DOCUMENTED_DIFFERENCES: [kind: string, field: RegExp][] = [
  ['adjacent encoded words in a name', /^(To|From): .*\?=\s+=\?/],
  ['quotes that the text needs', /^To: (""@|"[^"]*\.\.[^"]*"@|=\? )/],
  ['escaped bracket in a domain literal', /^To: .*@\[.*\\\]/],
  ['IDNA domain', /^To: .*@xn--/],
  ['empty parameter', /^Content-.*=""/],
  ['non-ASCII MIME token', /^Content-Type: [\u0080-\uffff]/],
  ['comment before the zone', /^Date: .*\) [+-]\d{4}/],
  ['damaged base64', /^Subject: .*=\?utf-8\?b\?(\w+ \w+==|(\w{4})*\w\w?\w?==)\?=/i],
  ['vendor characters in a charset', /^Subject: =\?iso-2022-jp\?/],
];

test(
  'the corpus reads as in CPython, apart from documented differences',
  needsCorpus,
  async (t) => {
    const fields = readCorpus();
    const readings = await readInCPython(fields);
    const count = { clean: 0, same: 0, stricter: 0, faulty: 0, flagged: 0 };
    const undocumented: Field[] = [];
    for (const [index, { name, value }] of fields.entries()) {
      const header = registry.create(name, value);
      if (readings[index].hasDefects) {
        count.faulty++;
        if (header.defects.length > 0) count.flagged++;
        continue;
      }
      count.clean++;
      if (header.defects.length > 0) count.stricter++;
      if (isDeepStrictEqual(meaningOf(header), readings[index].meaning)) count.same++;
      else if (!DOCUMENTED_DIFFERENCES.some(([, field]) => field.test(`${name}: ${value}`))) {
        undocumented.push({ name, value });
      }
    }
    t.diagnostic(
      `${count.same} of the ${count.clean} fields that CPython finds clean read the same`,
    );
    t.diagnostic(`${count.stricter} of those ${count.clean} have a defect here`);
    t.diagnostic(`${count.flagged} of the other ${count.faulty} have a defect here too`);
    assert.deepEqual(undocumented, []);
    assert.ok(count.same / count.clean >= 0.98);
    assert.ok(count.flagged / count.faulty >= 0.9);
  },
);

test('every field of the corpus keeps its meaning when folded', needsCorpus, () => {
  for (const { name, value } of readCorpus()) {
    const header = registry.create(name, value);
    const { text, ...parts } = meaningOf(header);
    const { text: textAfter, ...partsAfter } = meaningOf(refold(header, { utf8: true }));
    assert.deepEqual(partsAfter, parts, value);
    for (const key of ['id', 'ids']) {
      assert.deepEqual(Reflect.get(refold(header, { utf8: true }), key), Reflect.get(header, key));
    }
    if (Object.keys(parts).length === 0) assert.equal(textAfter.trim(), text.trim());
  }
});

interface Fault extends Field {
  kind: string;
  expect: Record<string, unknown>;
}

function observe(header: BaseHeader, key: string): unknown {
  if (key === 'hasDefects') return header.defects.length > 0;
  if (key === 'addresses') return mailboxes(header as AddressHeader);
  if (key !== 'roundTrip') return Reflect.get(header, key);
  return Array.from({ length: 100 }, (_, maxLineLength) => refold(header, { maxLineLength })).every(
    (copy) => isDeepStrictEqual(meaningOf(copy), meaningOf(header)),
  );
}

test('every recorded fault is mended', needsFaults, () => {
  const faults: Fault[] = JSON.parse(readFileSync(faultsFile, 'utf8'));
  assert.ok(faults.length > 0);
  for (const { kind, name, value, expect } of faults) {
    for (const [key, expected] of Object.entries(expect)) {
      assert.deepEqual(observe(registry.create(name, value), key), expected, `${kind}: ${key}`);
    }
  }
});
