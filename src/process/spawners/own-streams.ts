import { fstatSync } from 'node:fs';

const settled = new Set<number>();

/**
 * Node makes a standard output that is a pipe or a socket non-blocking when it first uses it, and
 * a child that shares it then fails with `EAGAIN`. This has that happen before the child starts.
 */
export function settleOwnStream(fd: unknown): void {
  if ((fd !== 1 && fd !== 2) || settled.has(fd) || process.platform === 'win32') return;
  settled.add(fd);
  try {
    const stats = fstatSync(fd);
    if (stats.isFIFO() || stats.isSocket()) void (fd === 1 ? process.stdout : process.stderr);
  } catch {
    // Node cannot use it now, and so will not change it.
  }
}
