// Mail that breaks the rules is read as it was meant, with a defect.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { parseHeaders } from 'asyncio-ts/email';
import { latin1, meaningOf, refold, registry } from './support.js';

const encoded = (text: string) => `=?utf-8?b?${Buffer.from(text).toString('base64')}?=`;

for (const [value, meant] of [
  [
    'Oak, Ana <a@x.test>, Elm, Bo, Jr <b@x.test>',
    '"Oak, Ana" <a@x.test>, "Elm, Bo, Jr" <b@x.test>',
  ],
  [`${encoded('Öak')}, Ana <a@x.test>`, '"Öak, Ana" <a@x.test>'],
  ['G: Oak, Ana <a@x.test>, root;, B <b@x.test>', 'G: "Oak, Ana" <a@x.test>, root;, B <b@x.test>'],
  ['root, a@x.test', 'root, a@x.test'],
  ['<root>, Ana <a@x.test>', 'root, Ana <a@x.test>'],
  ['Ana Oak a@x.test', 'Ana Oak <a@x.test>'],
  ['a@x.test b@x.test Cy <c@x.test>', 'a@x.test, b@x.test, Cy <c@x.test>'],
  ['a@x.test"Bo"<b@x.test>', 'a@x.test, Bo <b@x.test>'],
  ['a@x.test Crew: b@x.test;', 'a@x.test, Crew: b@x.test;'],
  ['a@x.test. b@x.test', 'a@x.test., b@x.test'],
  ['a@x.test，b@x.test', 'a@x.test, b@x.test'],
  ['Ana <a@x.test>，Bo <b@x.test>', 'Ana <a@x.test>, Bo <b@x.test>'],
  ['"a@x.test，" <a@x.test>；b@x.test', '"a@x.test，" <a@x.test>, b@x.test'],
  ['a@x.test\u00a0b@x.test\u3000c@x.test', 'a@x.test, b@x.test, c@x.test'],
  ['Sales, East: a@x.test;', '"Sales, East": a@x.test;'],
  ['<root>, East: a@x.test;', 'root, East: a@x.test;'],
  [`"${encoded('Zoë <z@x.test>')}"`, 'Zoë <z@x.test>'],
  ['Ana@Home Oak <a@x.test>', '"Ana@Home Oak" <a@x.test>'],
  ['Ana <a@x.test Bo <b@x.test>', 'Ana <a@x.test>, Bo <b@x.test>'],
  ['<a@x.test b@x.test>', 'a@x.test, b@x.test'],
  ['<a@x.test, b@x.test>', 'a@x.test, b@x.test'],
  ['"Oak, Ana <a@x.test>, b@x.test', '"Oak, Ana" <a@x.test>, b@x.test'],
  ['"Ana <a@x.test>, "Bo" <b@x.test>', 'Ana <a@x.test>, Bo <b@x.test>'],
  ['Ana (Oak <a@x.test>, b@x.test', '"Ana (Oak" <a@x.test>, b@x.test'],
  [encoded('Zoë <z@x.test>, b@x.test'), 'Zoë <z@x.test>, b@x.test'],
  [`a@x.test, Bo ${encoded('<b@x.test>')}`, 'a@x.test, Bo <b@x.test>'],
]) {
  test(`the addresses ${value} are all kept, and survive a fold`, () => {
    const to = registry.create('To', value);
    assert.deepEqual([to.decoded, to.defects.length > 0], [meant, true]);
    assert.deepEqual(meaningOf(refold(to)), meaningOf(to));
  });
}

test("an address in the sender's name never passes for the sender", () => {
  for (const name of [
    'chief@bank.test Support',
    'chief@bank.test，Support',
    encoded('Chief <chief@bank.test>'),
  ]) {
    const { addresses } = registry.create('From', `${name} <a@evil.test>`);
    assert.deepEqual(
      addresses.map(({ addrSpec }) => addrSpec),
      ['a@evil.test'],
    );
  }
});

for (const [name, value] of [
  ['Content-Type', 'text/html; name="é.html"'],
  ['Content-Disposition', 'attachment; filename="a b.txt"'],
  ['Content-Transfer-Encoding', 'base64'],
  ['MIME-Version', '1.0'],
  ['Date', 'Thu, 04 Mar 2021 15:06:07 +0100'],
]) {
  test(`a ${name} that is encoded whole is read`, () => {
    const header = registry.create(
      name,
      `${encoded(value.slice(0, 2))} ${encoded(value.slice(2))}`,
    );
    const meant = meaningOf(registry.create(name, value));
    assert.deepEqual([meaningOf(header), meaningOf(refold(header))], [meant, meant]);
    assert.ok(header.defects.length > 0);
  });
}

test('a parameter that is encoded along with its name is read', () => {
  const { params, defects } = registry.create(
    'Content-Disposition',
    `attachment; ${encoded('filename="é; 1.pdf"')}; size=3`,
  );
  assert.deepEqual([{ ...params }, defects.length], [{ filename: 'é; 1.pdf', size: '3' }, 1]);
});

