import assert from 'node:assert/strict';
import { once } from 'node:events';
import { closeSync, openSync } from 'node:fs';
import { text } from 'node:stream/consumers';
import { Worker } from 'node:worker_threads';
import { createSubprocessExec, createSubprocessShell, DEVNULL, PIPE } from 'asyncio-ts';
import { libc } from '../../src/sys/libc.js';
import { processLibc } from '../../src/sys/process-libc.js';
import { test } from '../support/harness.js';
import {
  exists,
  bundleFixture,
  follow,
  needsSelector,
  onSelector,
  outputOf,
  forPosixLoops,
  temporaryDirectory,
} from './support.js';

const FIXTURE = await bundleFixture('parent');

const F_SETFD = 2;
const O_NONBLOCK = 0o4000;

const parent = (program: string) => [process.execPath, FIXTURE, program];
const onLoop = (name: string) => ({ env: { ...process.env, ASYNCIO_LOOP: name } });

test('a child has default signal handling and an empty mask', needsSelector, () =>
  onSelector(async () => {
    // Node ignores SIGPIPE, which a plain exec would pass on.
    const status = await outputOf('cat', ['/proc/self/status']);
    assert.match(status, /^SigBlk:\s+0+\nSigIgn:\s+0+$/m);
  }),
);

for (const hasCloseFrom of [true, false]) {
  const library = hasCloseFrom ? 'this C library' : 'one with no closefrom action';
  test(`a child gets none of our descriptors, with ${library}`, needsSelector, (t) =>
    onSelector(async () => {
      const { actionsCloseFrom } = processLibc();
      t.after(() => Object.assign(processLibc(), { actionsCloseFrom }));
      if (!hasCloseFrom) processLibc().actionsCloseFrom = null;
      const inheritable = openSync(process.execPath, 'r');
      libc().fcntl(inheritable, F_SETFD, 0);
      const listing = await outputOf('ls', ['/proc/self/fd'], { stdin: PIPE, stderr: DEVNULL });
      closeSync(inheritable);
      // 3 is the directory that ls is reading.
      assert.equal(listing, '0\n1\n2\n3\n');
    }),
  );
}

test('cwd works with a C library that has no chdir action', needsSelector, (t) =>
  onSelector(async () => {
    const { actionsChdir } = processLibc();
    t.after(() => Object.assign(processLibc(), { actionsChdir }));
    processLibc().actionsChdir = null;
    const cwd = temporaryDirectory(t);
    assert.equal(await outputOf('pwd', ['-P'], { cwd }), `${cwd}\n`);
    await assert.rejects(outputOf('pwd', [], { cwd: `${cwd}/none` }), { syscall: 'chdir' });
  }),
);

test('a child can open /dev/stdin', needsSelector, () =>
  onSelector(async () => {
    const child = await createSubprocessExec('cat', ['/dev/stdin'], { stdin: PIPE, stdout: PIPE });
    assert.equal(String((await child.communicate('piped')).stdout), 'piped');
  }),
);

test('a real-time signal can be sent, and shows in the return code', needsSelector, () =>
  onSelector(async () => {
    const child = await createSubprocessShell('exec sleep 100');
    child.sendSignal(40);
    assert.equal(await child.wait(), -40);
  }),
);

forPosixLoops(
  'standard streams are inherited, and can be swapped or merged',
  async ({ name }, t) => {
    const [node, ...args] = parent('streams');
    const { child, ended } = follow(t, node, args, onLoop(name));
    child.stdin.end('in\n');
    const lines = ['in', 'swapped err', 'merged', 'done'];
    assert.deepEqual(await ended, { code: 0, signal: null, lines, stderr: 'err\nswapped out\n' });
  },
);

for (const [kind, script] of Object.entries({ pipe: '"$@" | cat', socket: 'exec "$@"' })) {
  test(
    `an inherited ${kind} that Node made non-blocking blocks for the child`,
    needsSelector,
    async (t) => {
      const args = ['-c', script, 'sh', ...parent('blocking')];
      const { lines } = await follow(t, 'sh', args, onLoop('selector')).ended;
      const flags = /^flags:\s+(\d+)$/.exec(lines[1])![1];
      assert.equal(parseInt(flags, 8) & O_NONBLOCK, 0);
    },
  );
}

test('a child that polls an inherited named pipe sees its end', needsSelector, async (t) => {
  const script = 'mkfifo "$0"; echo in > "$0" & exec < "$0"; wait; exec "$@"';
  const args = ['-c', script, `${temporaryDirectory(t)}/fifo`, ...parent('polling')];
  const { lines } = await follow(t, 'sh', args, onLoop('selector')).ended;
  assert.deepEqual(lines, ['in', 'exit 0']);
});

forPosixLoops('running out of descriptors gives EMFILE, and passes', async ({ name }, t) => {
  const args = ['-c', 'ulimit -n 128; exec "$@"', 'sh', ...parent('exhausted')];
  const { lines, stderr } = await follow(t, 'sh', args, onLoop(name)).ended;
  assert.deepEqual([lines, stderr], [['EMFILE ok'], '']);
});

test('a watching thread does not hold up process.exit', needsSelector, async (t) => {
  const [node, ...args] = parent('threadedExit');
  const { code, stderr } = await follow(t, node, args, onLoop('selector')).ended;
  assert.deepEqual([code, stderr], [0, '']);
});

forPosixLoops(
  'a worker can run children and leaves no zombie, but gets no signals',
  async ({ name }) => {
    const options = { argv: ['worker'], execArgv: [], stdout: true, ...onLoop(name) };
    const worker = new Worker(FIXTURE, options);
    const [output] = await Promise.all([text(worker.stdout), once(worker, 'exit')]);
    const { isMainThread, codes, refusal, pid } = JSON.parse(output);
    assert.deepEqual([isMainThread, codes, exists(pid)], [false, [3, 4], false]);
    assert.match(refusal, /^RuntimeError: .* only in the main thread/);
  },
);
