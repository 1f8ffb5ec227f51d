import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { inspect } from 'node:util';
import {
  CancelledError,
  createSubprocessExec,
  createSubprocessShell,
  createTask,
  DEVNULL,
  gather,
  PIPE,
  Process,
  type ProcessOptions,
  shellQuote,
  sleep,
  STDOUT,
  timeout,
  TimeoutError,
} from 'asyncio-ts';
import {
  CAT,
  childPids,
  exists,
  FLOOD,
  IS_WINDOWS,
  node,
  onPosixLoops,
  onRealLoops,
  outputOf,
  SLEEP,
  START_GRANDCHILD,
  STAY,
  temporaryDirectory,
  TRUE,
  until,
} from './support.js';

const ALL_PIPES = { stdin: PIPE, stdout: PIPE, stderr: PIPE } as const;
const AWKWARD = [
  '',
  ' ',
  'a b',
  '$HOME',
  '`id`',
  '*',
  '~',
  "it's",
  '"',
  '\\',
  'a\nb',
  'x=1',
  'é😀',
];

onRealLoops('a child reports its pid, its output and its exit status', async () => {
  const child = await createSubprocessExec(
    ...node(
      `process.stdin.on('data', (x) => { out(process.pid + ' ' + x); err('oops\\n'); process.exit(7); })`,
    ),
    ALL_PIPES,
  );
  assert.ok(child instanceof Process);
  assert.equal(inspect(child), `<Process ${child.pid} running>`);
  const { stdout, stderr } = await child.communicate('hello\n');
  assert.deepEqual([stdout.toString(), stderr.toString()], [`${child.pid} hello\n`, 'oops\n']);
  assert.deepEqual([child.returncode, await child.wait()], [7, 7]);
});

onRealLoops('a generator can talk to a child line by line', function* () {
  const child = yield* createSubprocessExec(...CAT, { stdin: PIPE, stdout: PIPE });
  for (const line of ['one\n', 'two\n']) {
    child.stdin.write(line);
    yield* child.stdin.drain();
    assert.equal(String(yield* child.stdout.readline()), line);
  }
  child.stdin.writeEof();
  assert.equal(yield* child.wait(), 0);
});

onRealLoops('a stream that is not a pipe is null', async () => {
  const child = await createSubprocessExec(...TRUE);
  const streams: null[] = [child.stdin, child.stdout, child.stderr];
  assert.deepEqual(streams, [null, null, null]);
  assert.deepEqual(await child.communicate(), { stdout: null, stderr: null });
});

onRealLoops('a signal gives a negative return code to every waiter', async () => {
  const endings: [(child: Process) => void, number][] = [
    [(child) => child.terminate(), -15],
    [(child) => child.kill(), -9],
    [(child) => child.sendSignal(2), -2],
  ];
  if (!IS_WINDOWS) endings.push([(child) => child.sendSignal('SIGHUP'), -1]);
  for (const [end, expected] of endings) {
    const child = await createSubprocessExec(...SLEEP);
    const waits = gather([child.wait(), child.wait()]);
    assert.equal(child.returncode, null);
    end(child);
    assert.deepEqual(await waits, [expected, expected]);
    end(child);
  }
});

onRealLoops('no shell sees the arguments of exec', async () => {
  const output = await outputOf(...node('out(JSON.stringify(process.argv.slice(1)))', ...AWKWARD));
  assert.deepEqual(JSON.parse(output), AWKWARD);
});

onPosixLoops('shellQuote keeps any text one literal word', async () => {
  const ascii = Array.from({ length: 127 }, (_, code) => String.fromCharCode(code + 1));
  const words = [...AWKWARD, ...ascii, ascii.join(''), "'; echo no; '", '{a,b}', '$(echo no)'];
  const command = `printf '%s\\0' ${words.map(shellQuote).join(' ')}`;
  const { stdout } = await (await createSubprocessShell(command, { stdout: PIPE })).communicate();
  assert.deepEqual(String(stdout).split('\0').slice(0, -1), words);
  assert.equal(shellQuote('/usr/bin/env'), '/usr/bin/env');
});

onPosixLoops('shellQuote keeps a number or a keyword from being syntax', async () => {
  assert.equal(await outputOf('sh', ['-c', `echo ${shellQuote('2')}>&1`]), '2\n');
  const asCommand = await createSubprocessShell(shellQuote('if'), { stderr: DEVNULL });
  assert.equal(await asCommand.wait(), 127);
});

onRealLoops('STDOUT merges the two streams in the order they were written', async () => {
  const script = "for (let i = 0; i < 8; i++) out('out\\n'), err('err\\n')";
  const child = await createSubprocessExec(...node(script), { stdout: PIPE, stderr: STDOUT });
  assert.equal(child.stderr, null);
  assert.equal(String((await child.communicate()).stdout), 'out\nerr\n'.repeat(8));
});

