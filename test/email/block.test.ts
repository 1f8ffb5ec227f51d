import assert from 'node:assert/strict';
import { test } from 'node:test';
import { inspect } from 'node:util';
import {
  Address,
  BaseHeader,
  createHeaders,
  HeaderRegistry,
  parseHeaders,
  UniqueUnstructuredHeader,
  UnstructuredHeader,
} from 'asyncio-ts/email';
import type { EditableHeaderBlock } from 'asyncio-ts/email';
import { defectNames, latin1, registry } from './support.js';

const show = (bytes: Uint8Array) => Buffer.from(bytes).toString('latin1');
const written = (block: Pick<EditableHeaderBlock, 'toBytes'>) => show(block.toBytes());

test('raw is the field as it stood, and belongs to the caller', () => {
  const field = 'subject :  caf\xe9 \r\n\tau lait\r\n';
  const message = latin1(`A: b\r\n${field}\r\nbody`);
  const block = parseHeaders(message);
  message.fill(0);
  block.get('Subject')!.raw.fill(0);
  assert.equal(show(block.get('Subject')!.raw), field);
  assert.equal(block.get('Subject')!.decoded, 'café \tau lait');
  assert.equal(show(registry.create('A', 'b').raw), 'A: b\r\n');
});

test('a subclass may have a raw of its own', () => {
  class Legacy extends UnstructuredHeader {
    constructor(name: string, value: string) {
      super(name, value);
      Object.assign(this, { raw: value });
    }
  }
  const block = parseHeaders('A: b\n\n', {
    registry: new HeaderRegistry({ defaultClass: Legacy }),
  });
  assert.deepEqual([block.get('A')?.raw, written(block)], ['b', 'A: b\n\n']);
});

for (const [behaviour, head, edited] of [
  ['CRLF', 'A: b\r\n\r\n', 'N: 1\r\nA: b\r\nN: 2\r\n\r\n'],
  ['LF', 'A: b\n\n', 'N: 1\nA: b\nN: 2\n\n'],
  ['CR', 'A: b\r\r', 'N: 1\rA: b\rN: 2\r\r'],
  ['no last line ending', 'A: b', 'N: 1\r\nA: b\r\nN: 2\r\n\r\n'],
  ['no headers', '\n', 'N: 1\nN: 2\n\n'],
  ['a byte-order mark', '\xef\xbb\xbfA: b\n\n', '\xef\xbb\xbfN: 1\nA: b\nN: 2\n\n'],
  ['an mbox line', 'From a\nA: b\n\n', 'From a\nN: 1\nA: b\nN: 2\n\n'],
  ['skipped lines', ' x\nA: b\n: y\n\n', ' x\nN: 1\nA: b\n: y\nN: 2\n\n'],
  ['blank lines at the start', '\n\nTo: b\n\n', 'N: 1\nTo: b\nN: 2\n\n'],
  [
    'UTF-16',
    ...['A: b\n\n', 'N: 1\nA: b\nN: 2\n\n'].map((text) => show(Buffer.from(text, 'utf16le'))),
  ],
]) {
  test(`a block with ${behaviour} is written as it came, and takes new fields`, () => {
    const block = parseHeaders(latin1(head));
    assert.equal(written(block), head);
    block.prepend('N', '1');
    block.append('N', '2');
    assert.equal(written(block), edited);
    assert.deepEqual(parseHeaders(block.toBytes()).getAll('N').map(String), ['1', '2']);
  });
}

test('a block is built from values of any kind', () => {
  const block = createHeaders();
  assert.equal(written(block), '\r\n');
  block.set('To', new Address({ addrSpec: 'a@x.test' }));
  block.set('Subject', { text: 'é' }, { utf8: true });
  block.append(registry.create('Date', new Date(0)));
  assert.equal(
    Buffer.from(block.toBytes()).toString(),
    'To: a@x.test\r\nSubject: é\r\nDate: Thu, 01 Jan 1970 00:00:00 -0000\r\n\r\n',
  );
  assert.equal(show(block.get('Subject')!.raw), 'Subject: \xc3\xa9\r\n');
});

test('set takes the place of the first, and delete takes a name or one header', () => {
  const block = parseHeaders('To: a\nR: 1\nTO: b\nR: 2\nR: 3\n\n');
  block.set('to', 'c@x.test');
  for (const header of block) if (header.decoded === '2') assert.ok(block.delete(header));
  assert.equal(written(block), 'to: c@x.test\nR: 1\nR: 3\n\n');
  assert.deepEqual([block.delete('r'), block.delete('r'), block.size], [true, false, 1]);
});

