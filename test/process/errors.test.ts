import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import {
  createSubprocessExec,
  createSubprocessShell,
  createTask,
  getRunningLoop,
  newEventLoop,
  NotImplementedError,
  PIPE,
  RuntimeError,
  shellQuote,
  sleep,
  STDOUT,
} from 'asyncio-ts';
import { simulate, test } from '../support/harness.js';
import {
  CAT,
  childPids,
  IS_WINDOWS,
  onPosixLoops,
  onRealLoops,
  outputOf,
  temporaryDirectory,
  TRUE,
} from './support.js';

onRealLoops('a missing program is named, and nothing is left open', async () => {
  const before = childPids();
  for (const stderr of [PIPE, STDOUT] as const) {
    await assert.rejects(outputOf('no-such-program', [], { stdin: PIPE, stderr }), {
      code: 'ENOENT',
      errno: IS_WINDOWS ? -4058 : -2,
      syscall: 'spawn',
      path: 'no-such-program',
      message: /"no-such-program".*PATH/,
    });
  }
  await assert.rejects(outputOf('ls -l'), { code: 'ENOENT', message: /arguments in the array/ });
  const spaced = join(tmpdir(), 'Program Files', 'absent');
  await assert.rejects(outputOf(spaced), { message: IS_WINDOWS ? /no such .exe/ : /is missing/ });
  if (IS_WINDOWS) await assert.rejects(outputOf('npm.cmd'), /Batch files/);
  assert.deepEqual(childPids(), before);
});

onPosixLoops('a program that cannot be run says why', async (_loop, t) => {
  const directory = temporaryDirectory(t);
  const [locked, orphan] = [join(directory, 'locked'), join(directory, 'orphan')];
  writeFileSync(locked, '#!/bin/sh');
  writeFileSync(orphan, '#!/no/such/interpreter', { mode: 0o755 });
  await assert.rejects(outputOf(locked), { code: 'EACCES', message: /execute permission/ });
  await assert.rejects(outputOf(directory), { code: 'EACCES', path: directory });
  await assert.rejects(outputOf(orphan), { code: 'ENOENT', message: /interpreter/ });
  await assert.rejects(outputOf('true', ['x'.repeat(4_000_000)]), { code: 'E2BIG' });
});

onRealLoops('a bad cwd is blamed, and not the program', async (_loop, t) => {
  const missing = join(temporaryDirectory(t), 'missing');
  for (const [cwd, code] of [
    [missing, 'ENOENT'],
    [process.execPath, 'ENOTDIR'],
  ]) {
    const expected = { code, syscall: 'chdir', path: cwd, message: /cwd must be a directory/ };
    await assert.rejects(outputOf(...TRUE, { cwd }), expected);
  }
});

onRealLoops('a descriptor that is not open is refused', async () => {
  const expected = { code: 'EBADF', message: /stderr is 987654/ };
  await assert.rejects(outputOf('true', [], { stderr: 987_654 }), expected);
  await assert.rejects(outputOf('true', [], { passFds: [987_654] }), /passFds is 987654/);
  const file = await open(process.execPath);
  await file.close();
  assert.throws(() => createSubprocessExec('true', [], { stdin: file }), /stdin is a closed file/);
});

test('a NUL is refused at the call, wherever it is', () => {
  const calls: [() => unknown, RegExp][] = [
    [() => createSubprocessExec('a\0'), /^The program holds a NUL/],
    [
      () => createSubprocessExec('echo', ['a', 'b\0c']),
      /^args\[1\] holds a NUL character at index 1/,
    ],
    [() => createSubprocessShell('echo \0'), /^The command holds a NUL/],
    [() => createSubprocessExec('true', [], { cwd: '/\0' }), /^cwd holds a NUL/],
    [() => createSubprocessExec('true', [], { env: { KEY: '\0' } }), /^env.KEY holds a NUL/],
    [() => createSubprocessExec('true', [], { env: { 'A\0': '' } }), /^A name in env/],
    [() => shellQuote('\0'), /holds a NUL/],
  ];
  for (const [call, message] of calls) assert.throws(call, { name: 'RangeError', message });
});

