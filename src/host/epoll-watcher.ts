import { Socket as NodeSocket } from 'node:net';
import { AF_UNIX, SOCK_STREAM } from '../sys/constants.js';
import { O_CLOEXEC } from '../sys/descriptors.js';
import { Epoll } from '../sys/epoll.js';
import { checkResult } from '../sys/errors.js';
import { libc, orErrno } from '../sys/libc.js';

/** The libuv stream behind a `net.Socket`. */
interface StreamHandle {
  onread: () => void;
  useUserBuffer(buffer: Uint8Array): void;
  readStart(): number;
  readStop(): number;
  ref(): void;
  unref(): void;
  close(): void;
}

const HANDLE_METHODS = ['useUserBuffer', 'readStart', 'readStop', 'ref', 'unref', 'close'] as const;
const NO_ROOM = new Uint8Array(0);

/**
 * An epoll instance that Node's own loop watches.
 *
 * Node has no call for watching a descriptor, so the instance poses as a stream. Given no room to
 * read into, libuv reads nothing and reports `ENOBUFS` whenever the descriptor is readable.
 *
 * `koffi.node.poll` looks like the tool for this, but it aborts the process if it fires while a
 * worker is being terminated. A stream's callback also drains microtasks, and Node closes the
 * descriptor when the thread ends.
 */
export class EpollWatcher {
  readonly epoll: Epoll;
  #handle: StreamHandle | null;

  /** While started, `onReadable` is called once in every turn of Node's loop that finds events. */
  constructor(onReadable: () => void) {
    const c = libc();
    const original = checkResult(orErrno(c.epollCreate(O_CLOEXEC)), 'epoll_create1');
    try {
      const { fd, handle } = openStreamHandle();
      this.#handle = handle;
      checkResult(orErrno(c.dup3(original, fd, O_CLOEXEC)), 'dup3');
      this.epoll = new Epoll(fd);
      handle.onread = onReadable;
      handle.useUserBuffer(NO_ROOM);
    } catch (error) {
      this.close();
      throw error;
    } finally {
      c.close(original);
    }
  }

  start(): void {
    this.#handle?.readStart();
  }

  stop(): void {
    this.#handle?.readStop();
  }

  /** Whether the watcher, while started, keeps the process alive. At first it does. */
  keepAlive(keep: boolean): void {
    if (keep) this.#handle?.ref();
    else this.#handle?.unref();
  }

  /** Closes the epoll instance, at once. */
  close(): void {
    this.#handle?.close();
    this.#handle = null;
  }
}

/** Node wraps only descriptors of the kinds it knows, so a socket holds the place at first. */
function openStreamHandle(): { fd: number; handle: StreamHandle } {
  const fd = checkResult(orErrno(libc().socket(AF_UNIX, SOCK_STREAM | O_CLOEXEC, 0)), 'socket');
  let socket: NodeSocket;
  try {
    socket = new NodeSocket({ fd, readable: false, writable: false });
  } catch (error) {
    libc().close(fd);
    throw error;
  }
  const handle = (socket as { _handle?: StreamHandle })._handle;
  if (!handle || HANDLE_METHODS.some((name) => typeof handle[name] !== 'function')) {
    socket.destroy();
    throw new Error('This version of Node cannot watch an epoll descriptor.');
  }
  return { fd, handle };
}
