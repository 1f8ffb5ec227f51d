import { fstatSync, read } from 'node:fs';
import { promisify } from 'node:util';
import { checkInteger, describeValue, nameError, RuntimeError } from '../../basics/errors.js';
import { checkOptions } from '../../basics/option-names.js';
import { isCancellation } from '../../core/cancellation/cancelled-error.js';
import type { Coroutine } from '../../core/coroutines/fiber.js';
import { SOCK_STREAM } from '../../sys/constants.js';
import type { Socket } from '../../sys/socket.js';
import { abortable } from '../../tasks/abortable.js';
import { checkSocket, descriptorOf, type FileLike } from '../checks.js';
import type { SendfileOptions } from '../options.js';
import { StreamTransport } from '../transports/stream-transport.js';
import type { WriteTransport } from '../transports/transports.js';
import { RawSocket } from './raw-socket.js';
import type { SocketEventLoop } from './socket-event-loop.js';

/** The kernel cannot send this file over this transport, and `fallback` is `false`. */
export class SendfileNotAvailableError extends RuntimeError {
  static {
    nameError(this, 'SendfileNotAvailableError');
  }
}

/** The most that one system call sends. It may have to read the disk, which stalls the loop. */
const KERNEL_CHUNK = 1024 * 1024;
/** The most that the fallback holds in memory, twice over. */
const COPY_CHUNK = 256 * 1024;
/** How sendfile(2) refuses a kind of file or socket. */
const UNSUPPORTED = new Set(['EINVAL', 'ENOSYS', 'EOPNOTSUPP', 'ENOTSUP', 'ESPIPE']);

interface Destination {
  /** Absent where the kernel cannot do it. Returns the count, 0 at the file's end. */
  sendfile?(fd: number, offset: number, count: number): Coroutine<number>;
  write(data: Uint8Array): Coroutine<void>;
  flush?(): Coroutine<void>;
}

/** One file on its way out. */
class FileTransfer {
  readonly #fd: number;
  readonly #offset: number;
  readonly #count: number;
  readonly #fallback: boolean;
  #sent = 0;

  constructor(file: FileLike, options: SendfileOptions, caller: string) {
    checkOptions(options, caller, ['offset', 'count', 'fallback']);
    const { offset = 0, count = null, fallback = true } = options;
    checkInteger(offset, 'offset', 0);
    if (count !== null) checkInteger(count, 'count', 0);
    this.#fd = descriptorOf(file, caller);
    if (!fstatSync(this.#fd).isFile()) throw new RangeError(`${caller}() needs a regular file.`);
    this.#offset = offset;
    this.#count = count ?? Infinity;
    this.#fallback = fallback;
  }

  *sendTo(destination: Destination): Coroutine<number> {
    const refusal = yield* this.#sendInKernel(destination);
    if (refusal === null) return this.#sent;
    if (!this.#fallback) {
      throw new SendfileNotAvailableError(
        'sendfile(2) needs a regular file and a plain socket on SelectorEventLoop. ' +
          'Leave fallback on to have the file copied.',
        refusal,
      );
    }
    yield* this.#copy(destination);
    return this.#sent;
  }

  /** Runs `sending`, and notes on its error how far it came. */
  *track(sending: Coroutine<number>): Coroutine<number> {
    try {
      return yield* sending;
    } catch (error) {
      if (!isCancellation(error)) Object.assign(error as Error, { bytesSent: this.#sent });
      throw error;
    }
  }

  /** Returns `null` when done, and otherwise the reason why the kernel cannot do it. */
  *#sendInKernel(destination: Destination): Coroutine<ErrorOptions | null> {
    if (destination.sendfile === undefined) return {};
    yield* destination.flush?.() ?? [];
    try {
      while (this.#sent < this.#count) {
        const size = Math.min(this.#count - this.#sent, KERNEL_CHUNK);
        const sent = yield* destination.sendfile(this.#fd, this.#offset + this.#sent, size);
        if (sent === 0) break;
        this.#sent += sent;
        if (this.#sent < this.#count) yield;
      }
    } catch (cause) {
      if (this.#sent > 0 || !UNSUPPORTED.has((cause as NodeJS.ErrnoException).code!)) throw cause;
      return { cause };
    }
    return null;
  }

  *#copy(destination: Destination): Coroutine<void> {
    const space = Buffer.allocUnsafeSlow(Math.min(this.#count, COPY_CHUNK));
    while (this.#sent < this.#count) {
      const size = Math.min(this.#count - this.#sent, space.length);
      // A cancel waits for the read, so that the caller may close the file straight afterwards.
      const { bytesRead } = yield* abortable(() =>
        promisify(read)(this.#fd, space, 0, size, this.#offset + this.#sent),
      );
      if (bytesRead === 0) break;
      yield* destination.write(space.subarray(0, bytesRead));
      this.#sent += bytesRead;
    }
    yield* destination.flush?.() ?? [];
  }
}

export function sendfile(
  transport: WriteTransport,
  file: FileLike,
  options: SendfileOptions,
): Coroutine<number> {
  if (!(transport instanceof StreamTransport)) {
    throw new TypeError(
      `sendfile() needs a stream transport, but got ${describeValue(transport)}.`,
    );
  }
  const transfer = new FileTransfer(file, options, 'sendfile');
  const { channel } = transport;
  const sending = transfer.sendTo({
    sendfile: channel.sendfile?.bind(channel),
    flush: () => transport.untilFlushed(),
    *write(data) {
      yield* transport.untilFlushed();
      channel.write(data);
    },
  });
  return transfer.track(transport.lend({ name: 'sendfile', keepsChannel: false }, sending));
}

export function sockSendfile(
  loop: SocketEventLoop,
  sock: Socket,
  file: FileLike,
  options: SendfileOptions,
): Coroutine<number> {
  checkSocket(sock, 'sockSendfile', SOCK_STREAM);
  const raw = new RawSocket(loop, sock, 'sockSendfile');
  const transfer = new FileTransfer(file, options, 'sockSendfile');
  return transfer.track(
    transfer.sendTo({
      sendfile: (fd, offset, count) => raw.sendfile(fd, offset, count),
      write: (data) => raw.sendall(data),
    }),
  );
}
