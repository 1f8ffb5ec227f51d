// Tells an `await` from a `then` that was written by hand. The language has no call for that.
import { warn } from '../basics/debug.js';
import { NativePromise } from '../basics/promises.js';

const sourceOf = Function.prototype.toString;
const RESOLVED = NativePromise.resolve();

/** Engines spell it in different ways, so it is taken from a real one. */
let resolverSource: string | null = null;

function learnResolverSource(): string {
  let source = '';
  void new NativePromise((resolve) => {
    source = resolve.name === '' ? sourceOf.call(resolve) : '';
  });
  if (source !== '' && source !== sourceOf.call(() => {})) return source;
  warn(
    'ASYNCIO_UNKNOWN_ENGINE',
    'An await cannot be told from a then here, so a cancel does not interrupt `await task`. ' +
      'Load asyncio-ts before code that replaces Function.prototype.toString.',
  );
  return '';
}

/**
 * Whether `callback` is one of the engine's own resolving functions, as passed by `await`. Those
 * are safe to call at any moment and in any environment, which saves two promises on each wait.
 * A bound function has the same source text, but it has a name.
 */
export function isEngineResolver(callback: unknown): boolean {
  return (
    typeof callback === 'function' &&
    callback.name === '' &&
    sourceOf.call(callback) === (resolverSource ??= learnResolverSource())
  );
}

/** The thenable whose `then` was read, or whose class was tested, in the current microtask. */
let justRead: object | null = null;
let justTested = false;

function forget(): void {
  justRead = null;
  justTested = false;
}

/**
 * Lets `isAwait` work on the heirs of `prototype`, while `matters` says so. An `await` reads `then`
 * in one microtask and calls it in a later one, where other code does both at once.
 */
export function watchThen<T extends PromiseLike<unknown>>(
  prototype: T,
  matters: (thenable: T) => boolean,
): void {
  const { then } = prototype;
  const note = (thenable: T): unknown => {
    if (thenable === prototype || !matters(thenable)) return then;
    justRead = thenable;
    void RESOLVED.then(forget);
    return then;
  };
  Object.defineProperty(prototype, 'then', {
    configurable: true,
    get(this: T) {
      return note(this);
    },
    set(this: T, value: unknown) {
      Object.defineProperty(this, 'then', { value, writable: true, configurable: true });
    },
  });
}

/** Whether the running call of `thenable.then`, which is `method`, is for an `await`. */
export function isAwait(thenable: object, method: Method, onFulfilled: unknown): boolean {
  return isEngineResolver(onFulfilled) && (justRead !== thenable || isCalledByThen(method));
}

type Method = (...args: never[]) => unknown;

/** A user's own thenable may pass its `await` on to one of ours. */
function isCalledByThen(method: Method): boolean {
  const { prepareStackTrace, stackTraceLimit } = Error;
  const probe: { stack?: NodeJS.CallSite[] } = {};
  Reflect.set(Error, 'prepareStackTrace', (_error: Error, calls: NodeJS.CallSite[]) => calls);
  Reflect.set(Error, 'stackTraceLimit', 2);
  Error.captureStackTrace(probe, method);
  const calls = probe.stack;
  Reflect.set(Error, 'prepareStackTrace', prepareStackTrace);
  Reflect.set(Error, 'stackTraceLimit', stackTraceLimit);
  return (
    Array.isArray(calls) &&
    calls.some((call) => /\bthen$/.test(call.getFunctionName() || call.getMethodName() || ''))
  );
}

/**
 * Lets `isCompiledAwait` work on the heirs of `prototype`. For targets up to ES2016, TypeScript
 * compiles `await x` to `x instanceof Promise` and then `x.then(a, b)` with plain functions.
 */
export function watchInstanceof(prototype: object): void {
  const parent = Object.getPrototypeOf(prototype) as object;
  const getPrototypeOf = (): object => {
    if (!justTested) void RESOLVED.then(forget);
    justTested = true;
    return parent;
  };
  Object.setPrototypeOf(prototype, new Proxy(Object.create(parent), { getPrototypeOf }));
}

/** For a new heir, since an async hook may have tested its class as it was made. */
export function forgetInstanceof(): void {
  justTested = false;
}

export function isCompiledAwait(onFulfilled: unknown, onRejected: unknown): boolean {
  const wasTested = justTested;
  justTested = false;
  const isPlain = typeof onFulfilled === 'function' && wasTested && !isEngineResolver(onFulfilled);
  return isPlain && typeof onRejected === 'function';
}
