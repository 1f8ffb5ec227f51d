import { libc } from './libc.js';

/** Just under the largest block that glibc learns from. */
const LARGE_BLOCK = 31 * 1024 * 1024;

/**
 * Has the C allocator keep freed memory for reuse.
 *
 * The engine frees dead buffers some 32 MiB at a time. By default glibc hands that straight back to
 * the kernel, and the next buffers pay a fault for every page. It keeps twice the largest block that
 * it has seen freed, so it is shown one, untouched. Settings of the user's own stay in force, and
 * other allocators take no notice.
 */
export function keepFreedMemory(): void {
  const c = libc();
  c.free(c.malloc(LARGE_BLOCK));
}
