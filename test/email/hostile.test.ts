import assert from 'node:assert/strict';
import { test } from 'node:test';
import { runInNewContext } from 'node:vm';
import {
  MAX_BLOCK_LENGTH,
  MAX_FIELD_COUNT,
  MAX_FIELD_LENGTH,
  parseHeaders,
} from 'asyncio-ts/email';
import { Random } from '../support/random.js';
import { addressList, foldOptions, list, parameterSet, subject } from './generators.js';
import { mailboxes, meaningOf, refold, registry } from './support.js';

const SEEDS = Number(process.env.EMAIL_SEEDS ?? (process.env.TEST_LONG ? 1500 : 500));
const NAMES = [
  'Subject',
  'Sender',
  'Date',
  'Content-Type',
  'Content-Disposition',
  'Content-Transfer-Encoding',
  'MIME-Version',
  'Message-ID',
  'References',
  'To',
];
const FRAGMENTS = [
  ...'()<>@,:;.\\"[]=?*\'%/ \t\0\x7fa1é\ud800',
  ...['=?', '?=', '?q?', '?b?', 'utf-7', 'iso-2022-jp', '=0A', '%0D', '*0', '*=', 'xn--', 'a@b'],
];

function mutate(random: Random, text: string): string {
  for (let edits = random.int(1, 5); edits > 0; edits--) {
    const at = random.int(0, text.length);
    const insert = random.chance(0.7) ? random.pick(FRAGMENTS) : '';
    text = text.slice(0, at) + insert + text.slice(at + random.int(0, 3));
  }
  return text;
}

function hostileValue(random: Random): string {
  if (random.chance(0.4)) return list(random, 25, () => random.pick(FRAGMENTS)).join('');
  const date = registry.create('Date', new Date(random.int(0, 2 ** 40)));
  const valid = random.pick([subject(random)[0], addressList(random), parameterSet(random), date]);
  return mutate(random, valid.fold({ maxLineLength: null }).slice(valid.name.length + 2, -2));
}

/** Turns a hang into a failure. The limit is hundreds of times what linear work needs. */
function withoutHanging(work: () => void): void {
  runInNewContext('work()', { work }, { timeout: 100_000 });
}

test('random and mutated text parses as every header, and folds to one field', () => {
  withoutHanging(() => {
    for (let seed = 0; seed < SEEDS; seed++) {
      const random = new Random(seed);
      const value = hostileValue(random);
      for (const name of NAMES) {
        const header = registry.create(name, value);
        const copy = refold(header, { ...foldOptions(random), utf8: true });
        // UTF-8 has no form for a lone surrogate.
        if (/\p{Cs}/u.test(value)) continue;
        const [before, after] = [header, copy].map(meaningOf);
        assert.deepEqual(
          [value, after.groups, after.params],
          [value, before.groups, before.params],
        );
      }
    }
  });
});

test('random bytes parse as a message, with the body inside them', () => {
  const pieces = ['\r', '\n', '\r\n', ' ', ':', 'To:', 'From ', 'Date:', 'a', '\0', '\xff', '\xfe'];
  withoutHanging(() => {
    for (let seed = 0; seed < SEEDS * 3; seed++) {
      const random = new Random(seed);
      const text = list(random, 20, () =>
        random.pick(random.chance(0.8) ? pieces : FRAGMENTS),
      ).join('');
      for (const input of [text, Buffer.from(text, 'latin1'), Buffer.from(text, 'utf16le')]) {
        assert.ok(parseHeaders(input).bodyOffset <= input.length, `seed ${seed}`);
      }
    }
  });
});

test('comments nest 500,000 deep', () => {
  const comment = '('.repeat(500_000) + ')'.repeat(500_000);
  const from = registry.create('From', `Ana <a@x.test> ${comment}`);
  assert.deepEqual([mailboxes(from), from.defects], [[['Ana', 'a', 'x.test']], []]);
  assert.equal(registry.create('Content-Type', `a/b ${comment}; c=d`).params.c, 'd');
  assert.equal(registry.create('Date', `${comment} 1 Jan 2020 00:00 Z`).datetime?.offsetMinutes, 0);
});

