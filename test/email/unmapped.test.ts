// Fields that are read as text here, and as addresses, ids or URLs elsewhere.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { Random } from '../support/random.js';
import { addressList, foldOptions } from './generators.js';
import { meaningOf, registry } from './support.js';

const unfolded = (field: string) =>
  field
    .slice(field.indexOf(':') + 1)
    .replace(/\r?\n/g, '')
    .replace(/^ /, '');

for (const [name, value, written = value] of [
  ['Disposition-Notification-To', '=?utf-8?q?Oak=2C_Ana?= <a@x.test>'],
  ['X-Anything', '=?utf-8?q?b=40evil.test?= <a@x.test>'],
  [
    'X-Anything',
    '"Oak, Zoë" <a@bücher.test>',
    '=?utf-8?q?Oak=2C_Zo=C3=AB?= <a@xn--bcher-kva.test>',
  ],
  ['Errors-To', ' Zoë<a@x.test> (für)', '=?utf-8?q?Zo=C3=AB?=<a@x.test> (=?utf-8?q?f=C3=BCr?=)'],
  ['X-Anything', 'a@bücher.test (für)', 'a@xn--bcher-kva.test (=?utf-8?q?f=C3=BCr?=)'],
  ['X-Anything', 'for a@bücher.test only', 'for a@xn--bcher-kva.test only'],
  ['Received-SPF', 'pass envelope-from=a@bücher.test', 'pass envelope-from=a@xn--bcher-kva.test'],
  ['Keywords', '=?utf-8?q?a=2Cb?=, c'],
  ['List-Help', '<https://x.test/é>', '<https://x.test/%C3%A9>'],
  ['References', '=?utf-8?q?=3Ca=40b=3E?= <c@d>', '<a@b> <c@d>'],
  ['References', `<${'a'.repeat(1200)}@b>`],
  ['References', '<a@b>'.repeat(300), '<a@b> '.repeat(300).trim()],
  ['Content-ID', '<a\x01@b>'],
  ['Message-ID', '<a\x01@b>'],
]) {
  test(`${name}: ${JSON.stringify(value.slice(0, 40))} keeps its meaning when folded`, () => {
    assert.equal(unfolded(registry.create(name, value).fold()), written);
  });
}

test('an address or id with no ASCII form is refused, not encoded', () => {
  for (const name of ['Return-Path', 'X-Anything', 'References', 'Content-ID']) {
    const header = registry.create(name, '<é@x.test>');
    assert.throws(() => header.fold(), /utf8: true/);
    assert.equal(header.fold({ utf8: true }), `${name}: <é@x.test>\r\n`);
  }
});

test('any address list means the same after a fold under a name that is not mapped', () => {
  const asAddresses = (value: string) => meaningOf(registry.create('To', value)).groups;
  for (let seed = 0; seed < Number(process.env.EMAIL_SEEDS ?? 600); seed++) {
    const random = new Random(seed);
    const value = unfolded(addressList(random).fold(foldOptions(random)));
    const folded = registry.create('Mail-Followup-To', value).fold(foldOptions(random));
    assert.deepEqual(
      [value, asAddresses(unfolded(folded))],
      [value, asAddresses(value)],
      `${value}\n${folded}`,
    );
  }
});
