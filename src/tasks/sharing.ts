// Work that belongs to no single caller, and so must not run in a caller's cancel scope.
import { checkFlag, checkFunction, RuntimeError } from '../basics/errors.js';
import { checkOptions } from '../basics/option-names.js';
import { NativePromise } from '../basics/promises.js';
import { Scope } from '../core/cancellation/scope.js';
import { currentContext } from '../core/context/context.js';
import { frames } from '../core/context/frame.js';
import type { Coroutine } from '../core/coroutines/fiber.js';
import { type Operation, operation } from '../core/coroutines/operation.js';
import { currentLoop, loopOf } from '../core/current-loop.js';
import { currentTask, type Task } from '../core/task.js';
import { type Body, iscoroutine, perform } from '../core/work.js';
import { untilDone } from './until-done.js';

/** What `detached` gives for a function that returns `T`. */
export type Detached<T> =
  T extends Operation<infer Value>
    ? Promise<Value>
    : T extends Coroutine<infer Value>
      ? Promise<Value>
      : T;

/**
 * Calls `fn` in no task and no cancel scope, with the caller's loop and variables. No cancel reaches
 * what it starts, nor its timers and listeners. An operation that it returns is started there too.
 *
 * ```ts
 * await detached(() => jobs.add(() => save(order)));
 * ```
 */
export function detached<Args extends unknown[], T>(
  fn: (...args: Args) => T,
  ...args: Args
): Detached<T> {
  checkFunction(fn, 'detached');
  const loop = loopOf(frames.getStore());
  const context = currentContext();
  const scope = loop && new Scope(loop, context, null, null, true);
  const end = (): void => {
    scope?.close();
    loop?.detachedScopes.delete(scope!);
  };
  return frames.run({ loop, scope, context }, () => {
    let result: unknown = fn(...args);
    // It is lazy, and would otherwise start in the scope of whoever awaits it.
    if (iscoroutine(result))
      result = NativePromise.resolve(operation('detached', perform(result), 'body'));
    if (!isPlainPromise(result)) {
      end();
      return result;
    }
    loop?.detachedScopes.add(scope!);
    return result.finally(end);
  }) as Detached<T>;
}

/** Whether another promise can stand in for it. To watch it and return it would hide its failure. */
function isPlainPromise(value: unknown): value is Promise<unknown> {
  const isNative = value instanceof NativePromise && value.constructor === NativePromise;
  return isNative && Object.getOwnPropertyNames(value).length === 0;
}

export interface SharedOptions {
  /** Remembers the first success, and gives it to every later caller. */
  keep?: boolean;
}

interface Run<T> {
  readonly task: Task<T>;
  callers: number;
}

/**
 * Makes a function whose callers join one run of `fn`, in a task of its own. The next call after a
 * run has ended starts another.
 *
 * ```ts
 * const token = shared(() => fetchToken());
 * const [a, b] = await gather([token(), token()]); // One request.
 * ```
 *
 * When cancelled: only that caller's wait ends. The run is cancelled when its last caller has left.
 */
export function shared<T>(fn: Body<T>, options: SharedOptions = {}): () => Operation<T> {
  checkFunction(fn, 'shared');
  checkOptions(options, 'shared', ['keep']);
  const keep = checkFlag(options.keep ?? false, 'keep');
  let kept: { value: T } | null = null;
  let current: Run<T> | null = null;

  function start(): Run<T> {
    const loop = currentLoop();
    const name = `shared ${fn.name}`.trim();
    const task = loop.createTask<T>(fn, { name, eagerStart: false });
    const run = { task, callers: 0 };
    const ended = (): void => {
      if (current === run) current = null;
      if (keep && !task.isFailure()) kept ??= { value: task.result() };
    };
    task.addListener({ loop, immediate: true, run: ended });
    return run;
  }

  function* join(): Coroutine<T> {
    if (kept !== null) return kept.value;
    if (current === null || current.task.loop.isClosed()) current = start();
    const run = current;
    if (run.task === currentTask()) {
      throw new RuntimeError('A shared() function cannot wait for its own run.');
    }
    run.callers++;
    try {
      yield* untilDone(run.task);
    } finally {
      if (--run.callers === 0 && current === run) {
        current = null;
        run.task.cancel();
      }
    }
    return run.task.result();
  }

  return () => operation('shared', join());
}
