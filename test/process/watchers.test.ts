import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import type { TestContext } from 'node:test';
import {
  type AbstractChildWatcher,
  createSubprocessExec,
  createSubprocessShell,
  DefaultEventLoopPolicy,
  FastChildWatcher,
  gather,
  getChildWatcher,
  getEventLoopPolicy,
  getRunningLoop,
  MultiLoopChildWatcher,
  PidfdChildWatcher,
  PIPE,
  run,
  SafeChildWatcher,
  SelectorEventLoop,
  setChildWatcher,
  sleep,
  ThreadedChildWatcher,
} from 'asyncio-ts';
import { closeDescriptor } from '../../src/sys/descriptors.js';
import { processLibc } from '../../src/sys/process-libc.js';
import { posixSpawn } from '../../src/sys/process-spawn.js';
import { type ChildId, pidfdOpen } from '../../src/sys/process-wait.js';
import { test } from '../support/harness.js';
import { blockUntilZombie, exists, needsSelector, onSelector, until } from './support.js';

const WATCHERS = [
  PidfdChildWatcher,
  SafeChildWatcher,
  FastChildWatcher,
  MultiLoopChildWatcher,
  ThreadedChildWatcher,
];

function withEachWatcher(
  title: string,
  body: (watcher: AbstractChildWatcher, t: TestContext) => unknown,
) {
  for (const Watcher of WATCHERS) {
    test(`${title} [${Watcher.name}]`, needsSelector, async (t) => {
      const watcher = new Watcher();
      setChildWatcher(watcher);
      t.after(() => setChildWatcher(null));
      await body(watcher, t);
      assert.equal(process.listenerCount('SIGCHLD'), 0);
    });
  }
}

/** A child that no watcher knows yet. */
function startBare(script: string) {
  const launch = {
    argv: ['sh', '-c', script],
    env: [],
    cwd: null,
    startNewSession: false,
    stdio: [],
    passed: new Map(),
  };
  return (posixSpawn('/bin/sh', launch) as ChildId).pid;
}

function exitOf(watcher: AbstractChildWatcher, pid: number) {
  const exit = getRunningLoop().createFuture();
  watcher.addChildHandler(pid, (...args) => exit.setResult(args), 'extra');
  return exit;
}

withEachWatcher('children that end together, on two loops, get their own codes', async () => {
  const main = async () => {
    const scripts = ['read x; exit 3', 'read x; kill -9 $$'];
    const children = await gather(
      scripts.map((each) => createSubprocessShell(each, { stdin: PIPE })),
    );
    for (const child of children) child.stdin.close();
    return gather(children.map((child) => child.wait()));
  };
  const expected = [3, -9];
  assert.deepEqual(await Promise.all([onSelector(main), onSelector(main)]), [expected, expected]);
});

withEachWatcher(
  'a child that ended before its handler came is reported, to the last handler',
  (watcher) =>
    onSelector(async () => {
      const ended = startBare('exit 5');
      blockUntilZombie(ended);
      assert.deepEqual(await watcher.with(() => exitOf(watcher, ended)), [ended, 5, 'extra']);
      assert.equal(exists(ended), false);

      const running = startBare('exec sleep 100');
      const [replaced, last] = [exitOf(watcher, running), exitOf(watcher, running)];
      process.kill(running, 'SIGTERM');
      assert.deepEqual([await last, replaced.done()], [[running, -15, 'extra'], false]);
    }),
);

withEachWatcher('a child of node:child_process is left for Node to reap', (watcher) =>
  onSelector(async () => {
    const ours = await createSubprocessExec('sleep', ['100']);
    const theirs = spawn('sh', ['-c', 'exit 6'], { stdio: 'ignore' });
    ours.kill();
    blockUntilZombie(theirs.pid!);
    blockUntilZombie(ours.pid);
    // Has the watcher look now, before Node does.
    process.emit('SIGCHLD');
    const watched = exitOf(watcher, theirs.pid!);
    assert.deepEqual(await once(theirs, 'exit'), [6, null]);
    assert.equal(await ours.wait(), -9);
    await watched;
  }),
);

withEachWatcher(
  'a child is reaped after its handler, its loop and its watcher are gone',
  async (watcher) => {
    const loop = new SelectorEventLoop();
    const child = await loop.runUntilComplete(createSubprocessExec('sleep', ['100']));
    loop.close();
    watcher.close();
    assert.equal(watcher.removeChildHandler(child.pid), false);
    await until(() => !exists(child.pid));
  },
);

