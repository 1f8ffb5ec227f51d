import assert from 'node:assert/strict';
import { test } from 'node:test';
import { HeaderRegistry, makeMsgid, UniqueUnstructuredHeader } from 'asyncio-ts/email';
import { refold, registry } from './support.js';

test('id is the id alone, in angle brackets', () => {
  for (const value of [
    '<a@b>',
    ' (c) <a@b> \t',
    '<a @ (c) b>',
    'a@b',
    '<a@b',
    '=?utf-8?q?=3Ca=40b=3E?=',
  ]) {
    const header = registry.create('Message-ID', value);
    assert.deepEqual([header.id, refold(header).id], ['<a@b>', '<a@b>'], value);
  }
  for (const value of ['', '<>', 'no id'])
    assert.equal(registry.create('Message-ID', value).id, null);
});

for (const [value, ids, hasDefects = false] of [
  ['<a@b><c@d>,\t<e@f>', '<a@b> <c@d> <e@f>'],
  ['Your message of "<x@y>" <a@b> (from <z@y>, für dich)', '<a@b>'],
  ['<a@b>; from ana@x.test on Monday', '<a@b>'],
  ['<a=?utf-8?q?x?=@b>', '<a=?utf-8?q?x?=@b>', true],
  ['<a b@c>', '<ab@c>'],
  ['', ''],
  ['a@b <c@d>', '<a@b> <c@d>', true],
  ['<a@b <c@d> <cut', '<a@b> <c@d>', true],
  ['=?utf-8?q?=3Ca?= =?utf-8?q?b=40c=3E?= <d@e>', '<ab@c> <d@e>', true],
] as [string, string, boolean?][]) {
  test(`the ids of "${value}" are found, before and after a fold`, () => {
    const header = registry.create('In-Reply-To', value);
    assert.deepEqual([header.ids.join(' '), header.defects.length > 0], [ids, hasDefects]);
    assert.deepEqual(refold(header).ids, header.ids);
  });
}

test('a custom default class still makes References', () => {
  const custom = new HeaderRegistry({ defaultClass: UniqueUnstructuredHeader });
  assert.equal(custom.get('References'), UniqueUnstructuredHeader);
});

test('makeMsgid makes valid ids that differ', () => {
  const ids = [makeMsgid(), makeMsgid(), makeMsgid({ domain: 'bücher.test', idstring: 'job-1' })];
  assert.equal(new Set(ids).size, 3);
  assert.match(ids[2], /^<\w+\.job-1@xn--bcher-kva\.test>$/);
  for (const id of ids) {
    const header = registry.create('Message-ID', id);
    assert.deepEqual([header.id, header.defects], [id, []]);
  }
  for (const text of ['a> <b', 'a\r\nBcc: b', 'a..b', '[a> <b]']) {
    assert.throws(() => makeMsgid({ domain: text }), RangeError);
    assert.throws(() => makeMsgid({ idstring: text }), RangeError);
  }
  assert.throws(() => makeMsgid({ host: 'x.test' } as never), /Unknown option "host"/);
});
