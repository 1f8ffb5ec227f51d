// The code, as a few bundles. Loading 200 modules one by one takes three times as long, and leaves
// a heap large enough to make collections costly.
//
// Node, Bun, Deno and bundlers take the ES modules for `require` too, so a process has one copy of
// the package's state. The CommonJS files are for loaders that cannot, such as Jest's.
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import * as esbuild from 'esbuild';
import { rollup } from 'rollup';
import { ENTRY_POINTS } from '../entry-points.js';
import { deferral } from './deferral.js';
import { functionScope, IMPORT, takenFrom } from './function-scope.js';

export const WORKER_ENTRY = 'src/executors/pool/run-job.ts';
const WORKER_CODE = resolve('src/executors/pool/worker-code.ts');
const TARGET = 'es2023';

const OUTPUT = {
  dir: 'dist',
  minifyInternalExports: false,
  hoistTransitiveImports: false,
  sourcemap: true,
  // The package has src/ too.
  sourcemapExcludeSources: true,
};

export const typescript = {
  name: 'typescript',
  resolveId(source, importer) {
    if (importer === undefined) return null;
    return source.startsWith('.') && resolve(dirname(importer), source.replace(/\.js$/, '.ts'));
  },
  transform(code, sourcefile) {
    const compilerOptions = { useDefineForClassFields: false, verbatimModuleSyntax: true };
    const options = { loader: 'ts', target: TARGET, tsconfigRaw: { compilerOptions } };
    // Node keeps a module's text in memory, and esbuild drops comments only along with the layout.
    const output = { minifyWhitespace: true, sourcemap: 'external' };
    return esbuild.transform(code, { ...options, ...output, sourcefile });
  },
  // This puts the layout back, for those who step through the code.
  renderChunk: (code) => esbuild.transform(code, { sourcemap: 'external' }),
};

/** A pool's worker as text, for when the package is inside someone's bundle and has no files. */
async function embeddedWorker() {
  const { outputFiles } = await esbuild.build({
    entryPoints: [WORKER_ENTRY],
    bundle: true,
    write: false,
    platform: 'node',
    format: 'cjs',
    target: 'node20',
    minify: true,
    external: ['koffi'],
    define: { 'import.meta.url': 'undefined' },
  });
  const [{ text }] = outputFiles;
  const name = `asyncio-ts-worker-${createHash('sha256').update(text).digest('hex').slice(0, 8)}`;
  const module =
    `export const WORKER_NAME = ${JSON.stringify(name)};\n` +
    `export const WORKER_SOURCE = ${JSON.stringify(text)};\n`;
  return { name, plugin: { name: 'worker', load: (id) => (id === WORKER_CODE ? module : null) } };
}

const commonJsFixes = {
  name: 'commonjs-fixes',
  resolveImportMeta: (_property, { format }) => (format === 'cjs' ? 'undefined' : null),
  // An import keeps the real timers when a test replaces the module's. So must this.
  renderChunk(code, _chunk, { format }) {
    if (format !== 'cjs') return null;
    return { code: code.replace(/require\('node:timers'\)/, '{ ...$& }'), map: null };
  },
};

/**
 * An import of one of Node's modules reads all of its getters, and so loads all that they stand
 * for. The timers stay imports, since a test may have replaced those of the module itself.
 */
const lazyBuiltins = {
  name: 'lazy-builtins',
  renderChunk(code, _chunk, { format }) {
    if (format !== 'es') return null;
    const asCall = (line, names, from) =>
      names && /^node:(?!timers)/.test(from)
        ? takenFrom(`process.getBuiltinModule('${from}')`, names)
        : line;
    return { code: code.replace(IMPORT, asCall), map: null };
  },
};

/** Its one dependency is for ES modules only, so the CommonJS file holds a copy. */
async function emitCommonJsEmail() {
  const licence = readFileSync('node_modules/@exodus/bytes/LICENSE', 'utf8');
  await esbuild.build({
    entryPoints: [`src/${ENTRY_POINTS.email}.ts`],
    outfile: `dist/${ENTRY_POINTS.email}.cjs`,
    bundle: true,
    platform: 'node',
    format: 'cjs',
    target: TARGET,
    banner: { js: `/*! Includes @exodus/bytes.\n\n${licence}*/` },
  });
}

export function reportUnlessCircular(warning, report) {
  if (!warning.code.startsWith('CIRCULAR_')) report(warning);
}

async function emit(input, plugins, output, cache) {
  const bundle = await rollup({
    input,
    plugins,
    cache,
    treeshake: false,
    onwarn: reportUnlessCircular,
  });
  await bundle.write({ ...OUTPUT, ...output });
  await bundle.close();
  return bundle.cache;
}

export async function emitBundles() {
  const worker = await embeddedWorker();
  const plugins = [worker.plugin, commonJsFixes, lazyBuiltins, typescript];
  const inputOf = (names) => Object.fromEntries(names.map((name) => [name, `src/${name}.ts`]));
  const { email, ...others } = ENTRY_POINTS;
  const common = inputOf(Object.values(others));
  // Workers start from this file, which the executors expect beside their own code.
  const workerFile = {
    [`chunks/${worker.name}`]: WORKER_ENTRY,
  };
  const split = deferral(resolve(common[others.main]), resolve(WORKER_ENTRY));
  const all = { ...common, ...inputOf([email]), ...workerFile };
  const cache = await emit(all, [functionScope, split, ...plugins], {});
  const commonJs = { entryFileNames: '[name].cjs', chunkFileNames: 'chunks/shared.cjs' };
  await emit(common, plugins, { format: 'cjs', ...commonJs }, cache);
  await emitCommonJsEmail();
}
