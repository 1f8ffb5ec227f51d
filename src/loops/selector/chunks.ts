import { ownCopy, ownPrefix } from '../../basics/own-memory.js';
import { noteFreshMemory } from '../../host/fresh-memory.js';

/** The most that one read takes, and so a descriptor's share of a round. */
export const READ_SIZE = 256 * 1024;
/** From this size on, a chunk is worth reading into the memory where it will stay. */
const LARGE_CHUNK = 32 * 1024;
/** The sizes of such memory are multiples of this. What a read leaves of it has to be wiped. */
const SIZE_STEP = 8 * 1024;
const SLAB_SIZE = 64 * 1024;

const EMPTY: Buffer = Buffer.alloc(0);

/** Where small chunks are read, to be copied out. */
let shared = EMPTY;
/** Memory for the next large chunk. No user has seen it. */
let spare = EMPTY;

/** Where to read, going by the size of the stream's last read. Call `takeChunk` straight after. */
export function readSpace(lastReadSize: number): Buffer {
  if (lastReadSize < LARGE_CHUNK) {
    return shared === EMPTY ? (shared = Buffer.allocUnsafeSlow(READ_SIZE)) : shared;
  }
  // A size that is a whole number of steps has most likely filled its space, and more is waiting.
  const steps = lastReadSize / SIZE_STEP;
  const wanted = Number.isInteger(steps) ? 2 * lastReadSize : Math.ceil(steps) * SIZE_STEP;
  const size = Math.min(wanted, READ_SIZE);
  if (spare.length < size) spare = Buffer.allocUnsafeSlow(size);
  return spare;
}

/** The first `length` bytes of `space`, in memory of their own that is less than twice as large. */
export function takeChunk(space: Buffer, length: number): Buffer {
  noteFreshMemory(length);
  if (space !== spare || 2 * length <= space.length) return ownCopy(space, 0, length);
  spare = EMPTY;
  return ownPrefix(space, length);
}

let slab = EMPTY;
let slabUsed = 0;

/** A cheap copy of the first `length` bytes of `source`, among others. Never hand it to a user. */
export function holdChunk(source: Buffer, length: number): Buffer {
  if (slabUsed + length > slab.length) {
    slab = Buffer.allocUnsafeSlow(Math.max(length, SLAB_SIZE));
    slabUsed = 0;
  }
  source.copy(slab, slabUsed, 0, length);
  return slab.subarray(slabUsed, (slabUsed += length));
}
