// The files that Unix sockets leave behind.

import { lstatSync, unlinkSync } from 'node:fs';
import { resolve } from 'node:path';
import type { IoEventLoop } from '../io-event-loop.js';

function isFile(loop: IoEventLoop, path: string): boolean {
  return loop.backend.usesFileSystem && path !== '' && !path.startsWith('\0');
}

/** Tells one socket file from another at the same path. `null` if there is no socket. */
function identify(path: string): string | null {
  try {
    const stats = lstatSync(path, { bigint: true });
    return stats.isSocket() ? `${stats.dev}:${stats.ino}` : null;
  } catch {
    return null;
  }
}

function remove(path: string): void {
  try {
    unlinkSync(path);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'ENOENT') throw error;
  }
}

/** Makes room for binding to `path`. Any other kind of file stays, and the bind fails. */
export function removeOldSocket(loop: IoEventLoop, path: string): void {
  if (isFile(loop, path) && identify(path) !== null) remove(path);
}

/** Returns a function that removes the socket now at `path`, unless another has replaced it. */
export function socketRemover(loop: IoEventLoop, path: string): (() => void) | null {
  const identity = isFile(loop, path) ? identify(path) : null;
  if (identity === null) return null;
  const absolute = resolve(path);
  return () => {
    try {
      if (identify(absolute) === identity) remove(absolute);
    } catch (exception) {
      loop.callExceptionHandler({ message: `Could not remove the socket ${absolute}`, exception });
    }
  };
}
