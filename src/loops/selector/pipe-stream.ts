import type { Direction } from '../../io/backend.js';
import { closeForeignDescriptor, statusFlags } from '../../sys/descriptors.js';
import { EPOLLERR, EPOLLHUP, EPOLLIN } from '../../sys/epoll.js';
import { EBADF, EIO, EPIPE } from '../../sys/errno.js';
import { checkResult, systemError } from '../../sys/errors.js';
import { kindOf } from '../../sys/file-kind.js';
import { accessTo, type PipeAccess } from '../../sys/pipe-access.js';
import { DescriptorStream, READ_EVENTS } from './descriptor-stream.js';
import { CLOSED } from './endpoint.js';
import type { Selector } from './selector.js';

const LAST_STANDARD_STREAM = 2;
const ACCESS_MODE_MASK = 3;
/** The access mode that rules each direction out: `O_WRONLY` and `O_RDONLY`. */
const WRONG_ACCESS_MODE = { read: 1, write: 0 };

/** One direction of a pipe, a FIFO, a socket or a terminal. Its blocking mode is left alone. */
export class PipeStream extends DescriptorStream {
  readonly #number: number;
  readonly #direction: Direction;
  readonly #isDevice: boolean;
  readonly #access: PipeAccess;

  /** If this throws, `fd` is still the caller's, and as it was. */
  constructor(selector: Selector, fd: number, direction: Direction) {
    super(selector);
    const kind = kindOf(fd);
    this.#number = fd;
    this.#direction = direction;
    this.#isDevice = kind.type === 'device';
    if (kind.type === 'other') {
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
    this.#access = accessTo(fd, kind, direction);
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
    this.#access.close?.();
    super.evicted();
  }

  override close(): void {
    super.close();
    if (!this.unregister()) return;
    this.#access.close?.();
    if (this.#number > LAST_STANDARD_STREAM) closeForeignDescriptor(this.#number);
  }

  protected receive(into: Uint8Array, limit: number): number {
    const result = this.fd === CLOSED ? EBADF : this.#access.read(into, limit);
    // This is how a pseudo-terminal says that its other side has closed.
    return result === EIO && this.#isDevice ? 0 : result;
  }

  protected transmit(data: Uint8Array): number {
    return this.#access.write(data);
  }

  protected transmitMany(chunks: readonly Uint8Array[], start: number): number {
    return this.#access.writeMany(chunks, start);
  }
}
