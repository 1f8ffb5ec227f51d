import { release } from './release.js';

/** A program that moves less than this has nothing to gain. */
const BULK_BYTES = 16 * 1024 * 1024;
/** Just under the largest block that glibc adapts to. */
const BLOCK_SIZE = 31 * 1024 * 1024;

let bytesUntilBulk = process.platform === 'linux' ? BULK_BYTES : Infinity;

/**
 * Counts memory allocated for chunks, and tunes the allocator once it amounts to a bulk transfer.
 *
 * V8 frees chunks some 32 MiB at a time. glibc returns the lot to the kernel, and faulting it in
 * again can cost more than the transfer itself. But glibc keeps up to twice the largest block
 * that it has seen freed (see M_MMAP_THRESHOLD in mallopt(3)), so it is shown one, never touched.
 */
export function noteFreshMemory(bytes: number): void {
  if ((bytesUntilBulk -= bytes) > 0) return;
  bytesUntilBulk = Infinity;
  try {
    release([Buffer.allocUnsafeSlow(BLOCK_SIZE)]);
  } catch {
    // Under a limit on address space, transfers are only slower.
  }
}
