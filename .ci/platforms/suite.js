// Runs test files under an emulator: `npm run platforms:suite -- wine|qemu FILE_OR_FOLDER...`.
// tsx cannot run under Wine and is slow under qemu, so the tree is compiled here first.
import { readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { compileTree, filesUnder } from '../../scripts/compile-tree.js';
import { armNode, winNode } from './emulators.js';
import { app, call, ROOT, scratch } from './support.js';

const STAND_INS = {
  'test/support/bundle.ts': `import { fileURLToPath } from 'node:url';
    export const bundle = async (program) => fileURLToPath(program);`,
};

const testsIn = (path) =>
  (path.endsWith('.ts') ? [path] : filesUnder(path)).filter((file) => file.endsWith('.test.ts'));

async function installKoffi(forPlatform) {
  const { optionalDependencies } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
  const koffi = `koffi@${optionalDependencies.koffi}`;
  await call(['npm', 'install', '--no-save', '--ignore-scripts', forPlatform, koffi]);
}

async function underWine() {
  await installKoffi('--os=win32');
  return winNode(join(scratch, 'wine'));
}

async function underQemu() {
  await installKoffi('--cpu=arm64');
  const node = armNode(scratch);
  const preload = join(app, 'exec-path.cjs');
  writeFileSync(preload, `process.execPath = ${JSON.stringify(node)};`);
  // Through the environment, so that the children's children go through qemu too.
  return { command: [node], env: { NODE_OPTIONS: `--require ${preload}` } };
}

const [emulator, ...roots] = process.argv.slice(2);
const start = { wine: underWine, qemu: underQemu }[emulator];
if (start === undefined) throw new Error('The first argument must be wine or qemu.');
await compileTree(app, STAND_INS);
// What is not installed in the copy is found one folder up.
symlinkSync(join(ROOT, 'node_modules'), join(scratch, 'node_modules'));
const { command, env, stop } = await start();
try {
  for (const file of roots.flatMap(testsIn)) {
    const args = ['--expose-gc', '--test-reporter=spec', file.replace(/ts$/, 'js')];
    const output = await call([...command, ...args], { env }).catch((error) => {
      process.exitCode = 1;
      return error.message;
    });
    console.log(`# ${file}\n${output}`);
  }
} finally {
  await stop?.();
  rmSync(scratch, { recursive: true, force: true });
}
