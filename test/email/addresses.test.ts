import assert from 'node:assert/strict';
import { test } from 'node:test';
import { Address, Group } from 'asyncio-ts/email';
import { defectNames, mailboxes, registry } from './support.js';

const OBSOLETE = ['ObsoleteHeaderDefect'];
const INVALID = ['InvalidHeaderDefect'];

const CASES: [behaviour: string, value: string, decoded: string, defects: string[]][] = [
  ['an empty list is valid', '', '', []],
  [
    'a quoted name keeps its specials',
    '"Oak, \\"O\\"" <o@x.test>',
    '"Oak, \\"O\\"" <o@x.test>',
    [],
  ],
  ['comments are dropped', 'Ana(a (b\\)) c)Oak <a(d)@(e)x.test> (f)', 'Ana Oak <a@x.test>', []],
  ['needless quotes are dropped', '"Ana" <"ana"@x.test>', 'Ana <ana@x.test>', []],
  [
    'needed quotes stay',
    '"a b"@x.test,"a..b"@x.test,""@x.test',
    '"a b"@x.test, "a..b"@x.test, ""@x.test',
    [],
  ],
  ['a domain may be a literal', 'a@[ IPv6:2001:db8::1 ]', 'a@[IPv6:2001:db8::1]', []],
  ['a group may be empty', 'Nobody:(none); (at all)', 'Nobody:;', []],
  [
    'adjacent encoded words make one word',
    '=?utf-8?q?S=C3=B8?=  =?latin1?q?ren?= <s@x.test>',
    'Søren <s@x.test>',
    [],
  ],
  [
    'a comment separates encoded words',
    '=?utf-8?q?a?= (c) =?utf-8?q?b?= <s@x.test>',
    'a b <s@x.test>',
    [],
  ],
  ['an encoded comma is text', '=?utf-8?q?a=40b=2C_c?= <s@x.test>', '"a@b, c" <s@x.test>', []],
  ['a username is never decoded', '=?utf-8?q?a=40b?=@x.test', '"=?utf-8?q?a=40b?="@x.test', []],
  ['IDNA labels are decoded', 'a@Mail.xn--bcher-kva.test', 'a@Mail.bücher.test', []],
  ['labels that only look like IDNA stay', 'a@xn--bank-.xn--0.test', 'a@xn--bank-.xn--0.test', []],
  ['a route is dropped', '<@r1.test,@r2.test:a@x.test>', 'a@x.test', OBSOLETE],
  ['empty entries are dropped', ',a@x.test,,b@x.test', 'a@x.test, b@x.test', OBSOLETE],
  ['a name may hold a period', 'A. Oak <a@x.test>', '"A. Oak" <a@x.test>', OBSOLETE],
  ['dots may have space around them', 'a . "b" @ x (c) . test', 'a.b@x.test', OBSOLETE],
  ['a literal may hold escapes', 'a@[\\1\\]]', 'a@[1\\]]', OBSOLETE],
  [
    'an encoded word in quotes is decoded',
    '"=?utf-8?q?=C3=85sa?=" <a@x.test>',
    'Åsa <a@x.test>',
    INVALID,
  ],
  ['semicolons separate addresses', 'a@x.test; b@x.test', 'a@x.test, b@x.test', INVALID],
  ['spaces separate addresses', 'a@x.test b@x.test', 'a@x.test, b@x.test', INVALID],
  [
    'a missing comma loses nobody',
    'A <a@x.test> B <b@x.test>',
    'A <a@x.test>, B <b@x.test>',
    INVALID,
  ],
  ['trailing words are dropped', '<a@x.test> junk, b@x.test junk', 'a@x.test, b@x.test', INVALID],
  ['a missing ">" is supplied', 'A <a@x.test, b@x.test', 'A <a@x.test>, b@x.test', INVALID],
  ['doubled brackets count once', 'A <<a@x.test>>', 'A <a@x.test>', INVALID],
  ['a missing ";" is supplied', 'G: a@x.test', 'G: a@x.test;', INVALID],
  [
    'nested groups are flattened',
    'G: a@x.test, H: b@x.test;;',
    'G: a@x.test;, H: b@x.test;',
    INVALID,
  ],
  ['the null address is kept', 'Bounce <>', 'Bounce <>', INVALID],
  ['two "@" give no domain', 'a@evil.test@bank.test', '"a@evil.test@bank.test"', INVALID],
  [
    'an address as a name is only a name',
    'a@bank <b@evil.test>',
    '"a@bank" <b@evil.test>',
    INVALID,
  ],
  ['a non-ASCII username is reported', 'zoë@x.test', 'zoë@x.test', ['NonASCIILocalPartDefect']],
  [
    'an encoded line break becomes a space',
    '=?utf-8?q?A=0D=0ABcc?= <a@x.test>',
    'A Bcc <a@x.test>',
    ['NonPrintableDefect', ...INVALID],
  ],
];

for (const [behaviour, value, decoded, defects] of CASES) {
  test(`in an address list, ${behaviour}`, () => {
    const header = registry.create('To', value);
    assert.deepEqual([String(header), defectNames(header)], [decoded, defects]);
  });
}

