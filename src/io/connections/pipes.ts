import { closeSync, constants, fstatSync, openSync } from 'node:fs';
import { NotImplementedError } from '../../basics/errors.js';
import type { Coroutine } from '../../core/coroutines/fiber.js';
import { closeDescriptor, duplicate } from '../../sys/descriptors.js';
import { checkResult } from '../../sys/errors.js';
import { Socket } from '../../sys/socket.js';
import type { Direction, StreamChannel } from '../backend.js';
import { checkFactory, descriptorOf, type FileLike } from '../checks.js';
import type { IoEventLoop } from '../io-event-loop.js';
import type { Connected } from '../options.js';
import { makeProtocol } from '../transports/protocol-link.js';
import { StreamTransport } from '../transports/stream-transport.js';

const LAST_STANDARD_STREAM = 2;

export function connectPipe<P extends object>(
  loop: IoEventLoop,
  factory: () => P,
  pipe: FileLike,
  direction: Direction,
): Coroutine<Connected<StreamTransport, P>> {
  const caller = direction === 'read' ? 'connectReadPipe' : 'connectWritePipe';
  checkFactory(factory, caller);
  const fd = descriptorOf(pipe, caller);
  if (!(pipe instanceof Socket) && isStorage(fd)) {
    throw new RangeError(
      `${caller}() needs a pipe, a socket or a terminal, but descriptor ${fd} is a file. ` +
        'Use node:fs for files.',
    );
  }
  return establish(loop, factory, pipe, fd, direction);
}

function isStorage(fd: number): boolean {
  const stats = fstatSync(fd);
  return stats.isFile() || stats.isDirectory() || stats.isBlockDevice();
}

function* establish<P extends object>(
  loop: IoEventLoop,
  factory: () => P,
  pipe: FileLike,
  fd: number,
  direction: Direction,
): Coroutine<Connected<StreamTransport, P>> {
  const channel =
    fd > LAST_STANDARD_STREAM && isOwner(pipe)
      ? takeFromOwner(loop, pipe, fd, direction)
      : loop.backend.openPipe(fd, direction);
  const protocol = makeProtocol(factory, channel);
  const transport = new StreamTransport(loop, channel, protocol, { direction });
  yield* transport.untilStarted();
  return { transport, protocol };
}

interface Owner {
  close(): unknown;
}

function isOwner(pipe: unknown): pipe is Owner {
  return typeof (pipe as Partial<Owner>).close === 'function';
}

/** A `FileHandle` would close its number again later, so the channel gets a copy. */
function takeFromOwner(
  loop: IoEventLoop,
  owner: Owner,
  fd: number,
  direction: Direction,
): StreamChannel {
  if (process.platform === 'win32') {
    throw new NotImplementedError(
      'On Windows a FileHandle cannot be taken over. Pass a descriptor from fs.openSync().',
    );
  }
  const { backend } = loop;
  const hasSystemCalls = backend.descriptors !== undefined;
  const mode = direction === 'read' ? constants.O_RDONLY : constants.O_WRONLY;
  const copy = hasSystemCalls
    ? checkResult(duplicate(fd), 'dup')
    : openSync(`/dev/fd/${fd}`, mode | constants.O_NONBLOCK | constants.O_NOCTTY);
  let channel: StreamChannel;
  try {
    channel = backend.openPipe(copy, direction);
  } catch (error) {
    (hasSystemCalls ? closeDescriptor : closeSync)(copy);
    throw error;
  }
  Promise.resolve(owner.close()).catch((exception) => {
    loop.callExceptionHandler({ message: 'Could not close the handle of a pipe', exception });
  });
  return channel;
}