onRealLoops('DEVNULL is empty, and swallows output', async () => {
  const options = { stdin: DEVNULL, stdout: DEVNULL, stderr: STDOUT } as const;
  const child = await createSubprocessExec(
    ...node("out('a'); err('b'); process.exitCode = fs.readFileSync(0).length"),
    options,
  );
  assert.equal(await child.wait(), 0);
});

onRealLoops('files and descriptors are lent to the child, and stay open', async (_loop, t) => {
  const directory = temporaryDirectory(t);
  writeFileSync(join(directory, 'in'), 'data\n');
  const [input, output] = [
    await open(join(directory, 'in')),
    await open(join(directory, 'out'), 'w'),
  ];
  const options = { stdin: input.fd, stdout: output, stderr: STDOUT } as const;
  await (
    await createSubprocessExec(...node("out(fs.readFileSync(0)); err('err\\n')"), options)
  ).wait();
  await output.write('ours\n');
  await Promise.all([input.close(), output.close()]);
  assert.equal(readFileSync(join(directory, 'out'), 'utf8'), 'data\nerr\nours\n');
});

onRealLoops('cwd and env reach the child', async (_loop, t) => {
  const options = { cwd: temporaryDirectory(t), env: { ...process.env, MARK: 'é' } };
  const output = await outputOf(...node('out(process.cwd() + process.env.MARK)'), options);
  assert.equal(output, `${options.cwd}é`);
});

onPosixLoops('cwd is a path or a URL, and a relative program starts from it', async (_loop, t) => {
  const directory = temporaryDirectory(t);
  writeFileSync(join(directory, 'here'), '#!/bin/sh\npwd -P', { mode: 0o755 });
  assert.equal(await outputOf('./here', [], { cwd: directory }), `${directory}\n`);
  assert.equal(await outputOf('./here', [], { cwd: pathToFileURL(directory) }), `${directory}\n`);
});

onPosixLoops('env replaces the environment, which is otherwise process.env', async (_loop, t) => {
  process.env.ASYNCIO_TEST_MARK = 'set late';
  t.after(() => delete process.env.ASYNCIO_TEST_MARK);
  assert.match(await outputOf('env'), /^ASYNCIO_TEST_MARK=set late$/m);
  const output = await outputOf('env', [], { env: { ONE: 'é=1', GONE: undefined } });
  // Node passes this one on by itself.
  assert.equal(output.replace(/^NODE_V8_COVERAGE=.*\n/m, ''), 'ONE=é=1\n');
});

onPosixLoops('a program is looked up in the PATH of the given env', async (_loop, t) => {
  const root = temporaryDirectory(t);
  for (const [name, mode] of Object.entries({ locked: 0o644, first: 0o755, second: 0o755 })) {
    mkdirSync(join(root, name));
    writeFileSync(join(root, name, 'tool'), `#!/bin/sh\necho ${name}`, { mode });
  }
  const find = (PATH: string, options?: ProcessOptions) =>
    outputOf('tool', [], { env: { PATH }, ...options });
  assert.equal(await find(`${root}/none:${root}/locked:${root}/first:${root}/second`), 'first\n');
  assert.equal(await find('second', { cwd: root }), 'second\n');
  await assert.rejects(find(`${root}/locked:${root}/none`), { code: 'EACCES' });
  await assert.rejects(outputOf('ls', [], { env: { PATH: root } }), { code: 'ENOENT' });
});

onPosixLoops('executable is run under the name of the program', async () => {
  assert.equal(await outputOf('alias', ['-c', 'echo $0'], { executable: '/bin/sh' }), 'alias\n');
  const child = await createSubprocessShell('text', { executable: 'echo', stdout: PIPE });
  assert.equal(String(await child.stdout.read()), '-c text\n');
});

onPosixLoops('startNewSession gives the child a process group of its own', async () => {
  const plain = await createSubprocessExec(...SLEEP);
  const leader = await createSubprocessExec(...SLEEP, { startNewSession: true });
  assert.deepEqual([exists(-plain.pid), exists(-leader.pid)], [false, true]);
});

onRealLoops('wait returns while a grandchild holds the pipe', async () => {
  const child = await createSubprocessExec(...node(START_GRANDCHILD + STAY), ALL_PIPES);
  const grandchild = Number(await child.stdout.readline());
  const waiting = createTask(child.wait());
  await sleep(0);
  child.kill();
  assert.equal(await waiting, -9);
  assert.equal(child.stdout.atEof(), false);
  process.kill(grandchild, 'SIGKILL');
  assert.equal((await child.stdout.read()).length, 0);
});

onRealLoops('output stays readable after wait, also beyond the limit', async () => {
  const script =
    'out(Buffer.alloc(1000)); fs.readSync(0, Buffer.alloc(1)); out(Buffer.alloc(5000))';
  const child = await createSubprocessExec(...node(script), { ...ALL_PIPES, limit: 100 });
  await until(() => child.stdout.input.queue.size > 200);
  child.stdin.write('\n');
  await child.wait();
  assert.equal((await child.stdout.read()).length, 6000);
});

