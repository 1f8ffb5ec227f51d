import { fstatSync } from 'node:fs';
import type { Socket } from 'node:net';
import { NotImplementedError } from '../../basics/errors.js';
import { descriptorOf, readRemainder, setBlocking } from '../../host/net-handles.js';
import { nodeNet, nodeTty } from '../../host/node-modules.js';
import { imitatesNode } from '../../host/runtime.js';
import type { Direction, StreamChannel } from '../../io/backend.js';
import { checkOpenTo, isBlocking, whileNonBlocking } from './descriptor-mode.js';
import {
  closeUnlessStandard,
  deviceReader,
  LAST_STANDARD_STREAM,
  retryingWriter,
} from './descriptor-streams.js';
import type { Host } from './host.js';
import { NodeStreamChannel, type NodeStream, type StreamOptions } from './stream-channel.js';

const STANDARD_STREAMS = ['stdin', 'stdout', 'stderr'] as const;

interface Opened extends Partial<StreamOptions> {
  readonly stream: NodeStream;
}

export function openPipe(host: Host, fd: number, direction: Direction): StreamChannel {
  checkOpenTo(direction, fd);
  const { stream, ...options } = open(fd, direction);
  const extraInfo = (name: string): unknown => (name === 'pipe' ? fd : undefined);
  return new NodeStreamChannel(host, stream, { ...options, direction, extraInfo });
}

function open(fd: number, direction: Direction): Opened {
  // Where the mode cannot be seen, it is taken to be the usual one.
  const wasBlocking = isBlocking(fd) ?? true;
  if (nodeTty().isatty(fd)) return openTerminal(fd, direction, wasBlocking);
  const release = (): void => closeUnlessStandard(fd);
  if (fstatSync(fd).isCharacterDevice()) {
    return { stream: direction === 'read' ? deviceReader(fd) : retryingWriter(fd, null, release) };
  }
  // There, a `net.Socket` on most descriptors fails, or never reads.
  if (imitatesNode()) {
    if (direction === 'write') return { stream: retryingWriter(fd, null, release) };
    if (fd !== 0) {
      throw new NotImplementedError(
        'On this runtime, ProactorEventLoop can read no pipe but standard input. Use node:fs.',
      );
    }
    // Deno's own stream would keep the process alive after it is closed.
    if ('bun' in process.versions) return { stream: process.stdin };
  }
  if (fd <= LAST_STANDARD_STREAM) {
    // libuv lets one handle watch a descriptor, and opens none on one that is being watched. So
    // Node makes its own stream first, and keeps the watching for console.log().
    const standard = process[STANDARD_STREAMS[fd]];
    if (direction === 'write') return polled(fd, standard, wasBlocking, () => {});
  }
  const socket = new (nodeNet().Socket)({
    fd,
    readable: direction === 'read',
    allowHalfOpen: true,
  });
  return watched(fd, socket, wasBlocking);
}

function openTerminal(fd: number, direction: Direction, wasBlocking: boolean): Opened {
  // A `tty.WriteStream` would block the thread, and a `ReadStream` can write too.
  const terminal = new (nodeTty().ReadStream)(fd);
  // libuv opens a terminal again for itself, and closes only that descriptor.
  if (descriptorOf(terminal) !== fd) {
    const closing = (): void => void (descriptorOf(terminal) >= 0 && closeUnlessStandard(fd));
    // A terminal can be read again after its end, so no read may test that end.
    return { stream: terminal, isTerminal: true, closing };
  }
  // It cannot do so with the master side of a pseudo-terminal, and would write in blocking calls.
  if (direction === 'write') return polled(fd, terminal, wasBlocking, () => terminal.destroy());
  return { ...watched(fd, terminal, wasBlocking), isTerminal: true };
}

/** libuv watches `fd`, whose blocking mode other processes may share and change. */
function watched(fd: number, socket: Socket, wasBlocking: boolean): Opened {
  return {
    stream: socket,
    mayBlock: true,
    beforeWrite: () => setBlocking(socket, false),
    readRemainder: (take) =>
      socket.destroyed ? null : whileNonBlocking(fd, socket, () => readRemainder(fd, take)),
    closing: () => wasBlocking && setBlocking(socket, true),
  };
}

function polled(fd: number, owner: object, wasBlocking: boolean, release: () => void): Opened {
  return {
    stream: retryingWriter(fd, owner, release),
    closing: () => wasBlocking && setBlocking(owner, true),
  };
}
