import { constants, fstatSync, readlinkSync } from 'node:fs';
import type { Backend, StreamChannel } from '../../io/backend.js';
import {
  closeDescriptor,
  duplicate,
  isPrivatePipe,
  O_NONBLOCK,
  pipe,
  setNonBlocking,
  statusFlags,
} from '../../sys/descriptors.js';
import { checkResult, systemError } from '../../sys/errors.js';
import { openFile } from '../../sys/process-spawn.js';
import { DEVNULL, PIPE, type Redirection, type SpawnRequest, STDOUT } from '../spawner.js';
import { settleOwnStream } from './own-streams.js';

const LAST_STANDARD_FD = 2;
const O_ACCMODE = 0o3;

/** The descriptors on both sides of a child's standard streams, while it is being started. */
export class ChildStdio {
  /** What becomes the child's 0, 1 and 2. None is a standard descriptor of this process. */
  readonly childFds: number[] = [];
  /** For each of `passFds`, a copy to put in its place. Only that clears close-on-exec everywhere. */
  readonly passed = new Map<number, number>();
  readonly pipes: (StreamChannel | null)[] = [null, null, null];
  readonly #backend: Backend;
  readonly #temporaries: number[] = [];

  constructor(backend: Backend) {
    this.#backend = backend;
  }

  open({ stdio, passFds }: SpawnRequest): void {
    for (const [childFd, target] of stdio.entries()) {
      const fd = target === STDOUT ? this.childFds[1] : this.#descriptorFor(target, childFd);
      const isClear = fd > LAST_STANDARD_FD;
      this.childFds.push(isClear ? fd : this.#copy(fd));
    }
    for (const fd of passFds) this.passed.set(fd, this.#copy(fd));
  }

  /** Closes what only the child needs. While we held a write end, no read would see the end. */
  closeChildSide(): void {
    for (const fd of this.#temporaries) closeDescriptor(fd);
  }

  closeOurSide(): void {
    for (const channel of this.pipes) channel?.close();
  }

  #descriptorFor(target: Redirection, childFd: number): number {
    if (target === PIPE) return this.#openPipe(childFd);
    if (target === DEVNULL)
      return this.#temporary(checkResult(openFile('/dev/null', constants.O_RDWR), 'open'));
    return this.#blockingForm(target);
  }

  #openPipe(childFd: number): number {
    const ends = pipe();
    if (typeof ends === 'number') throw systemError(ends, 'pipe');
    const childReads = childFd === 0;
    const ours = childReads ? ends.writeFd : ends.readFd;
    const theirs = this.#temporary(childReads ? ends.readFd : ends.writeFd);
    try {
      this.pipes[childFd] = this.#backend.openPipe(ours, childReads ? 'write' : 'read');
    } catch (error) {
      closeDescriptor(ours);
      throw error;
    }
    return theirs;
  }

  /**
   * Sockets and the streams that Node has used are non-blocking, and most programs fail on the
   * `EAGAIN` that follows. The mode belongs to the open file, so a pipe is opened anew for the
   * child. Anything else is made blocking for both, as `node:child_process` does.
   */
  #blockingForm(fd: number): number {
    const flags = checkResult(statusFlags(fd), 'fcntl');
    const copy = this.#reopenPipe(fd, flags & O_ACCMODE);
    if (copy !== null) return copy;
    settleOwnStream(fd);
    // The loop counts on the mode of the pipes that it made.
    if (!isPrivatePipe(fd)) setNonBlocking(fd, false);
    return fd;
  }

  #reopenPipe(fd: number, mode: number): number | null {
    const path = `/proc/self/fd/${fd}`;
    try {
      if (!fstatSync(fd).isFIFO()) return null;
      // A new reader of a named pipe whose writer has gone would poll for the end in vain.
      if (mode === constants.O_RDONLY && !readlinkSync(path).startsWith('pipe:')) return null;
    } catch {
      return null;
    }
    // O_NONBLOCK, or this would wait for the other end of a named pipe.
    const copy = openFile(path, mode | O_NONBLOCK);
    // There is no /proc, or the pipe is another user's.
    if (copy < 0) return null;
    setNonBlocking(copy, false);
    return this.#temporary(copy);
  }

  #copy(fd: number): number {
    return this.#temporary(checkResult(duplicate(fd), 'fcntl'));
  }

  #temporary(fd: number): number {
    this.#temporaries.push(fd);
    return fd;
  }
}
