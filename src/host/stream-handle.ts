import { AF_UNIX, SOCK_STREAM } from '../sys/constants.js';
import { O_CLOEXEC } from '../sys/descriptors.js';
import { checkResult } from '../sys/errors.js';
import { libc } from '../sys/libc.js';
import { nodeNet } from './node-modules.js';

/** What has the runtime's own loop watch an epoll instance. Closing it closes the instance. */
export interface EpollHandle {
  readStart(): void;
  readStop(): void;
  ref(): void;
  unref(): void;
  close(): void;
}

/** The libuv stream behind a `net.Socket`. */
interface StreamHandle extends EpollHandle {
  onread: () => void;
  useUserBuffer(buffer: Uint8Array): void;
}

const HANDLE_METHODS = ['useUserBuffer', 'readStart', 'readStop', 'ref', 'unref', 'close'] as const;

/**
 * A new epoll instance, posing as a stream. Given no room to read into, libuv reads nothing and
 * reports `ENOBUFS` to `onReadable` whenever the descriptor is readable.
 */
export function openStreamEpoll(onReadable: () => void): { fd: number; handle: EpollHandle } {
  const c = libc();
  const original = checkResult(c.epollCreate(O_CLOEXEC), 'epoll_create1');
  try {
    const { fd, handle } = openStreamHandle();
    const result = c.dup3(original, fd, O_CLOEXEC);
    if (result < 0) handle.close();
    checkResult(result, 'dup3');
    handle.onread = onReadable;
    handle.useUserBuffer(new Uint8Array(0));
    return { fd, handle };
  } finally {
    c.close(original);
  }
}

export function newPlaceholder(): number {
  return checkResult(libc().socket(AF_UNIX, SOCK_STREAM | O_CLOEXEC, 0), 'socket');
}

/** Node wraps only descriptors of the kinds it knows, so a socket holds the place at first. */
function openStreamHandle(): { fd: number; handle: StreamHandle } {
  const fd = newPlaceholder();
  let socket;
  try {
    socket = new (nodeNet().Socket)({ fd, readable: false, writable: false });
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