test('groups keeps the structure and addresses flattens it', () => {
  const to = registry.create('To', 'a@x.test, Crew: B <b@y.test>, "c c"@z.test;, None:;');
  assert.deepEqual(
    to.groups.map((group) => [group.displayName, group.addresses.length]),
    [
      [null, 1],
      ['Crew', 2],
      ['None', 0],
    ],
  );
  assert.deepEqual(mailboxes(to), [
    ['', 'a', 'x.test'],
    ['B', 'b', 'y.test'],
    ['', 'c c', 'z.test'],
  ]);
  for (const part of [to.groups, to.addresses, to.groups[1], to.addresses[0], to.defects]) {
    assert.ok(Object.isFrozen(part));
  }
});

test('address gives the only address, and throws for any other number', () => {
  assert.equal(registry.create('Sender', 'A <a@x.test>').address.addrSpec, 'a@x.test');
  for (const value of ['', 'a@x.test, b@x.test']) {
    const sender = registry.create('Sender', value);
    assert.deepEqual(defectNames(sender), INVALID);
    assert.throws(() => sender.address, { name: 'RangeError', message: /not one/ });
  }
});

test('a header can be made of Address and Group objects', () => {
  const ana = new Address({ displayName: 'Oak, Ana', addrSpec: '"a b"@x.test' });
  const bo = new Address({ username: 'bo', domain: 'x.test' });
  const entries = [ana, new Group({ displayName: 'Crew', addresses: [bo] }), new Group()];
  const to = registry.create('To', entries);
  assert.equal(to.decoded, '"Oak, Ana" <"a b"@x.test>, Crew: bo@x.test;');
  assert.equal(registry.create('Cc', to.groups).decoded, to.decoded);
  assert.equal(registry.create('From', bo).decoded, 'bo@x.test');
  assert.equal(registry.create('To', new Group({ addresses: [bo, bo] })).groups.length, 2);
  assert.throws(() => registry.create('To', ['a@x.test'] as never), /Wrap each address/);
});

test('addresses and groups compare by value', () => {
  const ana = new Address({ displayName: 'Ana', addrSpec: 'a@x.test' });
  assert.ok(ana.equals(new Address({ ...ana })));
  assert.ok(!ana.equals(new Address({ ...ana, displayName: 'Bo' })));
  const crew = new Group({ displayName: 'Crew', addresses: [ana] });
  assert.ok(crew.equals(registry.create('To', 'Crew: Ana <a@x.test>;').groups[0]));
  assert.ok(!crew.equals(new Group({ displayName: 'Crew' })));
  assert.equal(String(new Address()), '<>');
});

test('no part of an address may hold CR or LF', () => {
  for (const text of ['a\rb', 'a\nb']) {
    for (const part of ['displayName', 'username', 'domain', 'addrSpec']) {
      assert.throws(() => new Address({ [part]: text }), {
        name: 'RangeError',
        message: /CR or LF/,
      });
    }
    assert.throws(() => new Group({ displayName: text }), /CR or LF/);
  }
});

test('a domain or addrSpec that holds other syntax is refused', () => {
  for (const domain of ['x.test, b@y.test', 'x.test>', 'x test', '[a], [b]', '=?utf-8?q?x?=']) {
    assert.throws(() => new Address({ username: 'a', domain }), RangeError, domain);
  }
  for (const addrSpec of ['', 'a', 'a@', 'a b@x.test', 'A <a@x.test>', 'a@x.test, b@x.test']) {
    assert.throws(() => new Address({ addrSpec }), RangeError, addrSpec);
  }
});

test('arguments of the wrong shape are refused with the right form', () => {
  assert.throws(() => new Address('a@x.test' as never), /new Address\(\{ displayName/);
  assert.throws(() => new Address({ username: 'b', addrSpec: 'a@x.test' }), /not both/);
  assert.throws(() => new Group({ addresses: ['a@x.test' as never] }), /Address objects/);
});

test('an Address in the spelling of another library is refused, not left empty', () => {
  assert.throws(
    () => new Address({ name: 'Ana', address: 'a@x.test' } as never),
    /no option "name"/,
  );
  assert.throws(() => new Address({ displayName: 'Ana', email: 'a@x.test' } as never), /"email"/);
});

test('a control character in an Address is a defect of its header', () => {
  const to = registry.create('To', new Address({ username: 'a\0', domain: 'x.test' }));
  assert.deepEqual(defectNames(to), ['NonPrintableDefect']);
});

test('a plain mailbox reads the same alone as before a space', () => {
  for (const value of [
    'a.b+c@x-y.test',
    '<a@xn--bcher-kva.test>',
    "Ana O'Oak-Elm <a@x.test>",
    '" Oak,  Ana " <a@x.test>',
    '"" <a@x>',
    '"=?utf-8?q?a?=" <a@x.test>',
    '"a\\b" <a@x.test>',
  ]) {
    const [alone, spaced] = [value, `${value} `].map((text) => registry.create('To', text));
    assert.deepEqual([alone.groups, alone.defects], [spaced.groups, spaced.defects]);
  }
});
