import assert from 'node:assert/strict';
import { test } from 'node:test';
import { AddressHeader, HeaderRegistry, parseHeaders } from 'asyncio-ts/email';
import { defectNames } from './support.js';

const HEAD = 'From: Zoë <z@x.test>\nSubject:\n two\n\tlines\nReceived: a\nreceived: b\n\n';
const BODY = 'Body: text\n';

const utf16be = (text: string) => Buffer.from(text, 'utf16le').swap16();
const SAVED_FORMS: Record<string, [prefix: string, save: (text: string) => string | Uint8Array]> = {
  'a string': ['', (text) => text],
  'a string with a byte-order mark': ['\ufeff', (text) => text],
  'UTF-8 with LF': ['', (text) => new TextEncoder().encode(text)],
  'UTF-8 with a byte-order mark': ['\ufeff', (text) => Buffer.from(text)],
  CRLF: ['', (text) => Buffer.from(text.replaceAll('\n', '\r\n'))],
  'CR CR LF': ['', (text) => text.replaceAll('\n', '\r\r\n')],
  CR: ['', (text) => text.replaceAll('\n', '\r')],
  'UTF-16LE': ['\ufeff', (text) => Buffer.from(text, 'utf16le')],
  'UTF-16BE': ['\ufeff', utf16be],
  'UTF-16LE with no mark': ['', (text) => Buffer.from(text, 'utf16le')],
  'UTF-16BE with no mark': ['', utf16be],
  'an mbox entry': ['From z@x.test Thu Mar  4 15:06:07 2021\n', (text) => text],
  'text after blank lines': ['\n \r\n\n', (text) => text],
};

for (const [form, [prefix, save]] of Object.entries(SAVED_FORMS)) {
  test(`a message saved as ${form} gives the same headers, and its body's offset`, () => {
    const headers = parseHeaders(save(prefix + HEAD + BODY));
    assert.deepEqual(
      [...headers].map((header) => `${header.name}=${header}`),
      ['From=Zoë <z@x.test>', 'Subject=two\tlines', 'Received=a', 'received=b'],
    );
    assert.deepEqual(headers.defects, []);
    assert.equal(headers.bodyOffset, save(prefix + HEAD).length);
    assert.equal(headers.unixFrom, prefix.startsWith('From') ? prefix.trim() : null);
  });
}

test('names are looked up in any letter case', () => {
  const headers = parseHeaders(new TextEncoder().encode(HEAD).buffer);
  assert.equal(headers.get('FROM')?.addresses[0].displayName, 'Zoë');
  assert.deepEqual(headers.getAll('RECEIVED').map(String), ['a', 'b']);
  assert.deepEqual([headers.get('To'), headers.getAll('To'), headers.size], [null, [], 4]);
});

test('raw 8-bit text is read as windows-1252 with a defect, field by field', () => {
  const message = Buffer.concat([Buffer.from('A: \x80 \xe9\n', 'latin1'), Buffer.from('B: é\n')]);
  const headers = parseHeaders(message);
  assert.deepEqual([...headers].map(String), ['€ é', 'é']);
  assert.deepEqual([...headers, headers].map(defectNames), [
    ['UndecodableBytesDefect'],
    [],
    ['UndecodableBytesDefect'],
  ]);
  assert.equal(parseHeaders(message, { fallbackCharset: 'cp1251' }).get('A')?.decoded, 'Ђ й');
});

test('a header repeated past its maxCount is kept and reported', () => {
  const headers = parseHeaders('From: a@x.test\nFROM: b@x.test\n');
  assert.equal(headers.get('From')?.decoded, 'a@x.test');
  assert.deepEqual(headers.getAll('From').map(defectNames), [[], ['DuplicateHeaderDefect']]);
  assert.match(String(headers.defects), /^DuplicateHeaderDefect: "FROM"/);
});

const LAYOUTS: [
  behaviour: string,
  head: string,
  body: string,
  values: string[],
  ...defects: string[],
][] = [
  ['empty input has no headers', '', '', []],
  ['the last line needs no ending', 'A: b', '', ['b']],
  ['an empty line before plain text ends an empty block', '\n', '\nplain text', []],
  ['a line of spaces continues a field', 'A: b\n \n c\n\n', 'd', ['b  c']],
  [
    'a line that is no header starts the body',
    'A: b\n',
    'plain text\nC: d\n',
    ['b'],
    'MissingHeaderBodySeparatorDefect',
  ],
  ['space before a colon is allowed', 'From : a@b\n\n', '', ['a@b'], 'ObsoleteHeaderDefect'],
  [
    'an indented first line is skipped',
    ' a\nB: c\n',
    '',
    ['c'],
    'FirstHeaderLineIsContinuationDefect',
  ],
  [
    'a late "From " line is skipped',
    'A: b\nFrom c\nD: e\n',
    '',
    ['b', 'e'],
    'MisplacedEnvelopeHeaderDefect',
  ],
  ['a field with no name is skipped', ': a\nB: c\n', '', ['c'], 'InvalidHeaderDefect'],
  [
    'a stray CR cannot start a field',
    'A: b\rBcc: c\r\n\r\n',
    '',
    ['b Bcc: c'],
    'InvalidHeaderDefect',
  ],
  [
    'two stray CRs cannot start a field',
    'A: b\rBcc: c\r\rd\r\n\r\n',
    '',
    ['b Bcc: c  d'],
    'InvalidHeaderDefect',
  ],
];

for (const [behaviour, head, body, values, ...defects] of LAYOUTS) {
  test(behaviour, () => {
    const headers = parseHeaders(head + body);
    assert.deepEqual(
      [[...headers].map(String), headers.bodyOffset, defectNames(headers)],
      [values, head.length, defects],
    );
  });
}

test('a custom registry makes the headers', () => {
  const registry = new HeaderRegistry().mapToType('Delivered-To', AddressHeader);
  const header = parseHeaders('delivered-to: a@x.test', { registry }).get('Delivered-To');
  assert.equal(header?.addresses[0].domain, 'x.test');
});

test('wrong arguments are refused', () => {
  assert.throws(() => parseHeaders(undefined as never), /takes a string or bytes/);
  assert.throws(() => parseHeaders('', { fallbackCharset: 'moss' }), /Unknown fallbackCharset/);
  assert.throws(() => parseHeaders('', { registry: {} as never }), /must be a HeaderRegistry/);
});

test('a registry in place of the options is refused, not ignored', () => {
  assert.throws(() => parseHeaders('A: b', new HeaderRegistry() as never), /as an option/);
  assert.throws(() => parseHeaders('A: b', 'koi8-r' as never), /Expected an options object/);
});

test('one stray byte does not garble raw UTF-8, and Western text is not taken for UTF-8', () => {
  const subjectOf = (bytes: Buffer) =>
    parseHeaders(Buffer.concat([Buffer.from('Subject: '), bytes])).get('Subject')!;
  const cut = subjectOf(Buffer.from('Привет').subarray(0, -1));
  assert.deepEqual([cut.decoded, defectNames(cut)], ['ПривеÑ', ['UndecodableBytesDefect']]);
  // The last two bytes are also a character of UTF-8.
  assert.equal(subjectOf(Buffer.from('\x84Gru\xdf\x93', 'latin1')).decoded, '„Gruß“');
});
