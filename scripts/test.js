// Runs every *.test.ts under the given files and folders (default: test/). Arguments that start
// with "--" go to Node's test runner.
import { spawnSync } from 'node:child_process';
import { readdirSync, statSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { join } from 'node:path';

const args = process.argv.slice(2);
const flags = args.filter((arg) => arg.startsWith('--'));
const roots = args.filter((arg) => !arg.startsWith('--'));

function testFiles(root) {
  if (statSync(root).isFile()) return [root];
  return readdirSync(root, { recursive: true })
    .filter((name) => name.endsWith('.test.ts'))
    .map((name) => join(root, name))
    .sort();
}

const files = (roots.length > 0 ? roots : ['test']).flatMap(testFiles);
const runner = ['--expose-gc', '--import=tsx', '--test', '--test-timeout=300000'];
// Node's default leaves one processor idle, which on a small machine is half of them.
runner.push(`--test-concurrency=${availableParallelism()}`);
if (!flags.some((flag) => flag.startsWith('--test-reporter'))) runner.push('--test-reporter=spec');

const { status } = spawnSync(process.execPath, [...runner, ...flags, ...files], {
  stdio: 'inherit',
});
process.exitCode = status ?? 1;
