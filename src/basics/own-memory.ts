// Bytes that a user is given lie in an ArrayBuffer that holds nothing else. A structured clone
// carries the whole of that memory, and a transfer or a web byte stream takes it away, so a slice
// of Node's pool or of a slab would leak or lose its neighbours.

// The global is a getter, which each copy would call.
import { Buffer } from 'node:buffer';

/** Up to here V8 keeps the bytes on its own heap, which is cheap until native code asks for them. */
const TINY = 64;

/** A copy of `source` from `start` to `end`, which must lie inside it, in memory of its own. */
export function ownCopy(source: Uint8Array, start = 0, end = source.length): Buffer {
  const length = end - start;
  if (length <= TINY) {
    const copy = Buffer.alloc(length);
    for (let i = 0; i < length; i++) copy[i] = source[start + i];
    return copy;
  }
  const copy = Buffer.allocUnsafeSlow(length);
  // A source that has less than it claims must not leave old memory to be seen.
  const copied = Buffer.prototype.copy.call(source, copy, 0, start, end) as number;
  return copied === length ? copy : copy.fill(0, copied);
}

/** `Buffer.concat`, into memory of its own. */
export function ownConcat(chunks: readonly Uint8Array[]): Buffer {
  const whole = Buffer.allocUnsafeSlow(chunks.reduce((size, chunk) => size + chunk.length, 0));
  let offset = 0;
  for (const chunk of chunks) {
    whole.set(chunk, offset);
    offset += chunk.length;
  }
  return whole;
}

/** For a chunk that is ours to give away: itself if it fills its memory, or else a copy. */
export function asOwn(chunk: Buffer): Buffer {
  return chunk.length === chunk.buffer.byteLength ? chunk : ownCopy(chunk);
}

/** Gives away `memory`, which nothing else uses, as its first `length` bytes. The rest is wiped. */
export function ownPrefix(memory: Buffer, length: number): Buffer {
  return length === memory.length ? memory : memory.fill(0, length).subarray(0, length);
}
