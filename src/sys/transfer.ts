// The calls that move bytes. Each returns a count or the negative error number, and takes its
// length from the real buffer. Passing the view itself costs about 10 ns more than passing its
// address, and cannot go stale.

import { transferLength } from './bytes.js';
import { isBlocking } from './descriptors.js';
import { libc } from './libc.js';
import { addressOf } from './native.js';
import type { Sockaddr } from './sockaddr.js';

export const MSG_TRUNC = 0x20;
/** Never wait, even if another holder of the socket has made it blocking. */
export const MSG_DONTWAIT = 0x40;
const MSG_NOSIGNAL = 0x4000;
export const SEND_FLAGS = MSG_DONTWAIT | MSG_NOSIGNAL;

/** The most buffers that one `writev` is given. The kernel allows 1024. */
const MAX_VECTORS = 256;
const vectors = new BigUint64Array(2 * MAX_VECTORS);
/** A `struct msghdr` in 64-bit words, and the positions of the two that are used. */
const message = new BigUint64Array(7);
const MESSAGE_VECTORS = 2;
const MESSAGE_VECTOR_COUNT = 3;
const fileOffset = new BigInt64Array(1);
const FILE_BLOCK_SIZE = 64 * 1024;
let fileBlock: Buffer | null = null;

export function read(fd: number, into: Uint8Array, limit?: number): number {
  return libc().read(fd, into, transferLength(into, limit));
}

export function write(fd: number, data: Uint8Array): number {
  return libc().write(fd, data, transferLength(data));
}

export function recv(fd: number, into: Uint8Array, limit?: number, flags = 0): number {
  return libc().recv(fd, into, transferLength(into, limit), flags | MSG_DONTWAIT);
}

export function send(fd: number, data: Uint8Array, flags = 0): number {
  return libc().send(fd, data, transferLength(data), flags | SEND_FLAGS);
}

/** Receives one message, and leaves its sender in `from`. */
export function recvfrom(
  fd: number,
  into: Uint8Array,
  limit: number,
  flags: number,
  from: Sockaddr,
): number {
  from.prepareToReceive();
  const length = transferLength(into, limit);
  return libc().recvfrom(fd, into, length, flags | MSG_DONTWAIT, from.bytes, from.size);
}

export function sendto(fd: number, data: Uint8Array, to: Sockaddr, flags = 0): number {
  const length = transferLength(data);
  return libc().sendto(fd, data, length, flags | SEND_FLAGS, to.bytes, to.size[0]);
}

/** Writes from the chunks at `start` and after, in one call. `chunks` must be the caller's own. */
export function writev(fd: number, chunks: readonly Uint8Array[], start = 0): number {
  return libc().writev(fd, vectors, fillVectors(chunks, start));
}

/** `writev` for a socket. */
export function sendv(fd: number, chunks: readonly Uint8Array[], start = 0): number {
  message[MESSAGE_VECTORS] ||= addressOf(vectors);
  message[MESSAGE_VECTOR_COUNT] = BigInt(fillVectors(chunks, start));
  return libc().sendmsg(fd, message, SEND_FLAGS);
}

function fillVectors(chunks: readonly Uint8Array[], start: number): number {
  const count = Math.max(0, Math.min(chunks.length - start, MAX_VECTORS));
  for (let i = 0; i < count; i++) {
    const chunk = chunks[start + i];
    vectors[2 * i + 1] = BigInt(transferLength(chunk));
    vectors[2 * i] = addressOf(chunk);
  }
  return count;
}

/** Copies up to `count` bytes from `offset` in a file, whose own position does not move. */
export function sendfile(fd: number, fileFd: number, offset: number, count: number): number {
  // `sendfile` has no flag against waiting, and the mode may be another process's choice.
  if (isBlocking(fd)) {
    const block = (fileBlock ??= Buffer.allocUnsafeSlow(FILE_BLOCK_SIZE));
    const length = libc().pread(fileFd, block, Math.min(count, block.length), offset);
    return length <= 0 ? length : send(fd, block.subarray(0, length));
  }
  fileOffset[0] = BigInt(offset);
  return libc().sendfile(fd, fileFd, fileOffset, count);
}