test('look-ups stay right once they are indexed', () => {
  const { get, getAll, append } = parseHeaders('A: 0\nAB: x\n');
  for (let count = 1; count < 4; count++) {
    for (let round = 0; round < 50; round++) assert.equal(getAll('a').length, count);
    append('A', `${count}`);
  }
  assert.equal(get('A'), getAll('a')[0]);
});

test('an edit that is refused changes nothing', () => {
  const head = 'Subject: a\nX-One: b\nTo: c@x.test\n\n';
  const custom = new HeaderRegistry().mapToType('X-One', UniqueUnstructuredHeader);
  const block = parseHeaders(head, { registry: custom });
  assert.throws(() => block.append('SUBJECT', 'b'), /only 1 "SUBJECT".*set\(\)/);
  assert.throws(() => block.prepend('X-One', 'b'), RangeError);
  assert.throws(() => block.set('To', 'zoë@x.test'), /utf8: true/);
  assert.throws(() => block.set('Subject', 'a\nBcc: b'), /CR or LF/);
  assert.throws(() => block.set('Subject', 'é'.repeat(500_000)), /limit of 1 MiB/);
  assert.throws(() => block.set('Subject', 'a', { linesep: '\n' } as never), /Unknown option/);
  assert.throws(() => block.delete(undefined as never), TypeError);
  assert.throws(() => createHeaders({ linesep: '\n' } as never), /Unknown option/);
  assert.equal(written(block), head);
});

test('a parsed header moves to another block with its bytes, and cannot add a field there', () => {
  const [signature, stray] = parseHeaders(latin1('DKIM:  \xe9;\n\tb\nA: b\rBcc: c\n'));
  const block = createHeaders();
  block.append(signature);
  assert.equal(written(block), 'DKIM:  \xe9;\r\n\tb\r\n\r\n');
  const classic = parseHeaders('B: c\r\r');
  classic.append(stray);
  assert.equal(written(classic), 'B: c\rA: b Bcc: c\r\r');
});

test('the defects of a block are in order, whatever was asked for first', () => {
  const block = parseHeaders(latin1('To: a@b\nA: \xe9\n: x\nTo: c@d\ntext'));
  assert.deepEqual(defectNames(block.getAll('To')[1]), ['DuplicateHeaderDefect']);
  assert.deepEqual(defectNames(block), [
    'UndecodableBytesDefect',
    'InvalidHeaderDefect',
    'DuplicateHeaderDefect',
    'MissingHeaderBodySeparatorDefect',
  ]);
});

test('JSON.stringify and console.log show the headers', () => {
  const block = parseHeaders('Subject: =?utf-8?q?=C3=A9?=\n\n');
  assert.deepEqual(JSON.parse(JSON.stringify(block)), {
    size: 1,
    bodyOffset: 29,
    unixFrom: null,
    defects: [],
    headers: [{ name: 'Subject', value: 'é' }],
  });
  assert.match(inspect(block), /name: 'Subject', value: 'é'/);
});

test("a block's registry decides the types of its values and headers", () => {
  class Tagged extends BaseHeader {
    readonly tag = 'mine';
  }
  const block = createHeaders({ registry: new HeaderRegistry({ baseClass: Tagged }) });
  block.set('Date', new Date(0));
  block.set('References', { text: '<a@b>' });
  assert.deepEqual([block.get('Date')?.tag, block.get('References')?.ids], ['mine', ['<a@b>']]);
  // @ts-expect-error A date is no subject.
  assert.throws(() => block.set('Subject', new Date(0)), TypeError);
});

test('look-ups and repeats are right in a long block, however often they are asked for', () => {
  const names = Array.from({ length: 3000 }, (_, n) => `X-${n % 1500}`);
  const fields = names.map((name, n) => `${name}: ${n}\r\n`).join('');
  const block = parseHeaders(`To: a@x.test\r\n${fields}TO: b@x.test\r\n\r\n`);
  for (let n = 0; n < 1500; n++) {
    assert.deepEqual(block.getAll(`x-${n}`).map(String), [`${n}`, `${n + 1500}`]);
  }
  assert.deepEqual(
    block.getAll('To').map(({ defects }) => defects.map(({ name }) => name)),
    [[], ['DuplicateHeaderDefect']],
  );
  block.delete('X-7');
  assert.deepEqual([block.get('X-7'), block.size, { ...block }.defects.length], [null, 3000, 1]);
});
