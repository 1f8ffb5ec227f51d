import { NotImplementedError } from '../../basics/errors.js';
import type { Coroutine } from '../../core/coroutines/fiber.js';
import { checkUnixPath, type SocketAddress } from '../../sys/address.js';
import { asBytes, checkBuffer, checkInt } from '../../sys/bytes.js';
import { AF_UNIX, SOCK_DGRAM, SOCK_STREAM } from '../../sys/constants.js';
import { EAGAIN, isShortOfMemory } from '../../sys/errno.js';
import { checkResult, type SystemError } from '../../sys/errors.js';
import type { Socket } from '../../sys/socket.js';
import * as transfer from '../../sys/transfer.js';
import { sleep } from '../../tasks/sleep.js';
import type { DescriptorWatch, Direction } from '../backend.js';
import { checkNamedAddress, checkSocket } from '../checks.js';
import type { NamedAddress } from '../options.js';
import type { Data } from '../transports/transports.js';
import { BackOff } from './back-off.js';
import { resolve } from './names.js';
import type { SocketEventLoop } from './socket-event-loop.js';

/** What an attempt returns when the socket is not ready. */
const NOT_READY = Symbol('not ready');

type Attempt<T> = () => T | typeof NOT_READY;

export function descriptorWatch(loop: SocketEventLoop, caller: string): DescriptorWatch {
  loop.checkOpen(caller);
  const watch = loop.backend.descriptors;
  if (watch !== undefined) return watch;
  throw new NotImplementedError(
    `${loop.constructor.name} has no ${caller}(). Use SelectorEventLoop, which needs Linux.`,
  );
}

function codeOf(error: unknown): string | undefined {
  return (error as NodeJS.ErrnoException).code;
}

/** An attempt from a method of `Socket`, which throws `EAGAIN`. */
function catching<T>(call: () => T): Attempt<T> {
  return () => {
    try {
      return call();
    } catch (error) {
      if (codeOf(error) === 'EAGAIN') return NOT_READY;
      throw error;
    }
  };
}

function countOf(result: number, syscall: string): number | typeof NOT_READY {
  return result === EAGAIN ? NOT_READY : checkResult(result, syscall);
}

/**
 * The waiting forms of a socket's calls. Each waits first and calls the kernel last, so a cancel
 * never loses what was received. Arguments are checked before a coroutine is returned.
 */
export class RawSocket {
  readonly #loop: SocketEventLoop;
  readonly #sock: Socket;
  readonly #watch: DescriptorWatch;

  constructor(loop: SocketEventLoop, sock: Socket, caller: string) {
    this.#watch = descriptorWatch(loop, caller);
    checkSocket(sock, caller);
    this.#watch.checkUnowned(sock.fileno());
    this.#loop = loop;
    this.#sock = sock;
  }

  recv(nbytes: number): Coroutine<Buffer> {
    checkInt(nbytes, 'nbytes');
    return this.#when(
      'read',
      catching(() => this.#sock.recv(nbytes)),
    );
  }

  recvInto(buffer: Uint8Array): Coroutine<number> {
    checkBuffer(buffer, 'buffer');
    return this.#when('read', () =>
      buffer.length === 0 ? 0 : countOf(transfer.recv(this.#sock.fileno(), buffer), 'recv'),
    );
  }

  recvfrom(bufsize: number): Coroutine<ReturnType<Socket['recvfrom']>> {
    checkInt(bufsize, 'bufsize');
    return this.#when(
      'read',
      catching(() => this.#sock.recvfrom(bufsize)),
    );
  }

  recvfromInto(buffer: Uint8Array, nbytes: number): Coroutine<ReturnType<Socket['recvfromInto']>> {
    checkBuffer(buffer, 'buffer');
    checkInt(nbytes, 'nbytes');
    if (nbytes > buffer.length) {
      throw new RangeError(`nbytes is ${nbytes}, but the buffer holds only ${buffer.length}.`);
    }
    const space = nbytes === 0 ? buffer : buffer.subarray(0, nbytes);
    return this.#when(
      'read',
      catching(() => this.#sock.recvfromInto(space)),
    );
  }

  accept(): Coroutine<ReturnType<Socket['accept']>> {
    return this.#when(
      'read',
      catching(() => this.#sock.accept()),
    );
  }

  sendall(data: Data): Coroutine<void> {
    return this.#sendall(asBytes(data));
  }

  sendto(data: Data, address: SocketAddress): Coroutine<number> {
    const bytes = asBytes(data);
    this.#checkAddress(address);
    const attempt = catching(() => this.#sock.sendto(bytes, address));
    return this.#when(this.#sock.family === AF_UNIX ? null : 'write', attempt);
  }

  sendfile(fd: number, offset: number, count: number): Coroutine<number> {
    return this.#when('write', () =>
      countOf(transfer.sendfile(this.#sock.fileno(), fd, offset, count), 'sendfile'),
    );
  }

  connect(address: NamedAddress | string): Coroutine<void> {
    this.#checkAddress(address);
    if (typeof address !== 'string') return this.#connectInet({ ...address });
    return this.#when(
      null,
      catching(() => this.#sock.connect(address)),
    );
  }

  #checkAddress(address: unknown): void {
    if (this.#sock.family === AF_UNIX) checkUnixPath(address, 'The address of a Unix socket');
    else checkNamedAddress(address, 'address');
  }

  *#sendall(data: Uint8Array): Coroutine<void> {
    let rest = data;
    do {
      const sent = yield* this.#when('write', () =>
        countOf(transfer.send(this.#sock.fileno(), rest), 'send'),
      );
      rest = rest.subarray(sent);
    } while (rest.length > 0);
  }

  *#connectInet(address: NamedAddress): Coroutine<void> {
    const sock = this.#sock;
    const type = sock.type === SOCK_DGRAM ? SOCK_DGRAM : SOCK_STREAM;
    const [{ sockaddr }] = yield* resolve(this.#loop, address, { family: sock.family, type });
    // On Linux, calling connect again gives the outcome of the one in progress.
    yield* this.#when('write', () => {
      try {
        return sock.connect(sockaddr);
      } catch (error) {
        if (codeOf(error) === 'EINPROGRESS' || codeOf(error) === 'EALREADY') return NOT_READY;
        throw error;
      }
    });
  }

  /**
   * Repeats `attempt` whenever the socket is ready or, with no direction, after a pause: nothing
   * announces room at a Unix peer that we are not connected to. Nor that memory is free again.
   */
  *#when<T>(direction: Direction | null, attempt: Attempt<T>): Coroutine<T> {
    if (this.#loop.scheduler.spendIoBudget()) yield;
    for (const backOff = new BackOff(); ;) {
      let awaited = direction;
      try {
        const result = attempt();
        if (result !== NOT_READY) return result;
      } catch (error) {
        const mayPass = direction !== 'read' && isShortOfMemory((error as SystemError).errno);
        if (!mayPass || backOff.isOutOfPatience) throw error;
        awaited = null;
      }
      if (awaited === null) yield* sleep(backOff.next());
      else yield* this.#watch.untilReady(this.#sock.fileno(), awaited);
    }
  }
}
