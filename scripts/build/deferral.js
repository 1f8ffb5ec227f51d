// Parsing is most of what an import costs, so the code for I/O and workers is compiled at its first
// use, as under `import defer`. The source has plain imports, and knows nothing of this.
//
// That code becomes one function, which takes the other chunks and returns its own exports. Node's
// entry point, lazy.js, keeps the function's file as text until it is needed. A bundler or a file
// tracer would leave that file behind, so they get index.js, which imports it and then lazy.js.
// package.json tells Node from those by two conditions, which only Node sets together.
import { posix, relative } from 'node:path';
import * as esbuild from 'esbuild';
import { IMPORT, outerName, returningExports, takenFrom } from './function-scope.js';

const DEFERRED_FOLDERS = /^(io|loops|process|sys|executors|streams)\//;
/** These stay, like the public modules. If one is missing, the import or the start-up test fails. */
const EAGER = [
  // Every loop uses them.
  ...['-event-loop', 'io/open-set', 'sys/support', 'sys/permissions'],
  // A public module extends or calls them as it loads, or asyncio-ts/node needs them.
  ...['flow-control', 'foreign-channel', 'sys/bytes', 'sys/sockaddr', 'io/checks'],
];

const pathInSource = (id) => relative('src', id).replaceAll('\\', '/');

const isEager = (id, importer) =>
  [id, importer].some((each) => each.endsWith('public.ts')) ||
  !DEFERRED_FOLDERS.test(pathInSource(id)) ||
  EAGER.some((name) => pathInSource(id).endsWith(`${name}.ts`));

/** The chunk of each module beneath the main entry: `core` if workers need it, `main` or `deferred`. */
function chunkNames(mainEntry, workerEntry, getModuleInfo) {
  const reached = (importer, follows = () => true, seen = new Set()) => {
    for (const id of getModuleInfo(importer).importedIds) {
      if (!seen.has(id) && !getModuleInfo(id).isExternal && follows(id, importer))
        reached(id, follows, seen.add(id));
    }
    return seen;
  };
  const [inWorker, eager] = [reached(workerEntry), reached(mainEntry, isEager)];
  const nameOf = (id) => (inWorker.has(id) ? 'core' : eager.has(id) ? 'main' : 'deferred');
  return new Map([...reached(mainEntry)].map((id) => [id, nameOf(id)]));
}

/** Turns the deferred chunk into a function. Each line keeps its number, for the source map. */
function asFunction(code) {
  const body = code.replace(IMPORT, (_line, names, from) => takenFrom(`imports['${from}']`, names));
  return `export default function (imports) {${returningExports(body)}\n}`;
}

/** The function's argument. Node's functions are read at once, before a test can replace them. */
function importsOf({ importedBindings }, main) {
  const valueOf = (from, names) => {
    if (from === 'chunks/core.js') return 'coreExports';
    if (from === main.fileName)
      return `{ ${names.map((each) => `${each}: ${outerName(main, each)}`)} }`;
    return `(({ ${names} }) => ({ ${names} }))(process.getBuiltinModule('${from}'))`;
  };
  const entries = Object.entries(importedBindings).map(
    ([from, names]) => `'${from.replace('chunks/', './')}': ${valueOf(from, names)}`,
  );
  return `{ ${entries} }`;
}

/** What the main chunk gains. The proxy stands in for the exports until one of them is read. */
const loaderOf = (imports) => `
  const deferredImports = ${imports};
  export const deferredSource = { define: null, failure: null };
  export let deferredCode = new Proxy({}, {
    get(_target, name) {
      if (deferredSource.define === null) {
        throw new Error("The code for I/O is missing. Import 'asyncio-ts' itself, " +
          'and have a bundler resolve it with the export condition "module".',
          { cause: deferredSource.failure });
      }
      deferredCode = deferredSource.define(deferredImports);
      deferredSource.define = () => deferredCode;
      return deferredCode[name];
    },
  });`;

