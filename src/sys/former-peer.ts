import type { SocketAddress } from './address.js';
import { SOL_SOCKET } from './constants.js';
import { isNativeLoaded } from './native.js';
import { Sockaddr } from './sockaddr.js';
import { getOption } from './socket-calls.js';

const SO_PEERNAME = 28;
/** Of IPv6 and IPv4 addresses. The kernel refuses a size beyond the address's own. */
const ADDRESS_SIZES = [28, 16];

/**
 * The peer of a TCP connection that was reset, which Linux remembers and `getpeername` refuses to
 * tell. It is `null` unless koffi is in use already: a client must not be able to have it loaded.
 */
export function formerPeerOf(fd: number): SocketAddress | null {
  if (fd < 0 || !isNativeLoaded()) return null;
  const name = new Sockaddr();
  for (const size of ADDRESS_SIZES) {
    name.size[0] = getOption(fd, SOL_SOCKET, SO_PEERNAME, name.bytes.subarray(0, size));
    if (name.size[0] > 0) return name.decode();
  }
  return null;
}
