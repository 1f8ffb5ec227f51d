// Runs the whole suite, compiled first, with a line for each file. Given files or folders, it runs
// those from source and lists every test. Arguments that start with "--" go to Node's test runner.
import { execFile, spawnSync } from 'node:child_process';
import { rmSync, statSync, symlinkSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { join, relative, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { compileTree, filesUnder } from './compile-tree.js';

const ROOT = fileURLToPath(new URL('..', import.meta.url));
const COMPILED = join(ROOT, '.test-build');
const FILE_TIMEOUT_MS = 600_000;

/** These are about TypeScript files, their loaders or the project's own folder. */
const NEEDS_SOURCE = /^test\/(docs\/|types\/|executors\/launch\.|simulation\/processes\.)/;
/** They go first, so that no processor is left idle at the end. */
const SLOW = /^test\/(docs|oracle|types|examples|node|interop)\//;

/** These spend their time on starting Vitest, tsx or CPython, so they wait for TEST_ALL. */
const HEAVY = /^test\/(docs\/completeness|simulation\/processes)\./;

const args = process.argv.slice(2);
const flags = ['--expose-gc', ...args.filter((arg) => arg.startsWith('--'))];
const roots = args.filter((arg) => !arg.startsWith('--'));

function testFiles(root) {
  if (statSync(root).isFile()) return [root];
  const folder = relative(ROOT, resolve(root));
  return filesUnder(folder)
    .filter((path) => path.endsWith('.test.ts'))
    .sort();
}

function runSome(files) {
  // Node's default leaves one processor idle, which on a small machine is half of them.
  const runner = ['--import=tsx', '--test', `--test-concurrency=${availableParallelism()}`];
  runner.push(`--test-timeout=${FILE_TIMEOUT_MS}`);
  if (!flags.some((flag) => flag.startsWith('--test-reporter')))
    runner.push('--test-reporter=spec');
  return spawnSync(process.execPath, [...runner, ...flags, ...files], { stdio: 'inherit' }).status;
}

function runFile(file) {
  const program = NEEDS_SOURCE.test(file)
    ? ['--import=tsx', file]
    : [join(COMPILED, file.replace(/ts$/, 'js'))];
  const options = {
    cwd: ROOT,
    // Extra certificates make each start of Node slow, and no test may depend on them.
    env: { ...process.env, FORCE_COLOR: undefined, NODE_EXTRA_CA_CERTS: undefined },
    timeout: FILE_TIMEOUT_MS,
    killSignal: 'SIGKILL',
    maxBuffer: 64 * 2 ** 20,
  };
  return new Promise((done) => {
    const command = [...flags, '--test-reporter=spec', ...program];
    execFile(process.execPath, command, options, (error, stdout, stderr) =>
      done({ error, output: stdout + stderr }),
    ).stdin.end();
  });
}

async function runAll(everyFile) {
  const files = everyFile.filter((file) => process.env.TEST_ALL || !HEAVY.test(file));
  rmSync(COMPILED, { recursive: true, force: true });
  await compileTree(COMPILED);
  symlinkSync(join(ROOT, 'dist'), join(COMPILED, 'dist'), 'junction');
  const waiting = files.toSorted((a, b) => SLOW.test(b) - SLOW.test(a));
  const totals = { tests: 0, pass: 0, fail: 0, cancelled: 0, skipped: 0 };
  const skipReasons = new Set(
    everyFile.filter((file) => !files.includes(file)).map((file) => `${file} needs TEST_ALL=1`),
  );
  const failed = [];
  let ended = 0;
  const seconds = (start) => `${((performance.now() - start) / 1000).toFixed(1)} s`;

  async function work() {
    for (let file = waiting.shift(); file !== undefined; file = waiting.shift()) {
      const start = performance.now();
      const { error, output } = await runFile(file);
      const count = (name) => Number(RegExp(`^ℹ ${name} (\\d+)$`, 'm').exec(output)?.[1] ?? 0);
      for (const name of Object.keys(totals)) totals[name] += count(name);
      for (const [, reason] of output.matchAll(/^ *﹣ .* # (.*)$/gm)) skipReasons.add(reason);
      // A file that ends before its summary has not run its tests, whatever its status.
      const isOk = error === null && count('tests') > 0;
      if (!isOk) failed.push({ file, output: output + (error?.killed ? '\nIt timed out.' : '') });
      const progress = `[${++ended}/${files.length}]`;
      console.log(
        `${isOk ? '✔' : '✖'} ${progress} ${file}: ${count('tests')} in ${seconds(start)}`,
      );
    }
  }

  await Promise.all(Array.from({ length: availableParallelism() }, work));
  for (const { file, output } of failed)
    console.log(`\n✖ ${file}\n${output.replace(/^ *✔ .*\n/gm, '')}`);
  console.log();
  for (const reason of skipReasons) console.log(`﹣ skipped: ${reason}`);
  for (const [name, total] of Object.entries(totals)) console.log(`ℹ ${name} ${total}`);
  console.log(`ℹ time ${seconds(0)}`);
  if (failed.length === 0) return 0;
  console.log(
    `\nTo see the lines of the source: node scripts/test.js ${failed.map(({ file }) => file).join(' ')}`,
  );
  return 1;
}

const status =
  roots.length > 0
    ? runSome(roots.flatMap(testFiles))
    : await runAll(testFiles(join(ROOT, 'test')));
process.exitCode = status ?? 1;