/** chunks/supply.js, which brings the function along. */
const supplyOf = (file) => `import define from './${file}';
import { deferredSource } from './main.js';
deferredSource.define ??= define;
`;

/**
 * What lazy.js gains. The file is read at once, since the process may later lose its rights or mock
 * node:fs. `_compile` is undocumented, but unlike node:vm it lets Node find the source map. The
 * last `require` is for a bundler that was pointed at the file which Node resolves.
 */
const readerOf = (file) => `import { deferredSource } from './chunks/main.js';
function readDeferred() {
  try {
    const { Module } = process.getBuiltinModule('node:module');
    const { dirname, join } = process.getBuiltinModule('node:path');
    const own = process.getBuiltinModule('node:url').fileURLToPath(import.meta.url);
    const path = join(dirname(own), 'chunks', '${file}');
    const bytes = process.getBuiltinModule('node:fs').readFileSync(path);
    // Node keeps the source map only for as long as this lives.
    const holder = (deferredSource.holder = new Module(path));
    if (typeof holder._compile !== 'function') {
      const load = Module.createRequire(path);
      return load(path).default;
    }
    return (imports) => {
      const code = String(bytes).replace('export default', "'use strict'; module.exports =");
      holder._compile(code, path, 'commonjs');
      return holder.exports(imports);
    };
  } catch (error) {
    deferredSource.failure = error;
    return typeof require === 'function' ? require('./chunks/${file}').default : null;
  }
}
deferredSource.define ??= readDeferred();
`;

/** Has a chunk read from `deferredCode` all that it imported from `file`, in place of that import. */
function readLazily(code, file, replacement) {
  const define = {};
  const rest = code.replace(IMPORT, (line, names, from) => {
    if (!from.endsWith(file)) return line;
    for (const binding of names?.split(', ') ?? []) {
      const [exported, local = exported] = binding.split(' as ');
      define[local] = `deferredCode.${exported}`;
    }
    return replacement;
  });
  return esbuild.transform(rest, { define, sourcemap: 'external' });
}

/** The Rollup plug-in. The entries are the absolute paths of their sources. */
export function deferral(mainEntry, workerEntry) {
  let names;
  const deferredOf = (chunks) => Object.values(chunks).find(({ name }) => name === 'deferred');
  return {
    name: 'deferral',
    outputOptions: (options) => ({
      ...options,
      manualChunks: (id, { getModuleInfo }) =>
        (names ??= chunkNames(mainEntry, workerEntry, getModuleInfo)).get(id),
      // With the hash, lazy.js inside a bundle cannot take another's file for its own.
      chunkFileNames: ({ name }) => `chunks/[name]${name === 'deferred' ? '-[hash]' : ''}.js`,
    }),
    renderChunk(code, chunk, _options, { chunks }) {
      const deferred = deferredOf(chunks);
      const file = posix.basename(deferred.fileName);
      if (chunk.name === 'deferred') return { code: asFunction(code), map: null };
      if (chunk.name === 'main')
        return readLazily(code + loaderOf(importsOf(deferred, chunk)), file, '');
      if (!chunk.imports.includes(deferred.fileName)) return null;
      const folder = posix.relative(posix.dirname(chunk.fileName), 'chunks');
      const imports = `import '${folder}/supply.js'; import { deferredCode } from '${folder}/main.js';`;
      return readLazily(code, file, imports);
    },
    generateBundle(_options, chunks) {
      const emit = (fileName, source) => this.emitFile({ type: 'asset', fileName, source });
      const file = posix.basename(deferredOf(chunks).fileName);
      const index = chunks['index.js'];
      emit('chunks/supply.js', supplyOf(file));
      emit('lazy.js', index.code.replace(/^\/\/# sourceMappingURL=.*\n/m, '') + readerOf(file));
      index.code = "import './chunks/supply.js';\nexport * from './lazy.js';\n";
      delete chunks['index.js.map'];
    },
  };
}
