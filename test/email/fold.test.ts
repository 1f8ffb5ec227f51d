import assert from 'node:assert/strict';
import { test } from 'node:test';
import { Address, Group } from 'asyncio-ts/email';
import { meaningOf, refold, registry } from './support.js';

test('by default lines are 78 wide and end in CRLF', () => {
  const subject = registry.create('Subject', `${'a'.repeat(67)} b c`);
  assert.equal(subject.fold(), `Subject: ${'a'.repeat(67)} b\r\n c\r\n`);
  assert.equal(registry.create('Bcc', '').fold({ linesep: '\n' }), 'Bcc:\n');
});

test('null, 0 and Infinity turn folding off', () => {
  const text = 'word '.repeat(300).trim();
  for (const maxLineLength of [null, 0, Infinity]) {
    assert.equal(registry.create('Subject', text).fold({ maxLineLength }), `Subject: ${text}\r\n`);
  }
});

test('options that would break the message are refused', () => {
  const subject = registry.create('Subject', 'a');
  for (const maxLineLength of [-1, 1.5, NaN])
    assert.throws(() => subject.fold({ maxLineLength }), RangeError);
  assert.throws(() => subject.fold({ linesep: '\r\n\r\n' as never }), RangeError);
});

test('only the words that need it are encoded, and with utf8 none does', () => {
  const subject = registry.create('Subject', 'Re: Grüße aus 東京');
  assert.equal(
    subject.fold(),
    'Subject: Re: =?utf-8?b?R3LDvMOfZQ==?= aus =?utf-8?b?5p2x5Lqs?=\r\n',
  );
  assert.equal(subject.fold({ utf8: true }), 'Subject: Re: Grüße aus 東京\r\n');
});

test('a lone no-break space is encoded, so that no reader takes it for a gap', () => {
  const folded = registry.create('Subject', 'a \u00a0 b').fold({ utf8: true });
  assert.equal(folded, 'Subject: a =?utf-8?b?wqA=?= b\r\n');
});

test('a long id or URL is left whole, but a long word in a subject is split', () => {
  const id = `<${'a'.repeat(90)}@x.test>`;
  for (const name of ['Message-ID', 'References', 'To'] as const) {
    assert.ok(registry.create(name, id).fold().includes(id.slice(1, -1)));
  }
  assert.doesNotMatch(registry.create('Subject', id).fold(), /.{77}/);
});

test('text too long for any line of a message is encoded', () => {
  const long = 'a'.repeat(2000);
  for (const header of [
    registry.create('X-Note', `${long} b${' '.repeat(2000)}c`),
    registry.create('To', `${long} <a@x.test>`),
  ]) {
    assert.doesNotMatch(header.fold(), /.{79}/);
    assert.equal(refold(header).decoded, header.decoded);
  }
});

test('a long parameter is cut into sections, but a boundary is not', () => {
  const params = { boundary: 'b'.repeat(40), name: 'résumé of the year.pdf' };
  assert.equal(
    registry
      .create('Content-Type', { value: 'a/b', params })
      .fold({ maxLineLength: 40, linesep: '\n' }),
    `Content-Type: a/b;\n boundary="${params.boundary}";\n` +
      " name*0*=utf-8''r%C3%A9sum%C3%A9%20of;\n name*1*=%20the%20year.pdf\n",
  );
});

test('a domain is written in IDNA unless utf8 is on', () => {
  const to = registry.create('To', 'a@bücher.test');
  assert.equal(to.fold(), 'To: a@xn--bcher-kva.test\r\n');
  assert.equal(to.fold({ utf8: true }), 'To: a@bücher.test\r\n');
});

test('an address or id with no ASCII form needs utf8', () => {
  for (const header of [
    registry.create('To', 'zoë@x.test'),
    // IDNA would turn the full-width comma into a real one.
    registry.create('To', 'a@x.test，root'),
    registry.create('Message-ID', '<é@x.test>'),
  ]) {
    assert.throws(() => header.fold(), { name: 'RangeError', message: /utf8: true/ });
    assert.equal(refold(header, { utf8: true }).decoded, header.decoded);
  }
});

test('a comment that cannot be sent is dropped instead of becoming syntax', () => {
  assert.equal(registry.create('MIME-Version', '1.0 (für)').fold(), 'MIME-Version: 1.0\r\n');
  assert.equal(registry.create('Message-ID', '(é) <a@b>').fold(), 'Message-ID: <a@b>\r\n');
});

const named = (displayName: string) => new Address({ displayName, addrSpec: 'a@x.test' });

for (const [behaviour, header] of Object.entries({
  'a long name keeps its quotes': registry.create('To', named('Ash, Elm, Oak and Yew, '.repeat(6))),
  'commas stay outside encoded words': registry.create(
    'To',
    `${'a'.repeat(66)}@x.test, Åsa <b@x.test>, Øy <c@x.test>`,
  ),
  'a name cannot add an address': registry.create('To', [
    named('é" <b@evil.test>, "'),
    named('\\" <c@evil.test>, \\'),
  ]),
  'a name that looks encoded stays as it is': registry.create('To', named('=?utf-8?q?=22?=')),
  'two usernames cannot form an encoded word': registry.create(
    'To',
    ['=?utf-8?q?a', '?=b'].map((username) => new Address({ username, domain: 'x.test' })),
  ),
  'a group name cannot end its group': registry.create(
    'To',
    new Group({ displayName: 'é:;, b@evil.test' }),
  ),
  'spaces between encoded words survive': registry.create(
    'Subject',
    'άλφα βήτα  γάμμα δέλτα '.repeat(4),
  ),
  'leading and trailing spaces survive': registry.create('Subject', '  a  '),
  'an encoded line break cannot add a field': registry.create(
    'Subject',
    '=?utf-8?q?a=0D=0ABcc:_b=0A=0Ac=0D?=',
  ),
  'a line break in a parameter cannot add a field': registry.create(
    'Content-Type',
    "a/b; c*=''%0D%0ABcc%3A",
  ),
  'text that looks encoded is not decoded twice': registry.create(
    'Subject',
    '=?utf-8?q?=3D=3Futf-8=3Fq=3F=3D0A=3F=3D?=',
  ),
})) {
  test(`at every width, ${behaviour}`, () => {
    for (let maxLineLength = 0; maxLineLength <= 100; maxLineLength++) {
      for (const utf8 of [false, true]) {
        assert.deepEqual(meaningOf(refold(header, { maxLineLength, utf8 })), meaningOf(header));
      }
    }
  });
}

test('an id or URL with "=?" is encoded only if a reader could take it for an encoded word', () => {
  assert.equal(
    registry.create('References', '<a=?b@x.test>').fold(),
    'References: <a=?b@x.test>\r\n',
  );
  for (const text of ['=?utf-8?q?a?=', '=?utf-8?q?a b?=', '=?utf-8?q?a é', ' =?utf-8?q?a']) {
    const note = registry.create('X-Note', `=?utf-8?b?${Buffer.from(text).toString('base64')}?=`);
    assert.equal(refold(note).decoded, text);
  }
});

test('options of the wrong type are refused, not ignored', () => {
  const subject = registry.create('Subject', 'é');
  for (const options of [40, null]) {
    assert.throws(() => subject.fold(options as never), /Expected an options object/);
  }
  assert.throws(() => subject.fold({ utf8: 'false' as never }), /utf8 must be true or false/);
});