test('a stopped child has not ended', needsSelector, (t) =>
  onSelector(async () => {
    setChildWatcher(new FastChildWatcher());
    t.after(() => setChildWatcher(null));
    const child = await createSubprocessExec('sleep', ['100']);
    child.sendSignal('SIGSTOP');
    await once(process, 'SIGCHLD');
    child.kill();
    assert.equal(await child.wait(), -9);
  }),
);

test('a removed handler is not called', needsSelector, () =>
  onSelector(async () => {
    const pid = startBare('exec sleep 100');
    const exit = exitOf(getChildWatcher(), pid);
    assert.equal(getChildWatcher().removeChildHandler(pid), true);
    process.kill(pid, 'SIGKILL');
    await until(() => !exists(pid));
    assert.equal(exit.done(), false);
  }),
);

test('outside any loop, a handler runs on the loop that was set', needsSelector, async () => {
  const policy = new DefaultEventLoopPolicy();
  const watcher = policy.getChildWatcher();
  const loop = new SelectorEventLoop();
  policy.setEventLoop(loop);
  const seen = loop.createFuture();
  watcher.addChildHandler(startBare(':'), () => seen.setResult(getRunningLoop()));
  assert.equal(await loop.runUntilComplete(seen), loop);
  loop.close();
});

test('replacing the watcher closes it, and its children still report', needsSelector, () =>
  onSelector(async () => {
    const first = getChildWatcher();
    const child = await createSubprocessExec('sleep', ['100']);
    const second = new SafeChildWatcher();
    setChildWatcher(second);
    assert.deepEqual([first.isActive(), getEventLoopPolicy().getChildWatcher()], [false, second]);
    child.kill();
    assert.equal(await child.wait(), -9);

    second.close();
    await assert.rejects(async () => createSubprocessExec('true'), /watcher is closed/);
    assert.throws(() => second.addChildHandler(child.pid, () => {}), /watcher is closed/);
    setChildWatcher(null);
  }),
);

test('watchers refuse bad arguments', needsSelector, () => {
  const watcher = new SafeChildWatcher();
  assert.throws(() => setChildWatcher({} as never), TypeError);
  assert.throws(() => watcher.attachLoop({} as never), TypeError);
  assert.throws(() => watcher.addChildHandler(1, null as never), TypeError);
  for (const pid of [0, -1])
    assert.throws(() => watcher.addChildHandler(pid, () => {}), RangeError);
});

test('the default is Pidfd where the kernel has it', needsSelector, (t) => {
  const pidfd = pidfdOpen(process.pid);
  if (pidfd < 0) return t.skip('this kernel has no pidfd_open');
  closeDescriptor(pidfd);
  assert.ok(new DefaultEventLoopPolicy().getChildWatcher() instanceof PidfdChildWatcher);
});

test('with no pidfd the default is Safe, and Pidfd falls back', needsSelector, async (t) => {
  t.mock.method(processLibc(), 'syscall', () => -38); // ENOSYS
  assert.ok(new DefaultEventLoopPolicy().getChildWatcher() instanceof SafeChildWatcher);
  const pid = startBare('exit 2');
  assert.deepEqual(await run(() => exitOf(new PidfdChildWatcher(), pid)), [pid, 2, 'extra']);
});

test('a signal that came with the end of a child is heard first', needsSelector, () =>
  onSelector(async () => {
    const order: string[] = [];
    getRunningLoop().addSignalHandler('SIGWINCH', () => order.push('signal'));
    const pid = startBare(':');
    blockUntilZombie(pid);
    await sleep(0);
    new SafeChildWatcher().addChildHandler(pid, () => order.push('exit'));
    process.kill(process.pid, 'SIGWINCH');
    await until(() => order.length === 2);
    assert.deepEqual(order, ['signal', 'exit']);
  }),
);

test('no signal goes to a pid that is reaped but not yet reported', needsSelector, (t) =>
  onSelector(async () => {
    setChildWatcher(new SafeChildWatcher());
    t.after(() => setChildWatcher(null));
    const child = await createSubprocessExec('sleep', ['100']);
    const kill = t.mock.method(processLibc(), 'kill');
    child.terminate();
    blockUntilZombie(child.pid);
    process.emit('SIGCHLD');
    assert.deepEqual([exists(child.pid), child.returncode], [false, null]);
    child.kill();
    assert.deepEqual([await child.wait(), kill.mock.callCount()], [-15, 1]);
  }),
);
