import assert from 'node:assert/strict';
import { test } from 'node:test';
import type { BaseHeader, FoldOptions } from 'asyncio-ts/email';
import { Random } from '../support/random.js';
import { readInCPython } from './cpython.js';
import { addressList, foldOptions, parameterSet, subject } from './generators.js';
import { meaningOf, refold } from './support.js';
import type { Meaning } from './support.js';

const SEEDS = Number(process.env.EMAIL_SEEDS ?? 600);

function cases(make: (random: Random) => BaseHeader): [BaseHeader, FoldOptions][] {
  return Array.from({ length: SEEDS }, (_, seed) => {
    const random = new Random(seed);
    return [make(random), foldOptions(random)];
  });
}

/** The parts of a structured header, since CPython quotes its text a little differently. */
function essence({ text, groups, params }: Meaning): unknown {
  return groups ?? params ?? text;
}

/** Where CPython misreads a correct address list. */
function hitsCPythonFault(header: BaseHeader, folded: string): boolean {
  const { groups } = meaningOf(header);
  if (!groups) return false;
  const names = groups.flatMap(([name, members]) => [name ?? '', ...members.map(([own]) => own)]);
  return (
    // It puts a space between the encoded words of a name, and does not decode IDNA.
    /\?=\s+=\?|xn--/.test(folded) ||
    // It shortens white space inside an encoded name.
    (folded.includes('=?') && names.some((name) => /[ \t]\s|\t/.test(name))) ||
    // It decodes encoded words inside a quoted username.
    /=\?/.test(groups.flatMap(([, members]) => members.map(([, username]) => username)).join())
  );
}

const KINDS: Record<string, (random: Random) => BaseHeader> = {
  subject(random) {
    const [header, text] = subject(random);
    assert.equal(header.decoded, text);
    return header;
  },
  'address list': addressList,
  'parameter set': parameterSet,
};

for (const [kind, make] of Object.entries(KINDS)) {
  test(`any ${kind}, folded at any width, reads back the same`, () => {
    for (const [seed, [header, options]] of cases(make).entries()) {
      const copy = refold(header, options);
      assert.deepEqual(meaningOf(copy), meaningOf(header), `seed ${seed}`);
      assert.deepEqual(copy.defects, header.defects, `seed ${seed}`);
    }
  });

  test(`any ${kind}, folded at any width, reads back the same in CPython`, async (t) => {
    const comparable = cases(make)
      .map(([header, options]) => ({ header, folded: header.fold(options) }))
      .filter(({ header, folded }) => !hitsCPythonFault(header, folded));
    t.diagnostic(`${comparable.length} of ${SEEDS} cases avoid CPython's known faults`);
    assert.ok(comparable.length > SEEDS / 2);
    const readings = await readInCPython(comparable.map(({ folded }) => folded));
    for (const [index, { header, folded }] of comparable.entries()) {
      const { meaning } = readings[index];
      assert.deepEqual([folded, meaning && essence(meaning)], [folded, essence(meaningOf(header))]);
    }
  });
}

test('subjects and parameters keep within the width, and encoded words within RFC 2047', () => {
  for (const [header, options] of [...cases(KINDS.subject), ...cases(parameterSet)]) {
    const width = 40 + (options.maxLineLength ?? 0);
    for (const line of header.fold({ ...options, maxLineLength: width }).split(/\r?\n/)) {
      assert.ok(line.length <= (line.includes('=?utf-8?') ? Math.min(width, 76) : width), line);
    }
  }
});
