import { createRequire } from 'node:module';
import { extname, join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import type { Tinypool } from 'tinypool';
import type { WorkerKind } from '../clone/snapshot.js';

/** Flags that choose the main program or claim a port, and so must not reach a worker. */
const MAIN_ONLY =
  /^(-e|-p|-pe|-i|--(eval|print|interactive|input-type|inspect.*|watch.*|test.*))(=|$)/s;

/** The pool's own idle timer stays out of the way: `WorkerPool` retires workers itself. */
const NEVER_MS = 2 ** 31 - 1;

/** This process's Node flags, without those that `isUnwanted` picks or their values. */
function flagsWithout(isUnwanted: (flag: string) => boolean): string[] {
  let dropping = false;
  return process.execArgv.filter((argument) => {
    if (argument.startsWith('-')) dropping = isUnwanted(argument);
    return !dropping;
  });
}

/** A place from which `tsx` resolves, if this process runs under it. */
function findTsx(): string | null {
  const words = [...process.execArgv, ...(process.env.NODE_OPTIONS ?? '').split(' ')];
  for (const word of words) {
    const value = word.replace(/^--import=/, '');
    if (/^tsx(\/esm)?$/.test(value)) return join(process.cwd(), 'index.js');
    if (/^file:.*\/tsx\/dist\/.*\.mjs$/.test(value)) return value;
  }
  return null;
}

/** The module that a worker starts from, as a data: URL so that no loader is needed to read it. */
function entryModule(kind: WorkerKind): string {
  const self = fileURLToPath(import.meta.url);
  const runJob = JSON.stringify(new URL(`./run-job${extname(self)}`, import.meta.url).href);
  const steps: string[] = [];
  // Where Node cannot tell its loader thread from others, tsx sets itself up in the main one only.
  const tsxSkipsThreads = !('isInternalThread' in process.getBuiltinModule('node:worker_threads'));
  const tsx = kind === 'thread' && tsxSkipsThreads ? findTsx() : null;
  if (tsx !== null) {
    // The ES module build: the CommonJS one cannot find its own hooks.
    const api = createRequire(tsx)
      .resolve('tsx/esm/api')
      .replace(/\.cjs$/, '.mjs');
    steps.push(`(await import(${JSON.stringify(pathToFileURL(api).href)})).register();`);
  }
  // A loader that turned this package into CommonJS does so for job modules too. They have to
  // share one copy of it with the worker, or they would not see its context variables.
  const isCommonJs = typeof __filename === 'string' && __filename === self;
  const load = isCommonJs
    ? `createRequire(${runJob})(process.getBuiltinModule('node:url').fileURLToPath(${runJob}))`
    : `await import(${runJob})`;
  steps.push(`return ${load};`);
  // Loaded by the first call, since the pool hides an error that is thrown while it imports this.
  const source = `import { createRequire } from 'node:module';
    const load = async () => { ${steps.join(' ')} };
    const fail = (error) => { throw new Error(error.message); };
    let loaded;
    export default async (request) => (loaded ??= await load().catch(fail)).runJob(request);`;
  return `data:text/javascript,${encodeURIComponent(source)}`;
}

function newPool(Pool: typeof Tinypool, kind: WorkerKind, execArgv?: string[]): Tinypool {
  return new Pool({
    filename: entryModule(kind),
    minThreads: 0,
    maxThreads: 1,
    idleTimeout: NEVER_MS,
    // A worker that sleeps in Atomics.wait between jobs would run no timers and get no messages.
    useAtomics: false,
    execArgv,
    ...(kind === 'process' && {
      runtime: 'child_process',
      serialization: 'advanced',
      env: process.env as Record<string, string>,
    }),
  });
}

export interface Launch {
  pool: Tinypool;
  /** Resolves when the worker has loaded its code. */
  ready: Promise<unknown>;
}

/** Starts one worker, with this process's loaders and flags as far as a worker can take them. */
export function launch(Pool: typeof Tinypool, kind: WorkerKind): Launch {
  const start = (execArgv?: string[]): Launch => {
    const pool = newPool(Pool, kind, execArgv);
    return { pool, ready: pool.run(null) };
  };
  // A thread inherits every flag without harm, except that --input-type stops it loading a file.
  const hasInputType = process.execArgv.some((flag) => flag.startsWith('--input-type'));
  if (kind === 'thread' && !hasInputType) return start();
  try {
    return start(flagsWithout((flag) => MAIN_ONLY.test(flag)));
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    if (code !== 'ERR_WORKER_INVALID_EXEC_ARGV') throw error;
    // The message lists the flags that hold for the whole process, such as V8's.
    const refused = message.split(/,? /);
    return start(flagsWithout((flag) => MAIN_ONLY.test(flag) || refused.includes(flag)));
  }
}
