import assert from 'node:assert/strict';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import type { TestContext } from 'node:test';
import {
  createSubprocessExec,
  createSubprocessShell,
  createTask,
  DEVNULL,
  PIPE,
  run,
  sleep,
  timeout,
  TimeoutError,
} from 'asyncio-ts';
import {
  isRunning,
  forPosixLoops,
  forRealLoops,
  node,
  onPosixLoops,
  onRealLoops,
  START_GRANDCHILD,
  STAY,
  temporaryDirectory,
  until,
} from './support.js';

const GROUP = { killGroup: true, stdin: DEVNULL, stdout: PIPE } as const;

async function family(t: TestContext, start: ReturnType<typeof startNode>) {
  const child = await start;
  const grandchild = Number(String(await child.stdout.readline()));
  assert.ok(isRunning(grandchild));
  t.after(() => void (isRunning(grandchild) && process.kill(grandchild, 'SIGKILL')));
  return { child, grandchild };
}

const startNode = (rest: string) => createSubprocessExec(...node(START_GRANDCHILD + rest), GROUP);

onRealLoops('a signal reaches the descendants', async (_loop, t) => {
  const { child, grandchild } = await family(t, startNode(STAY));
  child.terminate();
  // The grandchild holds the pipe.
  await child.communicate();
  assert.equal(child.returncode, -15);
  await until(() => !isRunning(grandchild));
});

onRealLoops('disposal ends descendants that have outlived the child', async (_loop, t) => {
  const { child, grandchild } = await family(t, startNode(''));
  assert.equal(await child.wait(), 0);
  assert.ok(isRunning(grandchild));
  await child[Symbol.asyncDispose]();
  assert.deepEqual([isRunning(grandchild), child.returncode], [false, 0]);
});

forRealLoops(
  'the end of run ends descendants, with or without the child',
  async ({ create }, t) => {
    const main = async () => {
      const [kept, orphaned] = [await family(t, startNode(STAY)), await family(t, startNode(''))];
      await orphaned.child.wait();
      return [kept.grandchild, orphaned.grandchild];
    };
    assert.deepEqual((await run(main, { loopFactory: create })).filter(isRunning), []);
  },
);

forRealLoops('closing the loop kills descendants', async ({ create }, t) => {
  const loop = create();
  const { grandchild } = await loop.runUntilComplete(() => family(t, startNode(STAY)));
  loop.close();
  await until(() => !isRunning(grandchild));
});

forPosixLoops('a descendant with no pipe runs on until run ends', async ({ create }, t) => {
  const main = async () => {
    const start = createSubprocessShell('sleep 100 >/dev/null & echo $!', GROUP);
    const { child, grandchild } = await family(t, start);
    await child.communicate();
    await (await createSubprocessShell(':')).wait();
    assert.ok(isRunning(grandchild));
    return grandchild;
  };
  assert.equal(isRunning(await run(main, { loopFactory: create })), false);
});

onPosixLoops("disposal waits for a descendant's clean-up", async (_loop, t) => {
  const cwd = temporaryDirectory(t);
  const inner = 'trap "sleep 0.05; : > saved; exit" TERM; echo $$; while :; do sleep 0.01; done';
  const start = createSubprocessShell(`sh -c '${inner}' 2>&- & wait`, { ...GROUP, cwd });
  const { child } = await family(t, start);
  await child[Symbol.asyncDispose]();
  assert.ok(existsSync(join(cwd, 'saved')));
});

const STUBBORN = `sh -c 'trap "" TERM; echo $$; exec sleep 100' & wait`;

onPosixLoops('a cancelled disposal kills a descendant that ignores SIGTERM', async (_loop, t) => {
  const { child, grandchild } = await family(t, createSubprocessShell(STUBBORN, GROUP));
  await assert.rejects(async () => timeout(0.05, () => child[Symbol.asyncDispose]()), TimeoutError);
  await until(() => !isRunning(grandchild));
});

forPosixLoops('run kills a descendant that outlasts shutdownTimeout', async ({ create }, t) => {
  const main = () => family(t, createSubprocessShell(STUBBORN, GROUP));
  const { grandchild } = await run(main, { loopFactory: create, shutdownTimeout: 0.02 });
  assert.equal(isRunning(grandchild), false);
});

onPosixLoops('a group that has ended is signalled no more', async (_loop, t) => {
  const child = await createSubprocessShell(':', GROUP);
  await child.communicate();
  const { mock } = t.mock.method(process, 'kill');
  child.kill();
  await child[Symbol.asyncDispose]();
  assert.equal(mock.callCount(), 0);
});

onPosixLoops('a cancel at any turn of a spawn leaves no leader', async (loop) => {
  const pids: number[] = [];
  const protocol = { connectionMade: (made: { getPid(): number }) => pids.push(made.getPid()) };
  for (let turns = 0; turns < 5; turns++) {
    const task = createTask(loop.subprocessShell(() => protocol, 'sleep 100 & wait', GROUP));
    for (let turn = 0; turn < turns; turn++) await sleep(0);
    task.cancel();
    await task.then(
      ({ transport }) => transport.close(),
      () => {},
    );
  }
  assert.ok(pids.length > 0);
  await until(() => pids.every((pid) => !isRunning(pid)));
});
