import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createSubprocessShell, PIPE, type ProcessOptions, shellQuote } from 'asyncio-ts';
import { test } from '../support/harness.js';
import { IS_WINDOWS, NODE, onRealLoops, temporaryDirectory } from './support.js';

const CMD = { shell: 'cmd' } as const;

async function shellOutput(command: string, options?: ProcessOptions) {
  const child = await createSubprocessShell(command, { ...options, stdout: PIPE });
  return String((await child.communicate()).stdout);
}

onRealLoops("quoted text reaches a program as it was, under this system's shell", async (_l, t) => {
  const script = join(temporaryDirectory(t), 'args.cjs');
  writeFileSync(script, 'console.log(JSON.stringify(process.argv.slice(2)))');
  const words = ['', 'a & echo x', 'a|b', '<in', '>out', '(a)', '^', 'a^b', '!PATH!', "it's", '2'];
  words.push('C:\\a b\\', '\\\\host\\share', 'a,b;c=d', '*', 'é', 'a\tb', '-x', '@a');
  const named = IS_WINDOWS ? CMD : ({ shell: 'posix' } as const);
  const quotes = ['"', 'a" & echo x & "b', '\\"', '$HOME', '`'];
  const command = [
    ...[NODE, script, ...words].map(shellQuote),
    ...quotes.map((word) => shellQuote(word, named)),
  ];
  assert.deepEqual(JSON.parse(await shellOutput(command.join(' '))), [...words, ...quotes]);
});

onRealLoops('the usual shell can be named as executable', async () => {
  const executable = IS_WINDOWS ? process.env.ComSpec : '/bin/sh';
  assert.match(await shellOutput('echo one&& echo two', { executable }), /^one\s+two\s+$/);
});

test('for cmd.exe, quotes are doubled, and what cannot stay literal is refused', () => {
  assert.equal(shellQuote('a & "b"\\', CMD), '"a & ""b""\\\\"');
  assert.equal(shellQuote('plain.txt', CMD), 'plain.txt');
  for (const text of ['%PATH%', 'a\nb', 'a\rb', 'a\x1a']) {
    assert.throws(() => shellQuote(text, CMD), { name: 'RangeError', message: /Exec\(\)/ });
  }
  assert.throws(() => shellQuote('a', { shell: 'fish' } as never), /'posix' or 'cmd'/);
  assert.throws(() => shellQuote('a', { sell: 'cmd' } as never), /no option "sell"/);
});

test('on Windows, what another shell would run is refused until the shell is named', (t) => {
  const real = Object.getOwnPropertyDescriptor(process, 'platform')!;
  Object.defineProperty(process, 'platform', { value: 'win32' });
  t.after(() => Object.defineProperty(process, 'platform', real));
  assert.equal(shellQuote('a & echo x'), '"a & echo x"');
  for (const text of ['$(id)', '`id`', '"']) assert.throws(() => shellQuote(text), /Name yours/);
  assert.equal(shellQuote('$(id)', { shell: 'posix' }), "'$(id)'");
});
