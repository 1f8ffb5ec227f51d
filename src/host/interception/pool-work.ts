// Node has no call that says whether its thread pool is busy. An async hook sees each request being
// made, and its `before` comes when the result is about to be handed over.
import { AsyncResource } from 'node:async_hooks';

const FILE_REQUESTS = new Set(['FSREQCALLBACK', 'FSREQPROMISE', 'FILEHANDLECLOSEREQ']);
/** The resources of Node's own JavaScript. All others of Node's are in `asyncWrapProviders`. */
const SCRIPT_RESOURCES = new Set(['Timeout', 'Immediate', 'TickObject', 'Microtask']);

let providers: object | undefined;

function isOfAddon(type: string, resource: object): boolean {
  if (SCRIPT_RESOURCES.has(type) || resource instanceof AsyncResource) return false;
  providers ??= process.getBuiltinModule('node:async_hooks').asyncWrapProviders;
  // A reused HTTP parser or socket is announced under a name in capitals, too.
  return !(type in providers) && type !== type.toUpperCase();
}

type Method = (...args: unknown[]) => unknown;

/** Takes what hands a job's result over, to call it now or later. */
export type Turn = (deliver: () => void) => void;

function aroundCalls(
  resource: object,
  name: string,
  around: (call: (args: unknown[]) => unknown, args: unknown[]) => unknown,
): void {
  const method = Reflect.get(resource, name) as Method | undefined;
  if (typeof method !== 'function') return;
  const value = (...args: unknown[]): unknown =>
    around((given) => Reflect.apply(method, resource, given), args);
  Object.defineProperty(resource, name, { value, configurable: true, writable: true });
}

/** Has Node read `wrap(callback)` where it will store a callback as `resource[name]`. */
function wrapStored(resource: object, name: string, wrap: (callback: unknown) => unknown): void {
  let stored: unknown;
  Object.defineProperty(resource, name, {
    get: () => stored,
    set: (callback) => void (stored = wrap(callback)),
    configurable: true,
  });
}

/** The results of `stat` come in an array that the next call overwrites. */
function ownCopy(value: unknown): unknown {
  const { isFloat64Array, isBigInt64Array } = process.getBuiltinModule('node:util').types;
  return isFloat64Array(value) || isBigInt64Array(value) ? value.slice() : value;
}

/** If `result` is a promise: one that settles as it does, but in the turn from `takeTurn`. */
export function promiseInTurn(result: unknown, takeTurn: () => Turn): unknown {
  if (!process.getBuiltinModule('node:util').types.isPromise(result)) return result;
  const turn = takeTurn();
  return new Promise((resolve, reject) => {
    result.then(
      (value) => turn(() => resolve(value)),
      (error) => turn(() => reject(error)),
    );
  });
}

/**
 * Calls `started` each time that the new `resource` gives the thread pool work, if it ever does.
 * The result goes through the turn that it returns, unless it is an addon's or a file's promise.
 */
export function watchPoolWork(type: string, resource: object, started: () => Turn): void {
  let nextTurn: Turn | null = null;
  const start = (): Turn => (nextTurn = started());
  const inTurn = (callback: unknown): unknown => {
    if (typeof callback !== 'function') return callback;
    return function (this: unknown, ...args: unknown[]): void {
      const turn = nextTurn ?? ((deliver) => deliver());
      const results = args.map(ownCopy);
      nextTurn = null;
      turn(() => Reflect.apply(callback, this, results));
    };
  };
  if (FILE_REQUESTS.has(type) || isOfAddon(type, resource)) {
    start();
    if (type !== 'FSREQCALLBACK') return;
    // Node 26 does some calls, such as `readFile`, as one job.
    wrapStored(resource, 'run' in resource ? 'ondone' : 'oncomplete', inTurn);
  } else if (type === 'ZLIB') {
    aroundCalls(resource, 'init', (call, args) => call(args.map(inTurn)));
    wrapStored(resource, 'onerror', inTurn);
    aroundCalls(resource, 'write', (call, args) => {
      call(args);
      start();
    });
  } else if (type.endsWith('REQUEST') && !type.startsWith('HTTP')) {
    // A job of node:crypto. A synchronous one returns its error and its result.
    wrapStored(resource, 'ondone', inTurn);
    aroundCalls(resource, 'run', (call, args) => {
      const result = call(args);
      if (Array.isArray(result)) return result;
      const turn = start();
      return promiseInTurn(result, () => turn);
    });
  }
}

/** Whether `worker` is the thread of `module.register`, which is referenced while it has a request. */
export function isLoaderThread(worker: object): boolean {
  return worker.constructor.name === 'InternalWorker';
}

/** Whether an `Immediate` has run or was cleared, or a `Timeout` has ended. */
export function hasEnded(timer: object): boolean {
  return (timer as { _destroyed?: boolean })._destroyed !== false;
}
