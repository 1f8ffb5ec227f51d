// Two savings that `node:tls` has no public way to ask for on a stream of JavaScript. Each checks
// for what it needs, and the engine works without it, only more slowly.
import type { TLSSocket } from 'node:tls';

interface Internals {
  [key: symbol]: unknown;
  _handle?: {
    useUserBuffer?(buffer: Uint8Array): void;
    _parent?: object;
    _parentWrap?: { finishWrite?(handle: object, status: number): void };
  };
}

/**
 * Has `socket` decrypt into `buffer` and call `filled`, in place of allocating a chunk for a
 * 'data' event. This is the `onread` option, which Node ignores when it is given a stream.
 */
export function readInto(
  socket: TLSSocket,
  buffer: Uint8Array,
  filled: (count: number) => void,
): void {
  const internals = socket as unknown as Internals;
  const symbols = Object.getOwnPropertySymbols(socket);
  const bufferKey = symbols.find((symbol) => symbol.description === 'kBuffer');
  const callbackKey = symbols.find((symbol) => symbol.description === 'kBufferCb');
  if (!bufferKey || !callbackKey || !internals._handle?.useUserBuffer) return;
  internals[bufferKey] = buffer;
  internals[callbackKey] = filled;
  internals._handle.useUserBuffer(buffer);
}

/**
 * Tells `socket` now that its stream has taken the last ciphertext, which Node would tell it in an
 * immediate. Node's own call then does nothing, or does the same for later ciphertext.
 */
export function confirmWrite(socket: TLSSocket): void {
  const handle = (socket as unknown as Internals)._handle;
  if (handle?._parent) handle._parentWrap?.finishWrite?.(handle._parent, 0);
}
