import { readdirSync, readFileSync } from 'node:fs';
import { loadPyodide } from 'pyodide';
import type { Program } from './program.js';

export interface CPythonTrace {
  events: string[];
  /** Waits that began with a cancel pending, or saw an `uncancel`: CPython miscounts there. */
  miscounted: string[];
  /** The errors that reached the exception handler. */
  reported: string[];
  /** Errors whose report CPython may have dropped: see docs/differences.md. */
  silenced: string[];
  /** How many cancels reached a task between the end of its wait and its next step. */
  lateCancels: number;
}

export interface CPython {
  version: string;
  run(program: Program): CPythonTrace;
}

const SETUP = `
import asyncio, gc, platform, warnings
import interpreter

# Pyodide installs a loop of its own as the running one.
asyncio._set_running_loop(None)
warnings.filterwarnings("ignore", "coroutine .* was never awaited")
# Each program ends with a collection, which need not look at the standard library.
gc.freeze()
platform.python_version()
`;

/** Starts CPython in this process, with the Python files of this folder on its path. */
export async function loadCPython(): Promise<CPython> {
  const pyodide = await loadPyodide();
  const folder = new URL('.', import.meta.url);
  for (const name of readdirSync(folder).filter((file) => file.endsWith('.py'))) {
    pyodide.FS.writeFile(name, readFileSync(new URL(name, folder), 'utf8'));
  }
  const version = pyodide.runPython(SETUP) as string;
  const run = pyodide.runPython('interpreter.run') as (program: string) => string;
  return { version, run: (program) => JSON.parse(run(JSON.stringify(program))) as CPythonTrace };
}
