// Where a worker gets its code from, and with which flags and loaders it starts.
import { RuntimeError } from '../../basics/errors.js';
import { isLoadedAsCommonJs, ownFile, requireFrom } from '../../basics/load.js';
// A worker takes this from the copy of the package that its job imports.
import './job-host.js';
import type { Setup } from './messages.js';
import { WORKER_NAME, WORKER_SOURCE } from './worker-code.js';

declare const __webpack_require__: unknown;

/** Flags that choose the main program or claim a port, and so must not reach a worker. */
const MAIN_ONLY =
  /^(-e|-p|-pe|-i|--(eval|print|interactive|input-type|inspect.*|watch.*|test.*))(=|$)/s;

export type WorkerEntry = Setup &
  ({ file: string; source?: undefined } | { file?: undefined; source: string });

/** This process's Node flags, without those for the main program, those `refused`, or their values. */
export function workerFlags(refused: readonly string[] = []): string[] {
  let dropping = false;
  return process.execArgv.filter((argument) => {
    if (argument.startsWith('-')) dropping = MAIN_ONLY.test(argument) || refused.includes(argument);
    return !dropping;
  });
}

/** The worker's file if it is there, since jobs then share one copy of the package with it. */
export function workerEntry(): WorkerEntry {
  const { dirname, extname, join } = process.getBuiltinModule('node:path');
  // webpack gives the file that it built this code from, whose copy of the package is another.
  const self = typeof __webpack_require__ === 'function' ? null : ownFile();
  const file = self && join(dirname(self), WORKER_NAME + extname(self));
  if (self && file && process.getBuiltinModule('node:fs').existsSync(file)) {
    // A loader that turned this package into CommonJS does so for job modules too.
    return { file, searchPaths: null, commonJsCopy: isLoadedAsCommonJs() ? self : null };
  }
  if (WORKER_SOURCE === null) {
    throw new RuntimeError("its code is missing. Bundle the package's dist/, and not its src/");
  }
  return {
    source: `${WORKER_SOURCE}\n//# sourceURL=asyncio-ts:worker`,
    searchPaths: [dirname(self ?? process.argv[1] ?? '.'), process.cwd()],
    commonJsCopy: null,
  };
}

/** A place from which `tsx` resolves, if this process runs under it. */
function findTsx(): string | null {
  const words = [...process.execArgv, ...(process.env.NODE_OPTIONS ?? '').split(' ')];
  for (const word of words) {
    const value = word.replace(/^--import=/, '');
    if (/^tsx(\/esm)?$/.test(value)) return `${process.cwd()}/index.js`;
    if (/^file:.*\/tsx\/dist\/.*\.mjs$/.test(value)) return value;
  }
  return null;
}

/** The statement with which a thread sets tsx up, if this process runs under it and it has to. */
export function tsxRegistration(): string {
  // Where Node cannot tell its loader thread from others, tsx sets itself up in the main one only.
  const from = 'isInternalThread' in process.getBuiltinModule('node:worker_threads') || findTsx();
  if (typeof from !== 'string') return '';
  // The ES module build: the CommonJS one cannot find its own hooks.
  const api = requireFrom(from)
    .resolve('tsx/esm/api')
    .replace(/\.cjs$/, '.mjs');
  const { href } = process.getBuiltinModule('node:url').pathToFileURL(api);
  return `(await import(${JSON.stringify(href)})).register();`;
}
