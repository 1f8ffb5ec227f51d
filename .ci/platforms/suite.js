// Runs test files under an emulator: `npm run platforms:suite -- wine|qemu FILE_OR_FOLDER...`.
// tsx cannot run under Wine and is slow under qemu, so the tree is compiled here first.
import {
  mkdirSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join } from 'node:path';
import { transformSync } from 'esbuild';
import { ENTRY_POINTS } from '../../scripts/entry-points.js';
import { armNode, winNode } from './emulators.js';
import { app, call, ROOT, scratch } from './support.js';

const STAND_INS = {
  'test/support/bundle.ts': `import { fileURLToPath } from 'node:url';
    export const bundle = async (program) => fileURLToPath(program);`,
};

function filesUnder(path) {
  if (statSync(join(ROOT, path)).isFile()) return [path];
  return readdirSync(join(ROOT, path), { recursive: true }).map((name) => join(path, name));
}

function write(path, text) {
  mkdirSync(dirname(join(app, path)), { recursive: true });
  writeFileSync(join(app, path), text);
}

function compileTree() {
  const tsconfigRaw = { compilerOptions: { useDefineForClassFields: false } };
  for (const path of ['src', 'test', 'examples'].flatMap(filesUnder)) {
    if (!/\.(ts|py)$/.test(path)) continue;
    const source = STAND_INS[path] ?? readFileSync(join(ROOT, path), 'utf8');
    if (path.endsWith('.py')) write(path, source);
    else {
      const { code } = transformSync(source, { loader: 'ts', target: 'node20', tsconfigRaw });
      const withoutTsx = code
        .replace(/\.ts(?=["`])/g, '.js')
        .replaceAll('--import=tsx', '--no-warnings');
      write(path.replace(/ts$/, 'js'), withoutTsx);
    }
  }
  const entries = Object.entries(ENTRY_POINTS);
  const exports = Object.fromEntries(
    entries.map(([name, path]) => [name === 'main' ? '.' : `./${name}`, `./src/${path}.js`]),
  );
  write('package.json', JSON.stringify({ name: 'asyncio-ts', type: 'module', exports }));
  // What is not installed here is found one folder up.
  symlinkSync(join(ROOT, 'node_modules'), join(scratch, 'node_modules'));
}

async function underQemu() {
  const { optionalDependencies } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
  const koffi = `koffi@${optionalDependencies.koffi}`;
  await call(['npm', 'install', '--no-save', '--ignore-scripts', '--cpu=arm64', koffi]);
  const node = armNode(scratch);
  write('exec-path.cjs', `process.execPath = ${JSON.stringify(node)};`);
  return { command: [node, '--require', './exec-path.cjs'] };
}

const [emulator, ...roots] = process.argv.slice(2);
const start = { wine: () => winNode(join(scratch, 'wine')), qemu: underQemu }[emulator];
if (start === undefined) throw new Error('The first argument must be wine or qemu.');
compileTree();
const { command, env, stop } = await start();
try {
  for (const file of roots.flatMap(filesUnder).filter((path) => path.endsWith('.test.ts'))) {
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
