import assert from 'node:assert/strict';
import { readdirSync } from 'node:fs';
import { tmpdir } from 'node:os';
import {
  createSubprocessExec,
  getChildWatcher,
  PIPE,
  SelectorEventLoop,
  STDOUT,
  timeout,
} from 'asyncio-ts';
import { test } from '../support/harness.js';
import {
  childPids,
  exists,
  forRealLoops,
  needsSelector,
  node,
  onRealLoops,
  SLEEP,
  START_GRANDCHILD,
  STAY,
  temporaryDirectory,
  until,
} from './support.js';

forRealLoops('closing a loop in the middle of a spawn leaves nothing', async ({ create }, t) => {
  const directory = temporaryDirectory(t);
  const usual = tmpdir();
  process.env.TMPDIR = directory;
  t.after(() => void (process.env.TMPDIR = usual));
  const loop = create();
  loop.createTask(createSubprocessExec(...SLEEP, { stdout: PIPE, stderr: STDOUT }));
  loop.stop();
  await loop.runForever();
  // The task is abandoned, which is reported.
  loop.setExceptionHandler(() => {});
  loop.close();
  assert.deepEqual(readdirSync(directory), []);
  await until(() => childPids().length === 0);
});

test('closing a loop drops no handler of a pid that is free again', needsSelector, async (t) => {
  const loop = new SelectorEventLoop();
  const child = await loop.runUntilComplete(createSubprocessExec(...SLEEP));
  child.kill();
  await until(() => !exists(child.pid));
  const { mock } = t.mock.method(getChildWatcher(), 'removeChildHandler');
  loop.close();
  assert.equal(mock.callCount(), 0);
});

onRealLoops('disposal closes a full stdin that a grandchild holds', async (_loop, t) => {
  const child = await createSubprocessExec(...node(START_GRANDCHILD + STAY), {
    stdin: PIPE,
    stdout: PIPE,
  });
  const grandchild = Number(String(await child.stdout.readline()));
  t.after(() => void process.kill(grandchild, 'SIGKILL'));
  child.stdin.write(Buffer.alloc(4 * 1024 * 1024));
  await child[Symbol.asyncDispose]();
  await assert.rejects(
    timeout(10, () => child.stdin.waitClosed()),
    { code: /^(ECONNABORTED|ECANCELED|EPIPE)$/ },
  );
  assert.ok(exists(grandchild));
});
