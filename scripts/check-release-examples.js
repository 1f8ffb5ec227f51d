// Compiles the examples of the last release against dist/, and runs them under that release's own
// tests. They come from git history, so no later edit can make them pass. Build first.
import assert from 'node:assert/strict';
import { execFileSync, spawnSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, readdirSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join, resolve } from 'node:path';

const RELEASE = '038df21c9b2c82e601e80fd2f387073d45cef57c';
const ROOT = resolve(import.meta.dirname, '..');
const TESTS = ['test/examples', 'test/executors/reuse-port.test.ts'];
const SUPPORT = ['test/contract/loops.ts', 'test/support/certificates.ts'];

/** In place of the files through which the release's tests reached into its sources. */
const STAND_INS = {
  'src/sys/support.ts': 'export const selectorUnavailableReason = () => null;',
  'test/support/harness.ts': `
    import { run } from 'asyncio-ts';
    import { SimulatedEventLoop } from 'asyncio-ts/testing';
    export { test } from 'node:test';
    export const simulate = (work) => run(work, { loopFactory: () => new SimulatedEventLoop() });`,
};

const git = (...args) =>
  spawnSync('git', args, { cwd: ROOT, encoding: 'buffer', timeout: 120_000 });
const hasRelease = () => git('cat-file', '-e', `${RELEASE}^{tree}`).status === 0;

/** A shallow clone may be able to fetch it. A source archive cannot. */
function findRelease() {
  if (!hasRelease()) git('fetch', '--quiet', 'origin', RELEASE);
  if (!hasRelease()) git('fetch', '--quiet', '--unshallow');
  return hasRelease();
}

function write(path, content) {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, content);
}

function unpack(project) {
  const listing = git('ls-tree', '-r', '--name-only', RELEASE, 'examples', ...TESTS, ...SUPPORT);
  const paths = String(listing.stdout).trim().split('\n');
  for (const path of paths) write(join(project, path), git('show', `${RELEASE}:${path}`).stdout);
  for (const [path, text] of Object.entries(STAND_INS)) write(join(project, path), text);
  write(join(project, 'package.json'), '{ "private": true, "type": "module" }');
  mkdirSync(join(project, 'node_modules'));
  symlinkSync(ROOT, join(project, 'node_modules/asyncio-ts'), 'junction');
  // The tools are found one folder up.
  symlinkSync(join(ROOT, 'node_modules'), join(project, '../node_modules'), 'junction');
  return paths;
}

function check(project) {
  const tests = unpack(project).filter((path) => path.endsWith('.test.ts'));
  const examples = readdirSync(join(project, 'examples')).map((name) => `examples/${name}`);
  const node = (args, options) =>
    execFileSync(process.execPath, args, { cwd: project, stdio: 'inherit', ...options });
  const outputOf = (example, input) =>
    String(node(['--import=tsx', `examples/${example}.ts`], { stdio: 'pipe', input }));

  const tsc = [join(ROOT, 'node_modules/typescript/bin/tsc'), '--noEmit', '--strict'];
  tsc.push('--module', 'nodenext', '--lib', 'es2023,esnext.disposable', '--types', 'node');
  node([...tsc, '--skipLibCheck', ...examples]);
  console.log(`The ${examples.length} examples of ${RELEASE.slice(0, 7)} compile.`);

  assert.equal(outputOf('stdin-lines', 'tea\njam\n'), '1: tea\n2: jam\n');
  assert.equal(outputOf('retrying-client'), '1000 seeds passed\n');
  node(['--import=tsx', '--test', '--test-timeout=300000', '--test-reporter=spec', ...tests]);
}

if (findRelease()) {
  const scratch = mkdtempSync(join(tmpdir(), 'asyncio-release-'));
  try {
    check(join(scratch, 'project'));
  } finally {
    rmSync(scratch, { recursive: true, force: true });
  }
} else {
  console.warn(`NOT CHECKED: this checkout has no history back to the release, ${RELEASE}.`);
}