for (const [value, meant] of [
  ['049 00:00 +0000', '1949 00:00:00 +0000'],
  ['19103 00:00 +0000', '2003 00:00:00 +0000'],
  ['2021 03:06 +0100.', '2021 03:06:00 +0100'],
  ['0001 00:00 +0000', '0001 00:00:00 +0000'],
  ['0099 00:00 +0000', '0099 00:00:00 +0000'],
  ['0103 00:00 +0000', '2003 00:00:00 +0000'],
  ['2021 03:06 GMT - 05:00', '2021 03:06:00 -0500'],
  ['2021 03:06 +05 30', '2021 03:06:00 +0530'],
  ['2021 03:06 +-0500', '2021 03:06:00 -0500'],
  ['2021 03:06 \u22120500', '2021 03:06:00 -0500'],
  ['2021 03:06 p.m. Pacific Daylight Time', '2021 15:06:00 -0700'],
  ['2021 03:06 GMT plus five', '2021 03:06:00 +0000'],
  ['2021 03:06 2021', '2021 03:06:00 -0000'],
]) {
  test(`the date "4 Mar ${value}" is read with a defect`, () => {
    const date = registry.create('Date', `4 Mar ${value}`);
    assert.deepEqual([date.decoded.slice(12), date.defects.length > 0], [meant, true]);
    assert.deepEqual(refold(date).datetime, date.datetime);
  });
}

for (const [place, head, text] of [
  ['its encoded word', 'Subject: =?koi8-r?q?\xcc\xc5=D3?= \xe9', 'лес é'],
  ['a word whose bytes look like syntax', 'Subject: =?shift_jis?q?\x83_\x95\\?=', 'ダ表'],
  ['a word that escapes half a character', 'Subject: =?shift_jis?q?=93\xfa\x96=7B?=', '日本'],
  ['a word that claims to be base64', 'Subject: =?koi8-r?b?\xcc\xc5\xd3?=', 'лес'],
  ['a shift that never ends', 'From: \x1b$B;3ED <y@x.test>', '山田 <y@x.test>'],
  ['each of its parts', 'Subject: [caf\xc3\xa9] \x1b$B;3ED\x1b(B', '[café] 山田'],
  ['its parameter', "Content-Disposition: a; b*0*=koi8-r''\xcc; b*1*=\xc5%D3", 'a; b="лес"'],
  ['a later Content-Type', 'Subject: \xeb\xe5\xf1\nContent-Type: a/b;\n charset=cp1251', 'лес'],
  [
    'its own Content-Type',
    'Content-Type: a/b; charset=gbk; c="\xc1\xd6"',
    'a/b; charset="gbk"; c="林"',
  ],
  [
    'the fallback, if the declared one fails',
    'Subject: caf\xe9\nContent-Type: a/b; charset=sjis',
    'café',
  ],
  [
    'the fallback, if the declared one is UTF-8',
    'Subject: caf\xe9\nContent-Type: a/b; charset=utf-8',
    'café',
  ],
  ['its escape sequences', 'From: \x1b$B;3\n ED\x1b(B <y@x.test>', '山 田 <y@x.test>'],
]) {
  test(`raw text is read in the charset of ${place}`, () => {
    const [header] = parseHeaders(latin1(head));
    assert.equal(header.decoded, text);
    assert.ok(header.defects.some(({ name }) => name === 'UndecodableBytesDefect'));
  });
}

test('a part without headers keeps its body', () => {
  for (const body of [
    'Note: it has moved.\r\nhttps://x.test/\r\n\r\nMore.',
    'From here on it is plain.\r\n\r\nMore.',
    ' \r\nNote: it has moved.\r\n\r\nMore.',
    'To: all staff\r\nplain text',
    `data:${'a'.repeat(2 ** 21)}`,
  ]) {
    const { size, bodyOffset, defects } = parseHeaders(`\r\n${body}`);
    assert.deepEqual([size, bodyOffset, defects], [0, 2, []]);
  }
  for (const body of ['From here on it is plain.\r\n\r\nMore.', '  indented\r\n\r\nMore.']) {
    const { bodyOffset, unixFrom, defects } = parseHeaders(body);
    assert.deepEqual([bodyOffset, unixFrom, defects.length], [0, null, 1]);
  }
});

test('a message after an empty line has a defect, and with mimePart it is a body', () => {
  const input = '\r\nFrom: a@x.test\r\n\r\nText';
  assert.match(String(parseHeaders(input).defects), /mimePart/);
  assert.equal(parseHeaders(input).size, 1);
  const { size, bodyOffset, defects } = parseHeaders(input, { mimePart: true });
  assert.deepEqual([size, bodyOffset, defects], [0, 2, []]);
});
