import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import {
  ContextVar,
  createSubprocessExec,
  createSubprocessShell,
  createTask,
  currentTask,
  DEVNULL,
  Event,
  PIPE,
  ReadTransport,
  run,
  sleep,
  STDOUT,
  SubprocessProtocol,
  SubprocessTransport,
  WriteTransport,
} from 'asyncio-ts';
import { captureReports } from '../support/harness.js';
import {
  CAT,
  childPids,
  exists,
  forPosixLoops,
  forRealLoops,
  node,
  onRealLoops,
  SLEEP,
  temporaryDirectory,
  TRUE,
  until,
} from './support.js';

class Recorder extends SubprocessProtocol {
  readonly calls: string[] = [];
  readonly output = ['', '', ''];
  readonly lost = new Event();

  override connectionMade() {
    this.calls.push('made');
  }
  override pipeDataReceived(fd: number, data: Buffer) {
    this.output[fd] += data;
  }
  override pipeConnectionLost(fd: number, error: Error | null) {
    this.calls.push(`pipe ${fd} ${error}`);
  }
  override pauseWriting() {
    this.calls.push('pause');
  }
  override resumeWriting() {
    this.calls.push('resume');
  }
  override processExited() {
    this.calls.push('exited');
  }
  override connectionLost(error: Error | null) {
    this.calls.push(`lost ${error}`);
    this.lost.set();
  }
}

const record = () => new Recorder();

function assertCompleteLife({ calls }: Recorder) {
  assert.deepEqual([calls[0], calls.at(-1)], ['made', 'lost null']);
  const between = calls.slice(1, -1).sort();
  assert.deepEqual(between, ['exited', 'pipe 0 null', 'pipe 1 null', 'pipe 2 null']);
}

onRealLoops(
  'a protocol hears of the start first, of the loss last, and of all once',
  async (loop) => {
    const { transport, protocol } = await loop.subprocessExec(
      record,
      ...node("out('a\\n'); err('b\\n'); process.exitCode = 3"),
    );
    assert.ok(transport instanceof SubprocessTransport);
    assert.equal(transport.getProtocol(), protocol);
    await protocol.lost.wait();
    assertCompleteLife(protocol);
    assert.deepEqual(protocol.output, ['', 'a\n', 'b\n']);
    assert.deepEqual([transport.getReturncode(), transport.isClosing()], [3, true]);
    const info = { pid: transport.getPid(), returncode: 3 };
    assert.deepEqual({ ...(transport.getExtraInfo('subprocess') as object) }, info);
  },
);

onRealLoops('getPipeTransport gives the pipes, and null for anything else', async (loop) => {
  const { transport } = await loop.subprocessExec(record, ...CAT, { stderr: DEVNULL });
  assert.ok(transport.getPipeTransport(0) instanceof WriteTransport);
  assert.ok(transport.getPipeTransport(1) instanceof ReadTransport);
  for (const fd of [2, 3, -1]) assert.equal(transport.getPipeTransport(fd), null);
});

onRealLoops('the flow control of stdin reaches the protocol', async (loop) => {
  const { transport, protocol } = await loop.subprocessExec(
    record,
    ...node('out(String(fs.readFileSync(0).length))'),
  );
  transport.getPipeTransport(0)!.write(Buffer.alloc(4_000_000));
  transport.getPipeTransport(0)!.close();
  await protocol.lost.wait();
  assert.deepEqual(protocol.calls.slice(0, 3), ['made', 'pause', 'resume']);
  assert.equal(Number(protocol.output[1]), 4_000_000);
});

onRealLoops('a paused pipe keeps its output past the exit', async (loop) => {
  const { transport, protocol } = await loop.subprocessExec(
    record,
    ...node("process.stdin.resume().on('end', () => out('late\\n'))"),
  );
  transport.getPipeTransport(1)!.pauseReading();
  transport.getPipeTransport(0)!.close();
  await until(() => protocol.calls.includes('exited') && protocol.calls.includes('pipe 2 null'));
  assert.deepEqual([protocol.output[1], protocol.lost.isSet()], ['', false]);
  transport.getPipeTransport(1)!.resumeReading();
  await protocol.lost.wait();
  assert.equal(protocol.output[1], 'late\n');
});

