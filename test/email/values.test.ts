// Values given as objects.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { Address, Group } from 'asyncio-ts/email';
import { refold, registry } from './support.js';

const addrSpec = 'a@x.test';
const ana = new Address({ addrSpec });

test('{ text } is never decoded, and adds no field', () => {
  for (const name of ['Subject', 'X-Note'] as const) {
    for (const text of ['a =?utf-8?q?b=0Ac?=', 'a\r\nBcc: b', ' Zoë <é@bücher.test> ', '']) {
      const header = registry.create(name, { text });
      assert.deepEqual([header.decoded, refold(header).decoded], [text, text]);
    }
  }
});

test('{ text } keeps its quotes and spaces in a field that others read as syntax', () => {
  for (const text of ['"für" a\\b', ' a']) {
    assert.equal(refold(registry.create('Keywords', { text })).decoded, text);
  }
});

test('a text starts on the line of its name', () => {
  for (let length = 1; length < 90; length++) {
    for (const name of ['Subject', 'X-Note'] as const) {
      for (const letter of 'aé森') {
        assert.doesNotMatch(registry.create(name, letter.repeat(length)).fold(), /^[\w-]+:\r/);
      }
    }
  }
});

test('a misnamed key that would drop something is refused by name', () => {
  for (const [key, make] of Object.entries({
    name: () => new Address({ name: 'Ana', addrSpec } as never),
    display_name: () => new Address({ display_name: 'Ana', addrSpec } as never),
    alias: () => new Address({ alias: 'Ana', addrSpec } as never),
    recipients: () => new Group({ displayName: 'Crew', recipients: ['root'] } as never),
    user: () => new Address({ user: 'a', domain: 'x.test' } as never),
    host: () => new Address({ username: 'a', host: 'x.test' } as never),
    members: () => new Group({ displayName: 'Crew', members: [ana] } as never),
    address: () => new Group({ displayName: 'Crew', address: ana } as never),
    groupName: () => new Group({ groupName: 'Crew', addresses: [ana] } as never),
    parameters: () => registry.create('Content-Type', { value: 'a/b', parameters: {} } as never),
    charset: () => registry.create('Content-Type', { value: 'a/b', charset: 'utf-8' } as never),
    offset: () => registry.create('Date', { date: new Date(), offset: 60 } as never),
    txt: () => registry.create('Subject', { txt: 'a' } as never),
  })) {
    assert.throws(make, { name: 'TypeError', message: new RegExp(`"${key}"`) });
  }
});

test('an extra key beside a complete value is ignored', () => {
  const extra = { id: 7, role: 'admin', tags: ['a'] };
  assert.equal(String(new Address({ addrSpec, ...extra })), addrSpec);
  const named = { displayName: 'Ana', name: 'ana', addrSpec };
  assert.equal(String(new Address(named)), 'Ana <a@x.test>');
  assert.equal(String(new Group({ displayName: 'None', ...extra })), 'None:;');
  assert.equal(String(new Group({ addresses: [ana], ...extra })), addrSpec);
  assert.equal(
    String(registry.create('Content-Type', { value: 'a/b', params: {}, ...extra })),
    'a/b',
  );
  assert.equal(String(registry.create('Subject', { text: 'a', ...extra })), 'a');
});
