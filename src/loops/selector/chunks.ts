import { markAsUntransferable } from 'node:worker_threads';
import { RuntimeError } from '../../basics/errors.js';
import { noteFreshMemory } from '../../host/fresh-memory.js';

/** The most that one read takes, and so a descriptor's share of a round. */
export const READ_SIZE = 256 * 1024;
/** Reads land in slabs of this size. */
const LARGE_SLAB = 1024 * 1024;
/** A chunk above this size stays where it was read. Copying it would cost more than the read. */
const COPY_LIMIT = 32 * 1024;
/** A small slab holds this many chunks of the largest size that it takes. */
const CHUNKS_PER_SLAB = 16;
/** Chunks of up to 2 ** this many bytes share the smallest slabs. */
const SMALLEST_CLASS = 8;

const EMPTY = Buffer.alloc(0);

function allocateSlab(size: number): Buffer {
  noteFreshMemory(size);
  const memory = Buffer.allocUnsafeSlow(size);
  // Moving it to another thread would empty every other chunk cut from it.
  markAsUntransferable(memory.buffer);
  return memory;
}

/** Before Node 24, the mark above stops neither `ArrayBuffer.transfer` nor a web byte stream. */
export function detachedError(): Error {
  return new RuntimeError(
    'Received bytes were lost, because the memory that they share with another chunk was ' +
      'detached. Copy a chunk before you transfer its buffer or give it to a byte stream.',
  );
}

/** Memory that chunks are cut from, front to back. */
class Slab {
  readonly #size: number;
  #memory: Buffer = EMPTY;
  #used = 0;

  constructor(size: number) {
    this.#size = size;
  }

  /** The next `length` bytes, from new memory if need be. They are still free. */
  peek(length: number): Buffer {
    // The length is read every time, since it drops to 0 if a user detaches a chunk's memory.
    if (this.#used + length > this.#memory.length) {
      this.#memory = allocateSlab(this.#size);
      this.#used = 0;
    }
    return this.#memory.subarray(this.#used, this.#used + length);
  }

  take(length: number): Buffer {
    const chunk = this.peek(length);
    // Aligned, so that any typed array can be laid over a chunk.
    this.#used += (length + 7) & ~7;
    return chunk;
  }
}

const largeSlab = new Slab(LARGE_SLAB);
const smallSlabs: Slab[] = [];
for (let size = 2 ** SMALLEST_CLASS; size <= COPY_LIMIT; size *= 2) {
  smallSlabs.push(new Slab(size * CHUNKS_PER_SLAB));
}

let space: Buffer = EMPTY;

/** Where to read. Call `takeChunk` before any other code can run. */
export function readSpace(): Buffer {
  if (space.length === 0) space = largeSlab.peek(READ_SIZE);
  return space;
}

/**
 * The first `length` bytes of the read space, as a chunk that its receiver may keep. A chunk keeps
 * alive at most 32 times its size, or 4 KiB.
 */
export function takeChunk(length: number): Buffer {
  if (length <= COPY_LIMIT) return copyChunk(space, length);
  space = EMPTY;
  return largeSlab.take(length);
}

/** A copy of the first `length` bytes of `source`, with the same bound. */
export function copyChunk(source: Buffer, length: number): Buffer {
  const sizeClass = length <= 1 ? 0 : Math.max(0, 32 - Math.clz32(length - 1) - SMALLEST_CLASS);
  const chunk =
    length <= COPY_LIMIT ? smallSlabs[sizeClass].take(length) : Buffer.allocUnsafeSlow(length);
  source.copy(chunk, 0, 0, length);
  return chunk;
}
