// Streams for the descriptors that libuv cannot watch, or would write to in a blocking call.

import { closeSync, createReadStream, read, write, writeSync } from 'node:fs';
import type { Readable, Writable } from 'node:stream';
import { nodeStream } from '../../host/node-modules.js';
import { clearTimeout, setTimeout } from '../../host/timers.js';
import { BackOff } from '../../io/sockets/back-off.js';
import { whileNonBlocking } from './descriptor-mode.js';

export const LAST_STANDARD_STREAM = 2;

export function closeUnlessStandard(fd: number): void {
  try {
    if (fd > LAST_STANDARD_STREAM) closeSync(fd);
  } catch {
    // The descriptor is gone even so, and nobody is left to tell.
  }
}

/** Reads a device such as /dev/null in Node's thread pool. */
export function deviceReader(fd: number): Readable {
  const close = (_fd: number, done: () => void): void => {
    closeUnlessStandard(fd);
    done();
  };
  return createReadStream('', { fd, fs: { read, close } });
}

/**
 * Writes what `fd` has room for, and tries the rest after a pause. `owner` is a Node stream on
 * `fd`, through which it can be made non-blocking. Without one, the thread pool writes.
 * `release` is called when the stream is destroyed and no write is using `fd` any longer.
 */
export function retryingWriter(fd: number, owner: object | null, release: () => void): Writable {
  const backOff = new BackOff();
  let retry: NodeJS.Timeout | undefined;
  let isInPool = false;

  function send(data: Buffer, done: (error?: Error) => void): void {
    const afterTry = (error: NodeJS.ErrnoException | null, count: number): void => {
      if (error !== null && error.code !== 'EAGAIN') return done(error);
      if (count > 0) backOff.reset();
      if (count === data.length) return done();
      retry = setTimeout(() => send(data.subarray(count), done), backOff.next() * 1000);
    };
    let count: number | null;
    try {
      count = owner && whileNonBlocking(fd, owner, () => writeSync(fd, data));
    } catch (error) {
      return afterTry(error as Error, 0);
    }
    if (count !== null) return afterTry(null, count);
    isInPool = true;
    write(fd, data, (error, written) => {
      isInPool = false;
      if (stream.destroyed) release();
      else afterTry(error, error === null ? written : 0);
    });
  }

  const stream = new (nodeStream().Writable)({
    write: (data: Buffer, _encoding, done) => send(data, done),
    destroy(error, done) {
      clearTimeout(retry);
      if (!isInPool) release();
      done(error);
    },
  });
  return stream;
}
