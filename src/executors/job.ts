import { isAbsolute } from 'node:path';
import { pathToFileURL } from 'node:url';
import { types } from 'node:util';
import { describeValue } from '../basics/errors.js';
import { type Snapshot, takeSnapshot, type WorkerKind } from './clone/snapshot.js';

declare const signature: unique symbol;

/**
 * A function that the worker imports. Name its type to have arguments and results checked.
 *
 * ```ts
 * const resize: ModuleJob<typeof import('./images.js').resize> = {
 *   module: new URL('./images.js', import.meta.url),
 *   name: 'resize',
 * };
 * ```
 */
export interface ModuleJob<
  F extends (...args: never) => unknown = (...args: unknown[]) => unknown,
> {
  /** A URL, an absolute path, or the name of a package or a built-in module. */
  readonly module: URL | string;
  /** The export to call. If left out, the default export. */
  readonly name?: string;
  /** Never set: it only carries the type. */
  readonly [signature]?: F;
}

/** What an executor runs: a function that uses no outer variable, or an export of a module. */
export type Job<Args extends unknown[], T> =
  ((...args: Args) => T) | ModuleJob<(...args: Args) => T>;

type JobTarget = [name: string, isModule: boolean, code: string];

/** A job that has been checked, with its arguments as they were at the call. */
export interface PreparedJob {
  target: JobTarget;
  args: Snapshot;
}

export const MODULE_FORM = "{ module: new URL('./jobs.js', import.meta.url), name: 'myJob' }";

function functionTarget(job: { name: string }, caller: string): JobTarget {
  const source = Function.prototype.toString.call(job);
  if (/\{\s*\[native code\]\s*\}$/.test(source)) {
    throw new TypeError(
      `${caller}() got a bound or built-in function, which has no source to send to a worker. ` +
        `Wrap the call in a function, or name an export: ${MODULE_FORM}.`,
    );
  }
  if (types.isGeneratorFunction(job)) {
    throw new TypeError(`${caller}() got a generator function. Pass a plain or an async one.`);
  }
  return [job.name || 'anonymous', false, source];
}

function moduleTarget({ module, name = 'default' }: ModuleJob, caller: string): JobTarget {
  if (typeof name !== 'string') {
    throw new TypeError(`${caller}() needs the name of an export, but got ${describeValue(name)}.`);
  }
  const specifier = String(module);
  if (specifier === '' || specifier.startsWith('.')) {
    throw new TypeError(
      `${caller}() cannot tell what ${describeValue(specifier)} is relative to. ` +
        `Pass a URL: ${MODULE_FORM}.`,
    );
  }
  return [name, true, isAbsolute(specifier) ? pathToFileURL(specifier).href : specifier];
}

export function targetOf(job: unknown, caller: string): JobTarget {
  if (typeof job === 'function') return functionTarget(job, caller);
  const module = (job as Partial<ModuleJob> | null | undefined)?.module;
  if (typeof module === 'string' || module instanceof URL) {
    return moduleTarget(job as ModuleJob, caller);
  }
  throw new TypeError(
    `${caller}() needs a function or ${MODULE_FORM}, but got ${describeValue(job)}.`,
  );
}

export function prepareJob(
  job: unknown,
  args: unknown[],
  kind: WorkerKind,
  caller: string,
): PreparedJob {
  return { target: targetOf(job, caller), args: takeSnapshot(args, kind, `In ${caller}(), args`) };
}
