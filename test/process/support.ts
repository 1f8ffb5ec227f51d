import { spawn, type SpawnOptions } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdtempSync, readFileSync, realpathSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { TestContext } from 'node:test';
import {
  type AbstractEventLoop,
  createSubprocessExec,
  getRunningLoop,
  ProactorEventLoop,
  PIPE,
  type ProcessOptions,
  run,
  SelectorEventLoop,
  sleep,
  type Work,
} from 'asyncio-ts';
import { bundle } from '../support/bundle.js';
import { selectorUnavailableReason } from '../../src/host/selector-support.js';
import { test } from '../support/harness.js';

export const IS_WINDOWS = process.platform === 'win32';
export const needsPosix = { skip: IS_WINDOWS && 'needs a POSIX system' };
export const needsSelector = { skip: selectorUnavailableReason() ?? false };

interface RealLoop {
  name: string;
  create: () => AbstractEventLoop;
}

const REAL_LOOPS = [
  { name: 'selector', create: () => new SelectorEventLoop(), ...needsSelector },
  { name: 'proactor', create: () => new ProactorEventLoop(), skip: false },
];

function declarers(skip: string | false) {
  /** Declares a test for each way of starting children, whose body makes the loop by itself. */
  function forLoops(title: string, body: (kind: RealLoop, t: TestContext) => unknown) {
    for (const kind of REAL_LOOPS) {
      test(`${title} [${kind.name}]`, { skip: skip || kind.skip }, (t) => body(kind, t));
    }
  }
  /** The same, with the body as the main task of a `run()`. */
  function onLoops(title: string, body: (loop: AbstractEventLoop, t: TestContext) => unknown) {
    forLoops(title, ({ create }, t) =>
      run(() => body(getRunningLoop(), t), { loopFactory: create }),
    );
  }
  return [forLoops, onLoops] as const;
}

export const [forRealLoops, onRealLoops] = declarers(false);
export const [forPosixLoops, onPosixLoops] = declarers(needsPosix.skip);

/** Under an emulator, TEST_NODE names a script that starts Node. */
export const NODE = process.env.TEST_NODE ?? process.execPath;

/** A Node program, as the first two arguments of exec. `out` and `err` write at once. */
export function node(script: string, ...args: string[]): [string, string[]] {
  const helpers = 'const out = (x) => fs.writeFileSync(1, x), err = (x) => fs.writeFileSync(2, x);';
  return [NODE, ['-e', helpers + script, '--', ...args]];
}

export const STAY = 'setTimeout(() => {}, 100_000);';
export const SLEEP = node(STAY);
export const TRUE = node('');
export const CAT = node('process.stdin.pipe(process.stdout)');
export const FLOOD = node("for (;;) out('y\\n'.repeat(1000))");

/** Statements that start a grandchild on the same streams, and print its pid. It outlives its parent. */
export const START_GRANDCHILD = `
  const options = { stdio: 'inherit', detached: ${IS_WINDOWS} };
  const grandchild = child_process.spawn(...${JSON.stringify(SLEEP)}, options);
  grandchild.unref();
  out(grandchild.pid + '\\n');`;

export function onSelector<T>(work: Work<T>) {
  return run(work, { loopFactory: () => new SelectorEventLoop() });
}

export async function outputOf(program: string, args: string[] = [], options?: ProcessOptions) {
  const child = await createSubprocessExec(program, args, { ...options, stdout: PIPE });
  return (await child.communicate()).stdout.toString();
}

export function temporaryDirectory(t: TestContext) {
  const path = realpathSync(mkdtempSync(join(tmpdir(), 'asyncio-process-')));
  t.after(() => rmSync(path, { recursive: true, force: true }));
  return path;
}

/** Whether the pid is taken, by a zombie too. */
export function exists(pid: number) {
  try {
    return process.kill(pid, 0);
  } catch {
    return false;
  }
}

/** Unlike `exists`, not for a zombie: that of an orphan is up to init. */
export function isRunning(pid: number) {
  if (process.platform !== 'linux') return exists(pid);
  try {
    return !/\) Z /.test(readFileSync(`/proc/${pid}/stat`, 'utf8'));
  } catch {
    return false;
  }
}

/** The children of this thread that nobody has reaped. Empty where the kernel does not list them. */
export function childPids() {
  const path = `/proc/self/task/${process.pid}/children`;
  return existsSync(path) ? readFileSync(path, 'utf8').split(' ').filter(Boolean).map(Number) : [];
}

/** Blocks the thread until the child has ended, so that no loop has had a chance to notice. */
export function blockUntilZombie(pid: number) {
  while (!/\) Z /.test(readFileSync(`/proc/${pid}/stat`, 'utf8')));
}

/** Waits for something that has no event. The test's own time limit bounds it. */
export async function until(condition: () => boolean) {
  while (!condition()) await sleep(0.002);
}

export function bundleFixture(name: string) {
  return bundle(new URL(`fixtures/${name}.ts`, import.meta.url));
}

/** Runs a program, and follows what it prints. */
export function follow(t: TestContext, program: string, args: string[], options?: SpawnOptions) {
  const child = spawn(program, args, { ...options, stdio: 'pipe' });
  t.after(() => void child.kill('SIGKILL'));
  let stdout = '';
  let stderr = '';
  child.stdout.on('data', (data) => (stdout += data));
  child.stderr.on('data', (data) => (stderr += data));
  const ended = once(child, 'close').then(([code, signal]) => {
    return { code, signal, stderr, lines: stdout.split(/\r?\n/).filter(Boolean) };
  });
  async function printed(text: string) {
    while (!stdout.includes(text)) {
      const news = await Promise.race([once(child.stdout, 'data'), ended]);
      if (!Array.isArray(news)) throw new Error(`It ended before "${text}": ${stdout}${stderr}`);
    }
  }
  return { child, printed, ended };
}
