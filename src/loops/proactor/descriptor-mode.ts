import { constants, readFileSync } from 'node:fs';
import { setBlocking } from '../../host/net-handles.js';
import type { Direction } from '../../io/backend.js';

const ACCESS_MODE_MASK = 3;
const WRONG_ACCESS_MODE = { read: constants.O_WRONLY, write: constants.O_RDONLY };

/** Only Linux shows a descriptor's flags without a system call of our own. */
function flagsOf(fd: number): number | null {
  if (process.platform !== 'linux') return null;
  try {
    const flags = /^flags:\s*(\d+)/m.exec(readFileSync(`/proc/self/fdinfo/${fd}`, 'latin1'));
    return flags && parseInt(flags[1], 8);
  } catch {
    return null;
  }
}

/** It is `null` where that cannot be seen. */
export function isBlocking(fd: number): boolean | null {
  const flags = flagsOf(fd);
  return flags === null ? null : (flags & constants.O_NONBLOCK) === 0;
}

export function checkOpenTo(direction: Direction, fd: number): void {
  const flags = flagsOf(fd);
  if (flags === null || (flags & ACCESS_MODE_MASK) !== WRONG_ACCESS_MODE[direction]) return;
  throw new RangeError(`Descriptor ${fd} is not open to ${direction}. Pass the other end.`);
}

/**
 * Calls `fn` while `fd` is non-blocking, or returns `null` if it cannot be made so. The mode is
 * shared with other processes, which may have changed it, and may need it as it is.
 */
export function whileNonBlocking<T>(fd: number, owner: object, fn: () => T): T | null {
  const wasBlocking = isBlocking(fd);
  if (wasBlocking !== false && !setBlocking(owner, false)) return null;
  try {
    return fn();
  } finally {
    if (wasBlocking) setBlocking(owner, true);
  }
}
