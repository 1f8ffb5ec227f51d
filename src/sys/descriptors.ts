import { closeSync, openSync } from 'node:fs';
import { EINTR } from './errno.js';
import { libc } from './libc.js';

export const O_NONBLOCK = 0o4000;
export const O_CLOEXEC = 0o2000000;
export const POLLIN = 1;
export const POLLOUT = 4;

const F_SETFD = 2;
const F_GETFL = 3;
const F_SETFL = 4;
const F_DUPFD_CLOEXEC = 1030;
const FD_CLOEXEC = 1;
/** Copies stay clear of the standard streams, even if one of those is closed. */
const FIRST_ORDINARY_FD = 3;

/** A `struct pollfd`: the descriptor, then `events` and `revents` in one word. */
const pollRequest = new Int32Array(2);

/** Hears that a descriptor is leaving its owner, while it is still open. */
export type ReleaseObserver = (fd: number) => void;

/** Every poller of this thread, so that no descriptor is closed while epoll still lists it. */
export const releaseObservers = new Set<ReleaseObserver>();

/** The descriptors that Node will close if this worker ends first. */
const tracked = new Set<number>();
/** The ends of pipes that were made here, and whose blocking mode nobody else relies on. */
const privatePipes = new Set<number>();
let isMainThread: boolean | undefined;

/**
 * Takes the outcome of a call that made a descriptor, and returns the number to use for it.
 *
 * A terminated worker runs no clean-up, but Node then closes whatever `fs.openSync` opened there.
 * So in a worker the descriptor moves onto such a number, and a port does not stay bound for ever.
 */
export function claim(fd: number): number {
  isMainThread ??= process.getBuiltinModule('node:worker_threads').isMainThread;
  if (isMainThread || fd < 0) return fd;
  let slot: number;
  try {
    slot = openSync('/dev/null', 'r');
  } catch {
    // No number to spare. The descriptor works as it is.
    return fd;
  }
  if (libc().dup3(fd, slot, O_CLOEXEC) < 0) {
    closeSync(slot);
    return fd;
  }
  libc().close(fd);
  tracked.add(slot);
  return slot;
}

/** Tells every poller to forget `fd`. */
function announceRelease(fd: number): void {
  for (const observer of releaseObservers) observer(fd);
  privatePipes.delete(fd);
}

/** Closes `fd`. Linux frees the number even when it reports an error, so there is none to return. */
export function closeDescriptor(fd: number): void {
  announceRelease(fd);
  if (!tracked.delete(fd)) {
    libc().close(fd);
    return;
  }
  try {
    closeSync(fd);
  } catch {
    // Deno refuses a descriptor that it did not open. Node has closed it, whatever it says.
    if ('deno' in process.versions) libc().close(fd);
  }
}

/** Closes a descriptor that may come from `fs.open`, which a worker must be told to forget. */
export function closeForeignDescriptor(fd: number): void {
  tracked.add(fd);
  closeDescriptor(fd);
}

/** Gives `fd` up without closing it. Returns the number that its next owner must use. */
export function disown(fd: number): number {
  if (!tracked.has(fd)) {
    announceRelease(fd);
    return fd;
  }
  const copy = libc().fcntl(fd, F_DUPFD_CLOEXEC, FIRST_ORDINARY_FD);
  if (copy >= 0) closeDescriptor(fd);
  return copy;
}

/** A second, close-on-exec descriptor for the same open file. */
export function duplicate(fd: number): number {
  return claim(libc().fcntl(fd, F_DUPFD_CLOEXEC, FIRST_ORDINARY_FD));
}

/** The access mode and status flags of the open file. */
export function statusFlags(fd: number): number {
  return libc().fcntl(fd, F_GETFL, 0);
}

/** Sets the blocking mode of the open file, which every copy of `fd` in any process shares. */
export function setNonBlocking(fd: number, nonBlocking: boolean): number {
  const flags = statusFlags(fd);
  if (flags < 0) return flags;
  const wanted = nonBlocking ? flags | O_NONBLOCK : flags & ~O_NONBLOCK;
  return wanted === flags ? 0 : libc().fcntl(fd, F_SETFL, wanted);
}

export function isBlocking(fd: number): boolean {
  const flags = statusFlags(fd);
  return flags >= 0 && (flags & O_NONBLOCK) === 0;
}

/** Whether a read (`POLLIN`) or a write (`POLLOUT`) would wait. It can be asked in either mode. */
export function wouldWait(fd: number, events: number): boolean {
  pollRequest[0] = fd;
  pollRequest[1] = events;
  let result: number;
  do result = libc().poll(pollRequest, 1, 0);
  while (result === EINTR);
  return result === 0;
}

export function setCloseOnExec(fd: number): number {
  return libc().fcntl(fd, F_SETFD, FD_CLOEXEC);
}

/** Makes a blocking, close-on-exec pipe. Returns its ends, or the negative error number. */
export function pipe(): { readFd: number; writeFd: number } | number {
  const ends = new Int32Array(2);
  const result = libc().pipe2(ends, O_CLOEXEC);
  if (result < 0) return result;
  const [readFd, writeFd] = [claim(ends[0]), claim(ends[1])];
  privatePipes.add(readFd).add(writeFd);
  return { readFd, writeFd };
}

export function isPrivatePipe(fd: number): boolean {
  return privatePipes.has(fd);
}