onRealLoops('a child that nobody reads is held back', async () => {
  const child = await createSubprocessExec(...FLOOD, { stdout: PIPE, limit: 1024 });
  await until(() => !child.stdout.input.transport!.isReading());
  const held = child.stdout.input.queue.size;
  await outputOf(...TRUE);
  assert.equal(child.stdout.input.queue.size, held);
  await child.stdout.readexactly(held + 1_000_000);
});

onRealLoops('communicate after a timeout gives the early output', async () => {
  const script = `out('early\\n'); err('aside\\n'); fs.closeSync(1); ${STAY}`;
  const child = await createSubprocessExec(...node(script), ALL_PIPES);
  const first = createTask(child.communicate());
  // On Windows, Node does not close a standard stream.
  const { input } = child.stdout;
  await until(() => (IS_WINDOWS ? input.queue.size > 0 : input.ended));
  await until(() => child.stderr.input.queue.size > 0);
  first.cancel();
  await assert.rejects(async () => first, CancelledError);
  await assert.rejects(async () => timeout(0.001, () => child.communicate()), TimeoutError);
  assert.equal(child.returncode, null);
  child.kill();
  const { stdout, stderr } = await child.communicate();
  assert.deepEqual([String(stdout), String(stderr)], ['early\n', 'aside\n']);
});

onRealLoops('communicate closes stdin, and reads while it writes', async () => {
  for (const input of [undefined, randomBytes(10_000_000)]) {
    const child = await createSubprocessExec(...CAT, ALL_PIPES);
    assert.ok((await child.communicate(input)).stdout.equals(input ?? Buffer.alloc(0)));
  }
});

onRealLoops('communicate reads stderr while stdout is silent', async () => {
  const child = await createSubprocessExec(
    ...node("err(Buffer.alloc(2e6)); out('end\\n')"),
    ALL_PIPES,
  );
  const { stdout, stderr } = await child.communicate();
  assert.deepEqual([stdout.length, stderr.length], [4, 2_000_000]);
});

onRealLoops('communicate drops input that the child does not take', async () => {
  for (const waitFirst of [false, true]) {
    const child = await createSubprocessExec(...node("out('bye\\n')"), ALL_PIPES);
    if (waitFirst) await child.wait();
    assert.equal(String((await child.communicate(Buffer.alloc(5_000_000))).stdout), 'bye\n');
  }
});

onRealLoops('drain throws when the child exits without reading', async () => {
  const child = await createSubprocessExec(...SLEEP, { stdin: PIPE });
  child.stdin.write(Buffer.alloc(5_000_000));
  const draining = createTask(child.stdin.drain());
  await sleep(0);
  child.kill();
  await assert.rejects(async () => draining, { code: /^(EPIPE|ECONNRESET)$/ });
});

onRealLoops('await using ends a child that still runs', async () => {
  const child = await createSubprocessExec(...SLEEP, ALL_PIPES);
  await child[Symbol.asyncDispose]();
  assert.deepEqual(
    [child.returncode, exists(child.pid), child.stdin.isClosing()],
    [-15, false, true],
  );
});

onPosixLoops('cancelling the disposal kills a child that ignores SIGTERM', async () => {
  const child = await createSubprocessShell('trap "" TERM; echo; exec sleep 100', ALL_PIPES);
  await child.stdout.readline();
  await assert.rejects(
    async () => timeout(0.001, () => child[Symbol.asyncDispose]()),
    TimeoutError,
  );
  assert.equal(await child.wait(), -9);
});

onPosixLoops('many children, 100 at a time, all report their own code and output', async () => {
  const before = childPids();
  const count = process.env.TEST_LONG ? 1000 : 300;
  let started = 0;
  const lanes = Array.from({ length: 100 }, () => async () => {
    const results = [];
    while (started < count) {
      const n = started++;
      const script = `echo out ${n}; echo err ${n} >&2; exit ${n % 256}`;
      const child = await createSubprocessShell(script, { stdout: PIPE, stderr: PIPE });
      const { stdout, stderr } = await child.communicate();
      assert.equal(`${stdout}${stderr}${child.returncode}`, `out ${n}\nerr ${n}\n${n % 256}`);
      results.push(n);
    }
    return results;
  });
  assert.equal((await gather(lanes)).flat().length, count);
  assert.deepEqual(childPids(), before);
});

onRealLoops('output that nobody reads does not keep the pipe of an ended child open', async () => {
  const child = await createSubprocessExec(...FLOOD, { stdout: PIPE, limit: 16 });
  const { input } = child.stdout;
  await until(() => input.transport?.isReading() === false);
  child.kill();
  await child.wait();
  await until(() => input.ended);
  assert.match(String(await child.stdout.readline()), /^y\n$/);
});
