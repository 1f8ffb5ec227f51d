import { closeSync, constants, fstatSync, readFileSync } from 'node:fs';
import type { Socket } from 'node:net';
import { descriptorOf, handleOf } from '../../host/net-handles.js';
import { nodeNet, nodeTty } from '../../host/node-modules.js';
import type { Direction, StreamChannel } from '../../io/backend.js';
import { unsupported } from './errors.js';
import type { Host } from './host.js';
import { NodeStreamChannel } from './stream-channel.js';

const LAST_STANDARD_STREAM = 2;

export function openPipe(host: Host, fd: number, direction: Direction): StreamChannel {
  const isTerminal = nodeTty().isatty(fd);
  if (!isTerminal && fstatSync(fd).isCharacterDevice()) {
    throw unsupported('a device other than a terminal as a pipe');
  }
  const wasBlocking = isBlocking(fd);
  // A `tty.WriteStream` would block the thread, and a `ReadStream` can write too.
  const socket: Socket = isTerminal
    ? new (nodeTty().ReadStream)(fd)
    : new (nodeNet().Socket)({ fd, readable: direction === 'read', allowHalfOpen: true });
  // libuv opens a terminal again for itself, and closes only that descriptor.
  const isReopened = descriptorOf(socket) >= 0 && descriptorOf(socket) !== fd;
  return new NodeStreamChannel(host, socket, {
    direction,
    isTerminal,
    extraInfo: (name) => (name === 'pipe' ? fd : undefined),
    closing() {
      if (wasBlocking) handleOf(socket)?.setBlocking?.(true);
      if (isReopened && fd > LAST_STANDARD_STREAM) closeSync(fd);
    },
  });
}

/** Only Linux shows the mode without a system call of our own. Elsewhere, it is the usual one. */
function isBlocking(fd: number): boolean {
  if (process.platform !== 'linux') return process.platform !== 'win32';
  try {
    const flags = /^flags:\s*(\d+)/m.exec(readFileSync(`/proc/self/fdinfo/${fd}`, 'latin1'));
    return flags === null || (parseInt(flags[1], 8) & constants.O_NONBLOCK) === 0;
  } catch {
    return true;
  }
}
