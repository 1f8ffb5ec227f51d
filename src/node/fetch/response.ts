// The response stays the very object that the global `fetch` made. Only its ways to the body change.
import { NativePromise } from '../../basics/promises.js';
import type { Operation } from '../../core/coroutines/operation.js';
import { underway } from '../underway.js';
import type { Lockable, Transfer } from './transfer.js';

/** A `Response` whose body is read by operations, which a cancel ends. */
export interface FetchResponse extends Response {
  readonly arrayBuffer: () => Operation<ArrayBuffer>;
  readonly blob: () => Operation<Awaited<ReturnType<Response['blob']>>>;
  readonly formData: () => Operation<Awaited<ReturnType<Response['formData']>>>;
  readonly json: () => Operation<Awaited<ReturnType<Response['json']>>>;
  readonly text: () => Operation<string>;
  readonly clone: () => FetchResponse;
}

const WHOLE_READS = ['arrayBuffer', 'blob', 'bytes', 'formData', 'json', 'text'];

/** Passes what the method `name` of `target` returns through `change`, if it has such a method. */
function afterCall<T>(target: object, name: PropertyKey, change: (result: T) => unknown): void {
  const method: unknown = Reflect.get(target, name);
  if (typeof method !== 'function') return;
  const value = (...args: unknown[]): unknown => change(Reflect.apply(method, target, args));
  Reflect.defineProperty(target, name, { value, writable: true, configurable: true });
}

/** Makes a wait of each call of `read`, which gives a chunk, and notices the end of the body. */
function watchReader(reader: object, read: string, close: string, transfer: Transfer): object {
  let isOpen = true;
  const end = (): void => {
    if (isOpen) transfer.endBody();
    isOpen = false;
  };
  afterCall(reader, read, (chunk: Promise<{ done: boolean }>) => {
    transfer.expectReads(null);
    chunk.then(({ done }) => done && end(), end);
    // Node's own adapters insist on a real promise.
    return NativePromise.resolve(underway('response.body', transfer.follow(chunk)));
  });
  // A stream that was aborted fails to close, which must not take the place of the cancel.
  afterCall(reader, close, (closing: Promise<unknown>) =>
    closing.catch((error) => {
      if (!transfer.signal.aborted) throw error;
      return read === 'next' ? { done: true, value: undefined } : undefined;
    }),
  );
  return reader;
}

function watchStream(stream: Lockable, transfer: Transfer): void {
  for (const name of ['pipeTo', 'pipeThrough', 'tee']) {
    afterCall(stream, name, (result) => {
      transfer.adopt(stream);
      return result;
    });
  }
  afterCall<object>(stream, 'getReader', (reader) => {
    transfer.adopt(null);
    transfer.expectReads(stream);
    return watchReader(reader, 'read', 'cancel', transfer);
  });
  for (const name of ['values', Symbol.asyncIterator]) {
    afterCall<object>(stream, name, (iterator) => {
      transfer.adopt(null);
      return watchReader(iterator, 'next', 'return', transfer);
    });
  }
}

/** Pipes read a stream through none of its methods, so whoever asks for it is taken for its reader. */
function watchBody(response: Response, transfer: Transfer): void {
  // A mock may have a plain field.
  if (Object.hasOwn(response, 'body')) return;
  const prototype = Object.getPrototypeOf(response) as object;
  let watched: Lockable | null = null;
  const get = (): unknown => {
    // `clone` gives the original a new stream.
    const stream = Reflect.get(prototype, 'body', response) as Lockable | null | undefined;
    if (stream?.locked !== false) return stream;
    if (stream !== watched) watchStream((watched = stream), transfer);
    transfer.adopt(stream);
    return stream;
  };
  Reflect.defineProperty(response, 'body', { get, configurable: true });
}

/** Lets the cancel of whoever reads the body of `response` abort `transfer`. */
export function makeCancellable(response: Response, transfer: Transfer): FetchResponse {
  if (response.body === null) transfer.endBody();
  for (const name of WHOLE_READS) {
    afterCall(response, name, (whole) =>
      transfer.readWhole(`response.${name}`, NativePromise.resolve(whole)),
    );
  }
  afterCall<Response>(response, 'clone', (copy) => {
    transfer.addBody();
    return makeCancellable(copy, transfer);
  });
  watchBody(response, transfer);
  return response as FetchResponse;
}
