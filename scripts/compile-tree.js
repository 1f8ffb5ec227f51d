// Copies the source, tests and examples as plain JavaScript, file for file. Under tsx, a process
// takes five times as long to load them, and the tests start hundreds of processes.
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { fileURLToPath } from 'node:url';
import { transform } from 'esbuild';
import { ENTRY_POINTS } from './entry-points.js';

const ROOT = fileURLToPath(new URL('..', import.meta.url));

/** Takes the place of the loader's flag. It is Node's default. */
const HARMLESS_FLAG = '--warnings';

const tsconfigRaw = { compilerOptions: { useDefineForClassFields: false } };

/** The paths of the files in `folder`, from the project's root. */
export function filesUnder(folder) {
  return readdirSync(join(ROOT, folder), { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map((entry) => relative(ROOT, join(entry.parentPath, entry.name)).replaceAll('\\', '/'));
}

async function compile(path, source) {
  const { code } = await transform(source, { loader: 'ts', target: 'node20', tsconfigRaw });
  if (path.startsWith('src/')) return code;
  // Tests name the programs that they start, and start them under tsx.
  return code.replace(/\.ts(?=["'`])/g, '.js').replaceAll('--import=tsx', HARMLESS_FLAG);
}

/** `standIns` has, by path, the TypeScript to take in place of a file's own. */
export async function compileTree(target, standIns = {}) {
  const write = (path, content) => {
    mkdirSync(dirname(join(target, path)), { recursive: true });
    writeFileSync(join(target, path), content);
  };
  const copy = async (path) => {
    const content = standIns[path] ?? readFileSync(join(ROOT, path));
    if (path.endsWith('.ts')) write(path.replace(/ts$/, 'js'), await compile(path, content));
    else write(path, content);
  };
  await Promise.all(['src', 'test', 'examples', 'bench'].flatMap(filesUnder).map(copy));
  const exports = Object.fromEntries(
    Object.entries(ENTRY_POINTS).map(([name, path]) => [
      name === 'main' ? '.' : `./${name}`,
      `./src/${path}.js`,
    ]),
  );
  write('package.json', JSON.stringify({ name: 'asyncio-ts', type: 'module', exports }));
}
