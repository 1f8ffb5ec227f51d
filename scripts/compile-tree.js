// Copies the tests and examples as plain JavaScript, and the source as a few bundles. The tests
// start hundreds of processes, and each would spend longer on loading than on its work.
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join, relative, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import { transform } from 'esbuild';
import { rollup } from 'rollup';
import { reportUnlessCircular, typescript, WORKER_ENTRY } from './build/bundles.js';
import { ENTRY_POINTS } from './entry-points.js';

const ROOT = fileURLToPath(new URL('..', import.meta.url));

/** Takes the place of the loader's flag. It is Node's default. */
const HARMLESS_FLAG = '--warnings';

const PATH_INTO_SOURCE = /(?<=\.\.\/)src\/[\w/-]+(?=\.js["'])/g;

const tsconfigRaw = { compilerOptions: { useDefineForClassFields: false } };

/** The paths of the files in `folder`, from the project's root. */
export function filesUnder(folder) {
  return readdirSync(join(ROOT, folder), { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map((entry) => relative(ROOT, join(entry.parentPath, entry.name)).replaceAll('\\', '/'));
}

async function compile(source) {
  const { code } = await transform(source, { loader: 'ts', target: 'node20', tsconfigRaw });
  // Tests name the programs that they start, and start them under tsx.
  return code.replace(/\.ts(?=["'`])/g, '.js').replaceAll('--import=tsx', HARMLESS_FLAG);
}

/** Each module of `names`, such as `src/index`, keeps its path, and takes its exports from a bundle. */
async function bundleSource(target, names) {
  const input = Object.fromEntries(names.map((name) => [name, join(ROOT, `${name}.ts`)]));
  const bundle = await rollup({
    input,
    plugins: [typescript],
    treeshake: false,
    preserveEntrySignatures: 'strict',
    onwarn: reportUnlessCircular,
  });
  const folderOf = (id) => relative(join(ROOT, 'src'), id).split(sep)[0];
  await bundle.write({
    dir: target,
    // Beside load.ts, by whose place the library finds its own files.
    chunkFileNames: 'src/basics/[name].bundle.js',
    manualChunks(id) {
      // That one starts a worker as it loads.
      if (id === join(ROOT, WORKER_ENTRY)) return null;
      return Object.hasOwn(ENTRY_POINTS, folderOf(id)) ? folderOf(id) : 'main';
    },
    onlyExplicitManualChunks: true,
  });
  await bundle.close();
}

/** `standIns` has, by path, the TypeScript to take in place of a file's own. */
export async function compileTree(target, standIns = {}) {
  const write = (path, content) => {
    mkdirSync(dirname(join(target, path)), { recursive: true });
    writeFileSync(join(target, path), content);
  };
  const imported = new Set(Object.values(ENTRY_POINTS).map((name) => `src/${name}`));
  imported.add(WORKER_ENTRY.replace('.ts', ''));
  const copy = async (path) => {
    const content = standIns[path] ?? readFileSync(join(ROOT, path));
    const isTypeScript = path.endsWith('.ts');
    const code = isTypeScript ? await compile(content) : content;
    for (const [name] of String(code).matchAll(PATH_INTO_SOURCE)) imported.add(name);
    write(isTypeScript ? path.replace(/ts$/, 'js') : path, code);
  };
  await Promise.all(['test', 'examples', 'bench'].flatMap(filesUnder).map(copy));
  await bundleSource(target, [...imported]);
  const exports = Object.fromEntries(
    Object.entries(ENTRY_POINTS).map(([name, path]) => [
      name === 'main' ? '.' : `./${name}`,
      `./src/${path}.js`,
    ]),
  );
  write('package.json', JSON.stringify({ name: 'asyncio-ts', type: 'module', exports }));
}
