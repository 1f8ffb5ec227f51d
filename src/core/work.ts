import { checkFunction, describeValue } from '../basics/errors.js';
import { isPromiseLike, NativePromise } from '../basics/promises.js';
import type { Coroutine, Fiber, Steps } from './coroutines/fiber.js';
import { Operation, operation } from './coroutines/operation.js';
import { Thenable } from './coroutines/thenable.js';
import type { Future } from './future.js';

/** What `yield*` can wait for. */
export type Awaitable<T> = Operation<T> | Future<T> | Coroutine<T>;

/** An async function, a generator function or a plain function, whose work ends with a `T`. */
export type Body<T, Args extends unknown[] = []> = (
  ...args: Args
) => Awaitable<T> | PromiseLike<T> | T;

/** Something that has not started yet, or a future. A bare promise is neither. */
export type Work<T> = Awaitable<T> | Body<T>;

type Settled<Returned> = Returned extends Coroutine<infer T> ? T : Awaited<Returned>;

/** The type of the value that a piece of work, or a promise, ends with. */
export type ResultOf<W> = W extends (...args: never[]) => infer Returned
  ? Settled<Returned>
  : Settled<W>;

type Tagged = { [Symbol.toStringTag]?: unknown };

function tagOf(value: unknown): unknown {
  return (value as Tagged | null | undefined)?.[Symbol.toStringTag];
}

function isAwaitable(value: unknown): value is Awaitable<unknown> {
  if (value instanceof Thenable) return true;
  return !(value instanceof NativePromise) && tagOf(value) === 'Generator';
}

export function checkWork(work: unknown, caller: string): void {
  // Not through `tagOf`, where the many kinds of generator make the look-up slow.
  if (
    typeof work === 'function' &&
    (work as Tagged)[Symbol.toStringTag] === 'AsyncGeneratorFunction'
  ) {
    throw new TypeError(
      `${caller}() got an async generator function. Use async function with await, ` +
        'or function* with yield*.',
    );
  }
  if (typeof work === 'function' || isAwaitable(work)) return;
  if (isPromiseLike(work)) {
    throw new TypeError(
      `${caller}() got a promise, which has already started and cannot be cancelled. ` +
        'Pass the function: () => work() in place of work().',
    );
  }
  throw new TypeError(
    `${caller}() needs a function, an operation, a future or a generator object, ` +
      `but got ${describeValue(work)}.`,
  );
}

/** For a callback, which an operation or a future cannot stand for. */
export function checkBody(body: unknown, caller: string): void {
  checkFunction(body, caller);
  checkWork(body, caller);
}

/** What the call of some work has given. */
export type StartKind = 'awaitable' | 'promise' | 'value';

/** This throws for a proxy that refuses keys which it does not know. */
export function kindOf(started: unknown): StartKind {
  if (started instanceof NativePromise) return 'promise';
  if (isAwaitable(started)) return 'awaitable';
  return isPromiseLike(started) ? 'promise' : 'value';
}

/** Runs `work` as the whole of `fiber`, in the current environment. */
export function startWork(fiber: Fiber, work: Work<unknown>): void {
  let started: unknown;
  let kind: StartKind;
  try {
    started = typeof work === 'function' ? work() : work;
    kind = kindOf(started);
  } catch (error) {
    return fiber.step(true, error);
  }
  continueWork(fiber, started, kind);
}

/** The rest of `startWork`, once the work has been called. */
export function continueWork(fiber: Fiber, started: unknown, kind: StartKind): void {
  if (kind === 'awaitable') {
    fiber.steps = (started as Awaitable<unknown>)[Symbol.iterator]() as Steps<unknown>;
    fiber.step(false, undefined);
  } else if (kind === 'promise') {
    // The promise carries the environment from here on.
    fiber.environment = null;
    fiber.follow(started as PromiseLike<unknown>);
  } else {
    fiber.step(false, started);
  }
}

/** Calls `work` in either style and waits for it, in the caller's own task and scope. */
export function* perform<T>(work: Work<T>): Coroutine<T> {
  const started: unknown = typeof work === 'function' ? work() : work;
  if (isAwaitable(started)) return (yield* started) as T;
  if (!isPromiseLike(started)) return started as T;
  return (yield { suspend: (fiber) => fiber.follow(started) }) as T;
}

const coroutineFunctions = new WeakSet<object>();

/**
 * Makes an async or generator function lazy, like Python's `async def`: calling it gives an
 * operation, which starts only when it is awaited or made a task.
 *
 * ```ts
 * const greet = coroutine(async (name: string) => console.log(`hello ${name}`));
 * const task = createTask(greet('world'));
 * ```
 */
export function coroutine<This, Args extends unknown[], T>(
  fn: (this: This, ...args: Args) => Awaitable<T> | PromiseLike<T> | T,
): (this: This, ...args: Args) => Operation<T> {
  checkFunction(fn, 'coroutine');
  const name = fn.name || 'coroutine';
  function lazy(this: This, ...args: Args): Operation<T> {
    return operation(
      name,
      perform<T>(() => fn.apply(this, args)),
      'body',
    );
  }
  coroutineFunctions.add(Object.defineProperty(lazy, 'name', { value: name }));
  return lazy;
}

/** Whether `value` is an operation or a generator object. A promise is neither. */
export function iscoroutine(value: unknown): value is Operation<unknown> | Coroutine<unknown> {
  return value instanceof Operation || tagOf(value) === 'Generator';
}

/** Whether `value` is an async function, a generator function or a result of `coroutine()`. */
export function iscoroutinefunction(value: unknown): boolean {
  if (typeof value !== 'function') return false;
  const tag = tagOf(value);
  return tag === 'AsyncFunction' || tag === 'GeneratorFunction' || coroutineFunctions.has(value);
}
