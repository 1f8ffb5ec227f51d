import assert from 'node:assert/strict';
import { test } from 'node:test';
import { parseHeaders } from 'asyncio-ts/email';
import type { BaseHeader, FoldOptions } from 'asyncio-ts/email';
import { Random } from '../support/random.js';
import { readInCPython, readMessagesInCPython } from './cpython.js';
import { addressList, foldOptions, parameterSet, subject } from './generators.js';
import { meaningOf, refold, registry } from './support.js';
import type { Meaning } from './support.js';

const SEEDS = Number(process.env.EMAIL_SEEDS ?? (process.env.TEST_ALL ? 600 : 150));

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

/** Fields in forms that folding would change. */
const RECEIVED = [
  'Received: from a\n\tby b',
  'received:   from c  ',
  'SUBJECT:=?latin1?Q?caf=E9?=',
  'To: "Ana"  <a@x.test> (home),\n   b@x.test',
  'Content-Type: text/plain;charset=us-ascii',
  'X-Note:',
];

function newHeader(random: Random): BaseHeader {
  const note = () => registry.create('X-Note', { text: subject(random)[1] });
  const received = () => registry.create('Received', `from host${random.int(0, 99)}`);
  const header = random.pick([...Object.values(KINDS), note, received])(random);
  return hitsCPythonFault(header, header.fold()) ? newHeader(random) : header;
}

/** Edits a block at random, and a plain list of its fields in the same way. */
function editedMessage(random: Random) {
  const linesep = random.pick(['\r\n', '\n'] as const);
  let model = RECEIVED.filter(() => random.chance(0.7)).map((field) => {
    const text = `${field}\n`.replaceAll('\n', linesep);
    return { text, header: [...parseHeaders(text)][0] };
  });
  const block = parseHeaders(Buffer.from(model.map(({ text }) => text).join('') + linesep));
  for (let edits = random.int(0, 8); edits > 0; edits--) {
    const header = newHeader(random);
    const field = { header, text: header.fold({ linesep }) };
    const isNamesake = (other: typeof field) =>
      other.header.name.toLowerCase() === header.name.toLowerCase();
    const first = model.findIndex(isNamesake);
    const edit = random.pick(['set', 'append', 'prepend', 'delete'] as const);
    if (edit === 'delete') {
      assert.equal(block.delete(header.name), first >= 0);
      model = model.filter((other) => !isNamesake(other));
    } else if (edit === 'set') {
      block.set(header);
      model = model.filter((other) => !isNamesake(other));
      model.splice(first < 0 ? model.length : first, 0, field);
    } else if (first >= 0 && header.maxCount === 1) {
      assert.throws(() => block[edit](header), RangeError);
    } else {
      block[edit](header);
      model.splice(edit === 'append' ? model.length : 0, 0, field);
    }
  }
  const message = Buffer.concat([block.toBytes(), Buffer.from('Body: text')]);
  assert.equal(String(message), `${model.map(({ text }) => text).join('')}${linesep}Body: text`);
  return {
    message,
    expected: model.map(({ header }) => [header.name, essence(meaningOf(header))]),
  };
}

test('any edited block keeps its other fields, and reads back here and in CPython', async () => {
  const edited = Array.from({ length: SEEDS / 3 }, (_, seed) => editedMessage(new Random(seed)));
  const readings = await readMessagesInCPython(edited.map(({ message }) => message));
  for (const [seed, { message, expected }] of edited.entries()) {
    const block = parseHeaders(message, { mimePart: true });
    const here = [...block].map((header) => [header.name, essence(meaningOf(header))]);
    const there = readings[seed].headers.map(([name, meaning]) => [name, essence(meaning)]);
    assert.deepEqual([seed, here, there], [seed, expected, expected]);
    assert.deepEqual(
      [String(message.subarray(block.bodyOffset)), readings[seed].body],
      ['Body: text', 'Body: text'],
    );
  }
});
