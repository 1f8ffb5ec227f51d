import { closeDescriptor, O_CLOEXEC } from '../sys/descriptors.js';
import { checkResult } from '../sys/errors.js';
import { libc } from '../sys/libc.js';
import { newPollHandle } from '../sys/native.js';
import type { EpollHandle } from './stream-handle.js';
import { setImmediate, setTimeout } from './timers.js';

const READABLE = { readable: true };
/** Deno polls on a thread, whose report can still come after a stop. It must not find freed memory. */
const LINGER_MS = 10_000;

/**
 * A new epoll instance for Deno, whose streams cannot watch one. Its `uv_poll` can, but reports only
 * once for each start, and takes no new start from inside the callback.
 */
export function openPolledEpoll(onReadable: () => void): { fd: number; handle: EpollHandle } {
  const fd = checkResult(libc().epollCreate(O_CLOEXEC), 'epoll_create1');
  let isStarted = false;
  const restart = (): void => {
    poll.stop();
    poll.start(READABLE, report);
  };
  const report = (): void => {
    if (!isStarted) return;
    // This also makes sure that Deno runs the ticks which `onReadable` queues.
    setImmediate(() => isStarted && restart());
    onReadable();
  };
  const poll = newPollHandle(fd, report);
  poll.stop();
  const handle: EpollHandle = {
    readStart() {
      isStarted = true;
      restart();
    },
    readStop() {
      isStarted = false;
      poll.stop();
    },
    ref: () => poll.ref(),
    unref: () => poll.unref(),
    close() {
      isStarted = false;
      poll.stop();
      poll.unref();
      setTimeout(() => poll.close(), LINGER_MS).unref();
      closeDescriptor(fd);
    },
  };
  return { fd, handle };
}
