// The entry point, bundled and minified for a browser, in a context that has nothing of Node.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { domainToASCII, fileURLToPath } from 'node:url';
import { runInNewContext } from 'node:vm';
import * as email from 'asyncio-ts/email';
import { buildSync } from 'esbuild';
import { Random } from '../support/random.js';
import { registry } from './support.js';

const [{ text: bundle }] = buildSync({
  entryPoints: [fileURLToPath(new URL('../../src/email/index.ts', import.meta.url))],
  bundle: true,
  minify: true,
  platform: 'browser',
  globalName: 'email',
  write: false,
}).outputFiles;
const web = { URL, TextDecoder, TextEncoder, atob, btoa, crypto };
const bundled: typeof email = runInNewContext(`${bundle}; email`, web);

const MESSAGE = [
  'From: =?shift_jis?b?h0CVXI6m?= <a@xn--bcher-kva.test>',
  'Subject: =?utf-8?q?=EF=BB=BF=C3=A9?= =?utf-7?q?+AOk-+A?= =?utf-8?b?w7w?=',
  'X-Raw: \x80 caf\xe9',
  "Content-Type: text/plain; name*=koi8-r''%CC%C5%D3",
  'Date: 4 Mar 2021 15:06 IST',
  '',
].join('\r\n');

test('without Node, headers read and fold as they do with it, and defects keep their names', () => {
  const read = ({ parseHeaders }: typeof email) =>
    [...parseHeaders(Buffer.from(MESSAGE, 'latin1'))].map((header) =>
      [header.decoded, header.fold(), ...header.defects].join('|'),
    );
  assert.deepEqual(read(bundled), read(email));
  assert.match(read(bundled)[0], /^①表示 <a@bücher.test>/);
  assert.match(read(bundled)[2], /UndecodableBytesDefect/);
});

test('a Date from another realm is a Date', () => {
  const header = new bundled.HeaderRegistry().create('Date', new Date(0));
  assert.equal(header.decoded, 'Thu, 01 Jan 1970 00:00:00 -0000');
});

test('any label that IDNA encodes is decoded again', () => {
  const random = new Random(1);
  for (let round = 0; round < 500; round++) {
    const letters = Array.from({ length: random.int(1, 12) }, () =>
      random.pick([...'ab1üßéлесλ森林あ한𠀀']),
    );
    const domain = `${letters.join('')}.test`;
    assert.equal(registry.create('To', `a@${domainToASCII(domain)}`).addresses[0].domain, domain);
  }
});
