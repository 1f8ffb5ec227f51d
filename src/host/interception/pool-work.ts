// Node has no call that says whether its thread pool is busy. An async hook sees each request being
// made, and its `after` comes when the result has been handed over.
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

function afterCalls(resource: object, name: string, listener: (result: unknown) => void): void {
  const method = Reflect.get(resource, name) as Method | undefined;
  if (typeof method !== 'function') return;
  const value = function (this: unknown, ...args: unknown[]): unknown {
    const result = Reflect.apply(method, this, args);
    listener(result);
    return result;
  };
  Object.defineProperty(resource, name, { value, configurable: true, writable: true });
}

/** Calls `started` each time that the new `resource` gives the thread pool work, if it ever does. */
export function watchPoolWork(type: string, resource: object, started: () => void): void {
  if (FILE_REQUESTS.has(type) || isOfAddon(type, resource)) {
    started();
  } else if (type === 'ZLIB') {
    afterCalls(resource, 'write', started);
  } else if (type.endsWith('REQUEST') && !type.startsWith('HTTP')) {
    // A job of node:crypto. A synchronous one returns its error and its result.
    afterCalls(resource, 'run', (result) => Array.isArray(result) || started());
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
