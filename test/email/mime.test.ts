import assert from 'node:assert/strict';
import { test } from 'node:test';
import { defectNames, registry } from './support.js';

const PARAMETERS: [behaviour: string, list: string, params: object, hasDefects?: true][] = [
  ['names lose their case and values keep it', 'A=B; c = "D \\"e\\"" (f);', { a: 'B', c: 'D "e"' }],
  ['sections are joined in order', 'a*1=c; A*0="b "; a*2=d', { a: 'b cd' }],
  [
    'a charset applies to every extended section',
    "a*0*=latin1'de'%FC; a*1=%FC; a*2*=%E9",
    { a: 'ü%FCé' },
  ],
  ['a character may span sections', "a*0*=utf-8''%C3; a*1*=%BC_", { a: 'ü_' }],
  ['a boundary is never decoded', 'boundary="=?utf-8?q?a?="', { boundary: '=?utf-8?q?a?=' }],
  [
    'any name is an own key',
    '__proto__=a; constructor=b',
    { ['__proto__']: 'a', constructor: 'b' },
  ],
  ['the first of two wins', 'a=1; a=2', { a: '1' }, true],
  ['an extended value beats a plain one', "a=u; a*=utf-8''%C3%BC", { a: 'ü' }, true],
  ['a gap in the sections is closed', 'a*0=b; a*99999999999=c', { a: 'bc' }, true],
  ['an unknown charset keeps the text', "a*=moss''b%20c", { a: 'b c' }, true],
  ['a missing charset keeps the text', 'a*=b%20c', { a: 'b c' }, true],
  [
    'encoded words are decoded',
    'a="=?utf-8?q?=C3=BC?=.txt"; b==?utf-8?q?c?=',
    { a: 'ü.txt', b: 'c' },
    true,
  ],
  [
    'a value that lacks quotes is kept whole',
    'a=my file (1).txt ; b=--=_x',
    { a: 'my file (1).txt', b: '--=_x' },
    true,
  ],
  ['a missing semicolon is supplied', 'a=b c="d" e=f', { a: 'b', c: 'd', e: 'f' }, true],
  ['a missing closing quote is supplied', 'a="b', { a: 'b' }, true],
  ['a bare name has an empty value', 'a; b=', { a: '', b: '' }, true],
  ['broken names are dropped', 'a*; b*0; c*0*; *=d; e**=f; =g;; h=i; j*', { h: 'i' }, true],
];

for (const [behaviour, list, params, hasDefects = false] of PARAMETERS) {
  test(`among parameters, ${behaviour}`, () => {
    const header = registry.create('Content-Type', `image/png; ${list}`);
    assert.deepEqual(
      [header.contentType, { ...header.params }, header.defects.length > 0],
      ['image/png', params, hasDefects],
    );
  });
}

test('params is frozen and has no prototype', () => {
  const { params } = registry.create('Content-Disposition', 'inline');
  assert.ok(Object.isFrozen(params));
  assert.equal(Object.getPrototypeOf(params), null);
});

test('a content type is split, lowered and freed of comments', () => {
  const header = registry.create('Content-Type', 'Text (a) / HTML;Charset=utf-8');
  assert.deepEqual(
    [header.contentType, header.maintype, header.subtype],
    ['text/html', 'text', 'html'],
  );
  assert.equal(header.decoded, 'Text (a) / HTML; Charset="utf-8"');
  assert.deepEqual(header.defects, []);
});

test('a malformed content type is text/plain, and keeps its parameters', () => {
  for (const type of ['', 'image', 'image/', '/png', 'é/é']) {
    const header = registry.create('Content-Type', `${type}; a=b`);
    assert.deepEqual(
      [header.contentType, header.params.a, defectNames(header)],
      ['text/plain', 'b', ['InvalidHeaderDefect']],
    );
  }
});

test('a disposition is lowered, or null if it is malformed', () => {
  const read = (value: string) => registry.create('Content-Disposition', value).contentDisposition;
  assert.deepEqual(['INLINE; a=b', '', '; a=b', 'a/b'].map(read), ['inline', null, null, null]);
});

test('parameters given as an object stay text', () => {
  const params = { FileName: 'a"; b="c', size: undefined };
  const header = registry.create('Content-Disposition', { value: 'attachment', params });
  assert.deepEqual({ ...header.params }, { filename: 'a"; b="c' });
  assert.equal(header.fold(), 'Content-Disposition: attachment; filename="a\\"; b=\\"c"\r\n');
  for (const value of [
    { value: 'inline; a=b' },
    { value: 'inline', params: { 'a=b; c': 'd' } },
    { value: 'inline', params: { 'a*': 'b' } },
    { value: 'inline', params: { a: 'b', A: 'c' } },
    { value: 'inline', params: { a: 'b\nc' } },
  ]) {
    assert.throws(() => registry.create('Content-Disposition', value), RangeError);
  }
});

test('a MIME version is read through its comments, or is null', () => {
  const read = (value: string) => {
    const { version, major, minor, defects } = registry.create('MIME-Version', value);
    return [version, major, minor, defects.length > 0];
  };
  for (const value of ['1.0', '(a) 1.0 (b)', '1.(a)0', '1 (a) . 0']) {
    assert.deepEqual(read(value), ['1.0', 1, 0, false]);
  }
  assert.deepEqual(read('2.13; a'), ['2.13', 2, 13, true]);
  for (const value of ['', '1', '1 1.0', '1.x'])
    assert.deepEqual(read(value), [null, null, null, true]);
});

test('a transfer encoding is lowered, and is 7bit by default', () => {
  const read = (value: string) => {
    const { cte, defects } = registry.create('Content-Transfer-Encoding', value);
    return [cte, defects.length > 0];
  };
  assert.deepEqual(['Base64 (a)', '8bit;', ''].map(read), [
    ['base64', false],
    ['8bit', true],
    ['7bit', true],
  ]);
});

test('a message id is checked, and its text is kept', () => {
  for (const [value, ...defects] of [
    ['<a.b@x.test> (c)'],
    ['<a@[192.0.2.1]>'],
    ['<"a"@x.test>', 'ObsoleteHeaderDefect'],
    ['a@x.test', 'InvalidHeaderDefect'],
    ['<a>', 'InvalidHeaderDefect'],
    ['<', 'InvalidHeaderDefect'],
    ['<a@x.test> <b@x.test>', 'InvalidHeaderDefect', 'ObsoleteHeaderDefect'],
    ['', 'HeaderMissingRequiredValue'],
  ]) {
    const header = registry.create('Message-ID', value);
    assert.deepEqual([header.decoded, defectNames(header)], [value, defects]);
  }
});

test('parameters that are not a record are refused, not dropped', () => {
  for (const params of [new Map([['a', 'b']]), [['a', 'b']], 'a=b']) {
    assert.throws(
      () => registry.create('Content-Type', { value: 'a/b', params: params as never }),
      /params must be a record/,
    );
  }
});
