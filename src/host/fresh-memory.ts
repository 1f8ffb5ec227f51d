import { release } from './release.js';
import { realNow } from './timers.js';

/** A program that takes longer than `BULK_MS` to move this much has nothing to gain. */
const BULK_BYTES = 32 * 1024 * 1024;
const BULK_MS = 500;
/** Just under the largest block that glibc adapts to. */
const BLOCK_SIZE = 31 * 1024 * 1024;

/** Calls `onBulk` once, when bytes are first noted at the rate of a bulk transfer. */
export class BulkDetector {
  readonly #onBulk: () => void;
  readonly #now: () => number;
  #bytesLeft = BULK_BYTES;
  #since: number | null = null;

  constructor(onBulk: () => void, now = realNow) {
    this.#now = now;
    this.#onBulk = onBulk;
  }

  note(bytes: number): void {
    this.#since ??= this.#now();
    if ((this.#bytesLeft -= bytes) > 0) return;
    const isBulk = this.#now() - this.#since <= BULK_MS;
    this.#bytesLeft = isBulk ? Infinity : BULK_BYTES;
    this.#since = null;
    if (isBulk) this.#onBulk();
  }
}

/**
 * V8 frees chunks some 32 MiB at a time. glibc returns the lot to the kernel, and faulting it in
 * again can cost more than the transfer itself. But glibc keeps up to twice the largest block
 * that it has seen freed (see M_MMAP_THRESHOLD in mallopt(3)), so it is shown one, never touched.
 * Returns whether it was. Another allocator takes no notice.
 */
export function tuneAllocator(): boolean {
  try {
    if (process.platform !== 'linux' || process.env.ASYNCIO_TUNE_MALLOC === '0') return false;
    release([Buffer.allocUnsafeSlow(BLOCK_SIZE)]);
    return true;
  } catch {
    // Under a limit on address space, transfers are only slower.
    return false;
  }
}

const detector = new BulkDetector(tuneAllocator);

/** Counts memory allocated for chunks, and tunes the allocator once that is a bulk transfer. */
export function noteFreshMemory(bytes: number): void {
  detector.note(bytes);
}
