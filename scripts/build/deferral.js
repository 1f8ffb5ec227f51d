// Parsing is most of what an import costs, so the code for I/O and workers loads at its first use,
// as under `import defer`. The source has plain imports, and knows nothing of this.
//
// That code becomes one function, which takes the other chunks and returns its own exports. Node
// reads it from a CommonJS file when it is needed. A bundler would leave that file behind, so it
// gets an entry point that imports the function. Both share the other chunks, and so all state.
import { posix, relative } from 'node:path';
import * as esbuild from 'esbuild';
import { IMPORT, returningExports, takenFrom } from './function-scope.js';

const DEFERRED_FOLDERS = /^(io|loops|process|sys|executors|streams)\//;
/** These stay, like the public modules. If one is missing, the import or the start-up test fails. */
const EAGER = [
  // Every loop uses them.
  ...['-event-loop', 'io/open-set', 'pool/job-host', 'sys/support', 'sys/permissions'],
  // A public module extends or calls them as it loads, or asyncio-ts/node needs them.
  ...['flow-control', 'foreign-channel', 'sys/bytes', 'sys/sockaddr', 'io/checks'],
];

const asCommonJs = (file) => file.replace(/js$/, 'cjs');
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

/** What the chunk takes from Node. It is read at once, before a test can replace any of it. */
function builtinsOf({ importedBindings }) {
  return Object.entries(importedBindings)
    .filter(([from]) => from.startsWith('node:'))
    .map(([from, names]) => {
      return `'${from}': (({ ${names} }) => ({ ${names} }))(process.getBuiltinModule('${from}'))`;
    });
}

/** What the main chunk gains. The proxy stands in for the exports until one of them is read. */
const loaderOf = (file, builtins) => `
  import * as coreChunk from './core.js';
  import * as mainChunk from './main.js';
  const deferredImports = { './core.js': coreChunk, './main.js': mainChunk, ${builtins} };
  let defineDeferred;
  export function supplyDeferred(define) {
    defineDeferred = define;
  }
  function loadDeferred() {
    try {
      const { createRequire } = process.getBuiltinModule('node:module');
      return createRequire(import.meta.url)('./${asCommonJs(file)}');
    } catch (cause) {
      const message = 'asyncio-ts could not read its code for I/O, which it loads at first use. ' +
        'Restart if the package was replaced. A bundler needs the export condition "module".';
      throw Object.assign(new Error(message, { cause }), { code: cause.code });
    }
  }
  export let deferredCode = new Proxy({}, {
    get(_target, name) {
      deferredCode = (defineDeferred ?? loadDeferred())(deferredImports);
      return deferredCode[name];
    },
  });`;

/** What an entry point gains, to bring the deferred chunk along. `folder` leads to the chunks. */
const supplyOf = (folder, file) =>
  `import defineDeferred from '${folder}/${file}';` +
  `import { deferredCode, supplyDeferred } from '${folder}/main.js';` +
  'supplyDeferred(defineDeferred);';

/** For a tool that resolves as Node does, and then bundles what it finds. */
const fallbackOf = (file) => `
import { supplyDeferred } from './chunks/main.js';
if (typeof require === 'function' && !import.meta.url?.includes('/dist/lazy.js')) {
  supplyDeferred((imports) => require('./${asCommonJs(file)}')(imports));
}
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
      // With the hash, a process whose package was replaced meanwhile cannot mix two versions.
      chunkFileNames: ({ name }) => `chunks/[name]${name === 'deferred' ? '-[hash]' : ''}.js`,
    }),
    renderChunk(code, { name, fileName, imports }, _options, { chunks }) {
      const deferred = deferredOf(chunks);
      const file = posix.basename(deferred.fileName);
      if (name === 'deferred') return { code: asFunction(code), map: null };
      if (name === 'main') return readLazily(code + loaderOf(file, builtinsOf(deferred)), file, '');
      if (!imports.includes(deferred.fileName)) return null;
      const folder = posix.relative(posix.dirname(fileName), 'chunks');
      return readLazily(code, file, supplyOf(folder, file));
    },
    generateBundle(_options, chunks) {
      const emit = (fileName, source) => this.emitFile({ type: 'asset', fileName, source });
      const { code, fileName } = deferredOf(chunks);
      emit(asCommonJs(fileName), code.replace('export default', "'use strict'; module.exports ="));
      const index = chunks['index.js'];
      emit('lazy.js', index.code.replace(/^\/\/# sourceMappingURL=.*/m, '') + fallbackOf(fileName));
      index.code += `${supplyOf('./chunks', posix.basename(fileName))}\n`;
    },
  };
}
