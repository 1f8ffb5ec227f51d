// The code that a pool's workers run.
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { restoreContext } from '../clone/carried-context.js';
import { openSnapshot, takeSnapshot, transfersOf } from '../clone/snapshot.js';
import { type JobReply, type JobRequest, type JobTarget, MODULE_FORM } from '../job.js';
// A job's arguments may hold loop handles.
import '../threadsafe/loop-handle.js';

type JobFunction = (...args: unknown[]) => unknown;

/** What a function's source may use besides the globals. esbuild, and so tsx, inserts `__name`. */
const PROVIDED = {
  __name: (target: object, value: string) =>
    Object.defineProperty(target, 'name', { value, configurable: true }),
  require: createRequire(join(process.cwd(), 'job.js')),
};

const ADVICE =
  'A function goes to its worker as source text, without the variables and imports around it. ' +
  `Pass what it needs as arguments, or export it from a module and submit ${MODULE_FORM}.`;

function evaluate(expression: string, name: string): unknown {
  const body = `'use strict'; return (${expression});\n//# sourceURL=job:${name.replace(/\W/g, '')}`;
  return new Function(...Object.keys(PROVIDED), body)(...Object.values(PROVIDED));
}

function compile(source: string, name: string): JobFunction {
  try {
    return evaluate(source, name) as JobFunction;
  } catch (cause) {
    try {
      // The source of a method is valid only inside an object.
      return Object.values(evaluate(`{ ${source} }`, name) as object)[0] as JobFunction;
    } catch {
      const reason = (cause as Error).message;
      throw new SyntaxError(`The job ${name}() cannot stand alone: ${reason}. ${ADVICE}`, {
        cause,
      });
    }
  }
}

async function importJob(module: string, name: string): Promise<JobFunction> {
  const exports = await import(module);
  // Node cannot see every export of a CommonJS module by name.
  const job: unknown = exports[name] ?? exports.default?.[name];
  if (typeof job === 'function') return job as JobFunction;
  const names = Object.keys(exports).slice(0, 20).join(', ') || 'nothing';
  throw new TypeError(`${module} exports no function "${name}". It exports ${names}.`);
}

function explainOuterVariable(error: unknown, target: JobTarget): unknown {
  if (!('source' in target && error instanceof ReferenceError)) return error;
  const variable = /^(\S+) is not defined$/.exec(error.message)?.[1];
  if (variable === undefined || !target.source.includes(variable)) return error;
  return new ReferenceError(
    `The job ${target.name}() uses "${variable}", which is defined outside it. ${ADVICE}`,
    { cause: error },
  );
}

async function call({ target, args, context }: JobRequest): Promise<unknown> {
  const job =
    'source' in target
      ? compile(target.source, target.name)
      : await importJob(target.module, target.name);
  // Awaited inside the context, where a lazy operation that the job returns has to start.
  return restoreContext(context).run(async () => await job(...(openSnapshot(args) as unknown[])));
}

async function replyTo(request: JobRequest): Promise<JobReply> {
  const { kind, target } = request;
  const reply = (failed: boolean, outcome: unknown): JobReply => ({
    failed,
    outcome: takeSnapshot(
      outcome,
      kind,
      `In the job ${target.name}(), ${failed ? 'error' : 'result'}`,
    ),
  });
  try {
    return await call(request).then(
      (result) => reply(false, result),
      (error) => reply(true, explainOuterVariable(error, target)),
    );
  } catch (cloneError) {
    return reply(true, cloneError);
  }
}

/** Never rejects. `null` asks only whether the worker is ready. */
export async function runJob(request: JobRequest | null): Promise<unknown> {
  if (request === null) return null;
  const reply = await replyTo(request);
  const transfers = transfersOf(reply.outcome);
  if (transfers.length === 0) return reply;
  const { Tinypool } = await import('tinypool');
  const movable = { [Tinypool.transferableSymbol]: transfers, [Tinypool.valueSymbol]: reply };
  return Tinypool.move(movable as never);
}