const LENGTH = process.env.TEST_LONG ? MAX_FIELD_LENGTH : MAX_FIELD_LENGTH / 32;
const REPEATED: Record<string, string[]> = {
  To: ['<@', '[\\', 'g:', 'a@b ', '"\\', 'a. ', '=?a?q?b?= ', 'a,', '(a@b,', '<a@b ', 'a@b.c d '],
  'Errors-To': ['<', '<"', 'é ', 'a@b,', '(\\', '=?a?q?b'],
  References: ['<a ', '=?a?q?b?= '],
  'Content-Type': [';', ';a=b(', ';a*1=b', ';a=b c', ' '],
  Subject: ['=?', '=?a?q?', '=?utf-8?b?w?= ', ' ', 'é'],
  Date: ['1 '],
  'Message-ID': ['<a'],
};

for (const [name, units] of Object.entries(REPEATED)) {
  test(`a ${name} of ${LENGTH / 1024} KiB of repeated syntax parses and folds, with few defects`, () => {
    for (const unit of units) {
      withoutHanging(() => {
        const header = registry.create(
          name,
          (name === 'Content-Type' ? 'a/b' : '').padEnd(LENGTH, unit),
        );
        assert.ok(header.defects.length < 10);
        assert.ok(header.fold({ utf8: true }).startsWith(`${name}:`));
      });
    }
  });
}

test('distinct defects are bounded too, and do not hide another class', () => {
  const words = Array.from({ length: 5000 }, (_, n) => `=?x${n}?q?a?=`).join(' ');
  const { defects } = registry.create('Subject', `${words} =?utf-8?q?=00?=`);
  assert.equal(defects.length, 51);
  assert.equal(defects[50].name, 'NonPrintableDefect');
});

test('a field past the limit is refused', () => {
  const refusal = { name: 'RangeError', message: /limit of 1 MiB/ };
  const longest = 'a'.repeat(MAX_FIELD_LENGTH);
  assert.throws(() => registry.create('Subject', `${longest}a`), refusal);
  assert.equal(parseHeaders(`Subject: ${longest}\r\n\r\n`).get('Subject')?.decoded, longest);
  assert.throws(() => parseHeaders(`Subject: ${longest}a\r\n\r\n`), refusal);
  assert.throws(() => parseHeaders(`Subject: a${'\n a'.repeat(MAX_FIELD_LENGTH)}`), refusal);
  assert.equal(parseHeaders(`Subject: a\n\n${longest}${longest}`).bodyOffset, 12);
});

test('a raw line break in a value or a name is refused', () => {
  for (const name of NAMES) {
    for (const value of ['a\nBcc: b', 'a\rb', 'a\r\n b']) {
      assert.throws(() => registry.create(name, value), {
        name: 'RangeError',
        message: /CR or LF/,
      });
    }
  }
  for (const name of ['', 'A B', 'A:', 'A\n', 'É']) {
    assert.throws(() => registry.create(name, 'a'), /not a header name/);
  }
});

test('a block past its limits is refused, and one within them parses only what is asked for', () => {
  assert.throws(() => parseHeaders('A: b\n'.repeat(MAX_FIELD_COUNT + 1)), /100,000 fields/);
  assert.throws(() => parseHeaders(`A: ${'b'.repeat(1000)}\n`.repeat(5000)), /limit of 4 MiB/);
  assert.throws(() => parseHeaders(':\n'.repeat(MAX_BLOCK_LENGTH)), RangeError);
  const made: string[] = [];
  const counting = {
    create: (name: string, value: string) => (made.push(name), registry.create(name, value)),
  };
  const message = `${'Received: a\n'.repeat(MAX_FIELD_COUNT - 1)}Subject: b\n`;
  const block = parseHeaders(message, { registry: counting });
  assert.deepEqual(
    [block.size, String(block.get('subject')), made],
    [MAX_FIELD_COUNT, 'b', ['Subject']],
  );
});
