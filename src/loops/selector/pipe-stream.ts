import { fstatSync } from 'node:fs';
import type { Direction } from '../../io/backend.js';
import {
  closeForeignDescriptor,
  O_NONBLOCK,
  readWouldWait,
  setNonBlocking,
  statusFlags,
} from '../../sys/descriptors.js';
import { EPOLLERR, EPOLLHUP, EPOLLIN } from '../../sys/epoll.js';
import { EAGAIN, EIO, EPIPE } from '../../sys/errno.js';
import { checkResult, systemError } from '../../sys/errors.js';
import { read, write, writev } from '../../sys/transfer.js';
import { DescriptorStream, READ_EVENTS } from './descriptor-stream.js';
import type { Selector } from './selector.js';

const LAST_STANDARD_STREAM = 2;
const ACCESS_MODE_MASK = 3;
/** The access mode that rules each direction out: `O_WRONLY` and `O_RDONLY`. */
const WRONG_ACCESS_MODE = { read: 1, write: 0 };

/** The open pipes of this thread, by device and inode. They may share one blocking mode. */
const pipesByFile = new Map<string, Set<PipeStream>>();

/** One direction of a pipe, a FIFO, a socket or a terminal. */
export class PipeStream extends DescriptorStream {
  readonly #number: number;
  readonly #direction: Direction;
  readonly #file: string;
  readonly #isDevice: boolean;
  #wasBlocking = false;

  /** If this throws, `fd` is still the caller's, and as it was. */
  constructor(selector: Selector, fd: number, direction: Direction) {
    super(selector);
    const stats = fstatSync(fd);
    this.#number = fd;
    this.#direction = direction;
    this.#file = `${stats.dev}:${stats.ino}`;
    this.#isDevice = stats.isCharacterDevice();
    if (!this.#isDevice && !stats.isFIFO() && !stats.isSocket()) {
      throw new RangeError(
        `Descriptor ${fd} is not a pipe, a socket or a character device. Use node:fs for a file.`,
      );
    }
    const accessMode = checkResult(statusFlags(fd), 'fcntl') & ACCESS_MODE_MASK;
    if (accessMode === WRONG_ACCESS_MODE[direction]) {
      throw new RangeError(`Descriptor ${fd} is not open to ${direction}. Pass the other end.`);
    }

    // Nothing is read before epoll says so: a FIFO that awaits its first writer reads as ended.
    const isPollable = this.register(fd, direction === 'read' ? READ_EVENTS : 0);
    if (!isPollable) this.notice(EPOLLIN);
    this.#makeNonBlocking();
    pipesByFile.set(this.#file, (pipesByFile.get(this.#file) ?? new Set<PipeStream>()).add(this));
  }

  extraInfo(name: string): unknown {
    return name === 'pipe' ? this.#number : undefined;
  }

  override setReading(reading: boolean): void {
    super.setReading(reading && this.#direction === 'read');
  }

  override notice(events: number): void {
    const readerHasGone = this.#direction === 'write' && (events & (EPOLLERR | EPOLLHUP)) !== 0;
    if (readerHasGone) this.fail(systemError(EPIPE, 'write'));
    else super.notice(events);
  }

  override evicted(): void {
    this.#restoreBlockingMode();
    super.evicted();
  }

  override close(): void {
    super.close();
    if (!this.unregister()) return;
    this.#restoreBlockingMode();
    if (this.#number > LAST_STANDARD_STREAM) closeForeignDescriptor(this.#number);
  }

  protected receive(into: Uint8Array, limit: number): number {
    // Other processes share a standard stream, and any of them may have made it blocking again.
    if (this.#number <= LAST_STANDARD_STREAM && readWouldWait(this.#number)) return EAGAIN;
    const result = read(this.fd, into, limit);
    // This is how a pseudo-terminal says that its other side has closed.
    return result === EIO && this.#isDevice ? 0 : result;
  }

  protected transmit(data: Uint8Array): number {
    return write(this.fd, data);
  }

  protected transmitMany(chunks: readonly Uint8Array[], start: number): number {
    return writev(this.fd, chunks, start);
  }

  #makeNonBlocking(): void {
    if ((statusFlags(this.#number) & O_NONBLOCK) !== 0) return;
    this.#wasBlocking = true;
    setNonBlocking(this.#number, true);
  }

  #restoreBlockingMode(): void {
    const others = pipesByFile.get(this.#file)!;
    others.delete(this);
    if (others.size === 0) pipesByFile.delete(this.#file);
    if (!this.#wasBlocking) return;
    setNonBlocking(this.#number, false);
    // Standard input and output are often one open terminal. The last to close puts its mode back.
    for (const other of others) other.#makeNonBlocking();
  }
}
