// Reads and writes that never block, on descriptors whose blocking mode is not ours to set. The
// mode belongs to the open file, which other processes may share, and may change at any moment.

import { closeSync, constants, openSync } from 'node:fs';
import { realLength } from './bytes.js';
import {
  isPrivatePipe,
  O_NONBLOCK,
  POLLIN,
  POLLOUT,
  setNonBlocking,
  wouldWait,
} from './descriptors.js';
import { EAGAIN } from './errno.js';
import type { FileKind } from './file-kind.js';
import { libc } from './libc.js';
import { read, recv, send, sendv, write, writev } from './transfer.js';

/** Each call returns a count or the negative error number. */
export interface PipeAccess {
  read(into: Uint8Array, limit: number): number;
  write(data: Uint8Array): number;
  writeMany(chunks: readonly Uint8Array[], start: number): number;
  /** Frees what the access itself has opened. */
  close?(): void;
}

/** What a pipe, and what a terminal, is sure to take once `poll` says that it has room. */
const PIPE_ROOM = 4096;
const TERMINAL_ROOM = 256;
/** The most that one call writes in such pieces. */
const PIECES_PER_CALL = 64;
/** The master side of a pseudo-terminal. Opening it again would make a new terminal. */
const PTMX_DEVICE = 0x502;

/** The best access to `fd`, which `kind` describes, for `'read'` or for `'write'`. */
export function accessTo(fd: number, kind: FileKind, direction: 'read' | 'write'): PipeAccess {
  if (kind.type === 'socket') return socketAccess(fd);
  if (isPrivatePipe(fd)) {
    setNonBlocking(fd, true);
    return directAccess(fd);
  }
  const isPipe = kind.type === 'pipe';
  // To another device, such as a tunnel, a write is one message and a second open is a new session.
  if (!isPipe && libc().isatty(fd) !== 1) return pollingAccess(fd, Infinity);
  const own = kind.device === PTMX_DEVICE ? null : reopen(fd, direction);
  if (own === null) return pollingAccess(fd, isPipe ? PIPE_ROOM : TERMINAL_ROOM);
  return { ...directAccess(own), close: () => closeSync(own) };
}

/** A second open file for the same pipe or terminal, with a mode of its own. */
function reopen(fd: number, direction: 'read' | 'write'): number | null {
  const mode = direction === 'read' ? constants.O_RDONLY : constants.O_WRONLY;
  try {
    return openSync(`/proc/self/fd/${fd}`, mode | O_NONBLOCK | constants.O_NOCTTY);
  } catch {
    // There is no /proc, or the file is another user's, or a named pipe has no reader.
    return null;
  }
}

/** A socket can be told not to wait, call by call. */
function socketAccess(fd: number): PipeAccess {
  return {
    read: (into, limit) => recv(fd, into, limit),
    write: (data) => send(fd, data),
    writeMany: (chunks, start) => sendv(fd, chunks, start),
  };
}

function directAccess(fd: number): PipeAccess {
  return {
    read: (into, limit) => read(fd, into, limit),
    write: (data) => write(fd, data),
    writeMany: (chunks, start) => writev(fd, chunks, start),
  };
}

/** Asks before each call. Only another process that uses `fd` in between can still hold one up. */
function pollingAccess(fd: number, room: number): PipeAccess {
  const writePieces = (data: Uint8Array): number => {
    let sent = 0;
    for (let piece = 0; piece < PIECES_PER_CALL && sent < realLength(data); piece++) {
      const result = wouldWait(fd, POLLOUT) ? EAGAIN : write(fd, data.subarray(sent, sent + room));
      if (result <= 0) return sent || result;
      sent += result;
    }
    return sent;
  };
  return {
    read: (into, limit) => (wouldWait(fd, POLLIN) ? EAGAIN : read(fd, into, limit)),
    write: writePieces,
    writeMany: (chunks, start) => writePieces(chunks[start]),
  };
}
