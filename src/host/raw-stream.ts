// Reads and writes a Node stream beneath its own buffers, which read ahead while paused, and drop
// what they hold when a write fails. `push`, `_read`, `_write` and `_final` are documented for
// those who implement a stream, but not that a socket works through them. Where it does not, the
// public calls take their place, and only data that arrives together with an error can be lost.

import type { Readable, Writable } from 'node:stream';
import { nodeNet, nodeStream } from './node-modules.js';

type Done = (error?: Error | null) => void;

/**
 * Sends what `stream` reads to `take`, and `null` at its end. Reading stops when `take` returns
 * false. The function that this returns starts it again.
 */
export function readRaw(stream: Readable, take: (chunk: Buffer | null) => boolean): () => void {
  let isDirect = stream instanceof nodeNet().Socket && hasOwnVersion(stream, '_read');
  if (isDirect) stream.push = take;
  stream.pause();
  // These come only if the stream's reads go past `push`.
  stream.on('end', () => take(null));
  stream.on('data', (chunk: Buffer) => {
    isDirect = false;
    if (!take(chunk)) stream.pause();
  });
  return () => {
    if (stream.isPaused()) stream.resume();
    if (isDirect) stream._read(0);
  };
}

/** `done` may be called inside the call, if the kernel takes everything at once. */
export function writeRaw(stream: Writable, data: Buffer, done: Done): void {
  if (isWrittenDirectly(stream)) stream._write(data, 'buffer' as BufferEncoding, done);
  else stream.write(data, done);
}

/** Ends the outgoing direction. No write may be in progress. */
export function endRaw(stream: Writable, done: Done): void {
  if (isWrittenDirectly(stream) && typeof stream._final === 'function') stream._final(done);
  else stream.end(done);
}

function isWrittenDirectly(stream: Writable): boolean {
  return hasOwnVersion(stream, '_write');
}

/** The base class's versions only throw. */
function hasOwnVersion(stream: object, name: '_read' | '_write'): boolean {
  const method: unknown = Reflect.get(stream, name);
  return typeof method === 'function' && method !== nodeStream().Duplex.prototype[name];
}