test('arguments and options of the wrong kind are refused at the call', () => {
  const exec = createSubprocessExec as (...args: unknown[]) => unknown;
  const calls: [unknown[], RegExp][] = [
    [[''], /cannot be an empty string/],
    [['ls', '-l'], /arguments as an array/],
    [['ls', { stdout: PIPE }], /arguments as an array/],
    [['sleep', [1]], /args\[0\] must be a string/],
    [['ls', [], null], /takes its options as one object/],
    [['ls', [], { stdout: STDOUT }], /STDOUT is for stderr/],
    [['ls', [], { stdout: 'inherit' }], /null to inherit/],
    [['ls', [], { stdout: -1 }], /stdout must be an integer/],
    [['ls', [], { env: new Map() }], /env must be an object of strings/],
    [['ls', [], { env: { 'A=B': 'c' } }], /A name in env/],
    [['ls', [], { env: { PORT: 80 } }], /env.PORT must be a string/],
    [['ls', [], { startNewSession: 'no' }], /must be true or false/],
    [['ls', [], { killGroup: 1 }], /killGroup must be true or false/],
    [['ls', [], { killGroup: true, startNewSession: false }], /needs a new session/],
    [['ls', [], { passFds: 3 }], /passFds must be an array/],
    [['ls', [], { passFds: [3, PIPE] }], /passFds\[1\] must be a descriptor or an open file/],
    [['ls', [], { passFds: [-1] }], /passFds\[0\] must be an integer/],
    [['ls', [], { passFds: [1] }], /Use the option stdout/],
    [['ls', [], { limit: 0 }], /limit must be an integer/],
  ];
  for (const [args, message] of calls) assert.throws(() => exec(...args), message);
  assert.throws(
    // @ts-expect-error The types refuse it too.
    () => createSubprocessExec('ls', [], { stdout: PIPE, shell: true }),
    /no option "shell"/,
  );
});

onRealLoops('communicate refuses input that it could not deliver', async () => {
  const deaf = await createSubprocessExec(...TRUE);
  assert.throws(() => deaf.communicate('lost'), /Pass \{ stdin: PIPE \}/);
  const child = await createSubprocessExec(...CAT, { stdin: PIPE, stdout: PIPE });
  assert.throws(() => child.communicate(1 as never), TypeError);
  await child.communicate('once');
  assert.throws(() => child.communicate('twice'), /closed stdin/);
});

onRealLoops('communicate beside a waiting read is refused, and leaves stdin open', async () => {
  const child = await createSubprocessExec(...CAT, { stdin: PIPE, stdout: PIPE });
  const line = createTask(child.stdout.readline());
  await sleep(0);
  await assert.rejects(async () => child.communicate('lost'), RuntimeError);
  child.stdin.write('kept\n');
  assert.equal(String(await line), 'kept\n');
});

onRealLoops('sendSignal refuses what is no signal', async () => {
  const child = await createSubprocessExec(...TRUE);
  for (const bad of ['TERM', 0, -9, 65, 1.5]) {
    assert.throws(() => child.sendSignal(bad as number), RangeError);
  }
  assert.throws(() => child.sendSignal(undefined as never), TypeError);
});

test('a closed loop starts no child', () => {
  const loop = newEventLoop();
  loop.close();
  assert.throws(() => loop.subprocessExec(() => ({}), 'true'), RuntimeError);
});

test('the simulated loop names the loops that have processes and signals', () =>
  simulate(async () => {
    const loop = getRunningLoop();
    await assert.rejects(outputOf('true'), NotImplementedError);
    assert.throws(() => loop.subprocessShell(() => ({}), 'true'), /Use SelectorEventLoop/);
    assert.throws(() => loop.addSignalHandler('SIGTERM', () => {}), NotImplementedError);
    assert.equal(loop.removeSignalHandler('SIGTERM'), false);
  }));