onRealLoops('close kills the child and closes its pipes', async (loop) => {
  const { transport, protocol } = await loop.subprocessExec(record, ...CAT);
  transport.close();
  await protocol.lost.wait();
  assertCompleteLife(protocol);
  assert.equal(transport.getReturncode(), -9);
});

onRealLoops("callbacks see their creator's variables, in no task", async (loop) => {
  const variable = new ContextVar<string>('variable');
  const seen = loop.createFuture();
  const processExited = () => seen.setResult([variable.get(), currentTask()]);
  await createTask(() => {
    variable.set('creator');
    return loop.subprocessExec(() => ({ processExited }), ...TRUE);
  });
  assert.deepEqual(await seen, ['creator', null]);
});

onRealLoops(
  'a failing factory starts no child, and a failing connectionMade ends it',
  async (loop) => {
    const before = childPids();
    const fail = () => assert.fail('broken');
    await assert.rejects(async () => loop.subprocessExec(fail, 'cat'), /broken/);
    assert.deepEqual(childPids(), before);

    const reports = captureReports();
    const protocol = Object.assign(record(), { connectionMade: fail });
    const { transport } = await loop.subprocessExec(() => protocol, ...CAT);
    await protocol.lost.wait();
    assert.deepEqual([transport.getReturncode(), reports.length], [-9, 1]);
  },
);

onRealLoops('a cancel at any turn of a spawn leaves no child', async () => {
  const before = childPids();
  let cancels = 0;
  for (const stderr of [PIPE, STDOUT] as const) {
    for (let turns = 0; turns < 6; turns++) {
      const task = createTask(createSubprocessExec(...SLEEP, { stdout: PIPE, stderr }));
      for (let turn = 0; turn < turns; turn++) await sleep(0);
      if (task.cancel()) cancels++;
      await task.then(
        (child) => child[Symbol.asyncDispose](),
        () => {},
      );
      assert.deepEqual(childPids(), before);
    }
  }
  assert.ok(cancels >= 4);
});

forRealLoops('run ends with a spawn under way, and reaps the child', async ({ create }) => {
  const before = childPids();
  const main = async () => {
    createTask(createSubprocessExec(...SLEEP, { stdout: PIPE }));
    await sleep(0);
  };
  await run(main, { loopFactory: create });
  assert.deepEqual(childPids(), before);
});

forPosixLoops(
  'the end of run terminates the children that are left, and lets them clean up',
  async ({ create }, t) => {
    const cwd = temporaryDirectory(t);
    const script =
      'trap "echo bye; echo saved > file; exit 4" TERM; echo; while :; do sleep 0.01; done';
    const main = async () => {
      const child = await createSubprocessShell(script, { cwd, stdout: PIPE });
      await child.stdout.readline();
      return child;
    };
    const child = await run(main, { loopFactory: create, shutdownTimeout: 100 });
    assert.deepEqual([child.returncode, readFileSync(join(cwd, 'file'), 'utf8')], [4, 'saved\n']);
  },
);

forPosixLoops('the end of run kills a child that outlasts shutdownTimeout', async ({ create }) => {
  const main = async () => {
    const child = await createSubprocessShell('trap "" TERM; echo; exec sleep 100', {
      stdout: PIPE,
    });
    await child.stdout.readline();
    return child;
  };
  const child = await run(main, { loopFactory: create, shutdownTimeout: 0.01 });
  assert.deepEqual([child.returncode, exists(child.pid)], [-9, false]);
});

forRealLoops(
  'closing a loop kills its children, which are reaped without it',
  async ({ create }) => {
    const loop = create();
    const child = await loop.runUntilComplete(createSubprocessExec(...SLEEP));
    const { transport, protocol } = await loop.runUntilComplete(
      loop.subprocessExec(record, ...CAT),
    );
    const waitingElsewhere = assert.rejects(
      async () => child.wait(),
      /killed when its loop closed/,
    );
    await sleep(0);
    loop.close();
    assert.equal(protocol.calls.at(-1), 'lost null');
    await waitingElsewhere;
    await until(() => !exists(child.pid) && !exists(transport.getPid()));
  },
);
