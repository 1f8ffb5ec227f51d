// In a worker: from a job's source or module to its function.
import { createRequire, isBuiltin } from 'node:module';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { MODULE_FORM } from '../job.js';

export type JobFunction = (...args: unknown[]) => unknown;

/** A program has few kinds of job, unless it makes their source as it goes. */
const MAX_COMPILED = 256;

/** What a function's source may use besides the globals. esbuild, and so tsx, inserts `__name`. */
const PROVIDED = {
  __name: (target: object, value: string) =>
    Object.defineProperty(target, 'name', { value, configurable: true }),
  require: createRequire(join(process.cwd(), 'job.js')),
};

const ADVICE =
  'A function goes to its worker as source text, without the variables and imports around it. ' +
  `Pass what it needs as arguments, or export it from a module and submit ${MODULE_FORM}.`;

/** By source. Each call of `make` gives a new function, so no job sees another's properties. */
const compiled = new Map<string, { name: string; make: () => JobFunction }>();

function factoryOf<T>(expression: string, name: string): () => T {
  const body = `'use strict'; return () => (${expression});\n//# sourceURL=job:${name.replace(/\W/g, '')}`;
  return new Function(...Object.keys(PROVIDED), body)(...Object.values(PROVIDED));
}

function compile(source: string, name: string): () => JobFunction {
  try {
    return factoryOf(source, name);
  } catch (cause) {
    try {
      // The source of a method is valid only inside an object.
      const makeObject = factoryOf<Record<string, JobFunction>>(`{ ${source} }`, name);
      return () => Object.values(makeObject())[0];
    } catch {
      const reason = (cause as Error).message;
      throw new SyntaxError(`The job ${name}() cannot stand alone: ${reason}. ${ADVICE}`, {
        cause,
      });
    }
  }
}

export function functionFrom(source: string, name: string): JobFunction {
  let entry = compiled.get(source);
  if (entry?.name !== name) {
    if (compiled.size === MAX_COMPILED) compiled.clear();
    compiled.set(source, (entry = { name, make: compile(source, name) }));
  }
  return entry.make();
}

export type Exports = Record<string, unknown> & { default?: Record<string, unknown> };

/** Code that came as text is in no folder, so it needs `searchPaths` to find a package. */
export function importModule(module: string, searchPaths: string[] | null): Promise<Exports> {
  if (searchPaths === null || isBuiltin(module) || URL.canParse(module)) return import(module);
  return import(pathToFileURL(PROVIDED.require.resolve(module, { paths: searchPaths })).href);
}

export function exportOf(exports: Exports, module: string, name: string): JobFunction {
  // Node cannot see every export of a CommonJS module by name.
  const job = exports[name] ?? exports.default?.[name];
  if (typeof job === 'function') return job as JobFunction;
  const names = Object.keys(exports).slice(0, 20).join(', ') || 'nothing';
  throw new TypeError(`${module} exports no function "${name}". It exports ${names}.`);
}

export function explainOuterVariable(error: unknown, source: string, name: string): unknown {
  if (!(error instanceof ReferenceError)) return error;
  const variable = /^(\S+) is not defined$/.exec(error.message)?.[1];
  if (variable === undefined || !source.includes(variable)) return error;
  return new ReferenceError(
    `The job ${name}() uses "${variable}", which is defined outside it. ${ADVICE}`,
    { cause: error },
  );
}
