import { NotImplementedError } from '../basics/errors.js';
import { ownCopy } from '../basics/own-memory.js';
import type { SocketAddress } from './address.js';
import { asBytes, checkBuffer, checkInt, realLength } from './bytes.js';
import {
  AF_INET,
  AF_INET6,
  AF_UNIX,
  SO_DOMAIN,
  SO_PROTOCOL,
  SO_TYPE,
  SOCK_STREAM,
  SOL_SOCKET,
} from './constants.js';
import { closeDescriptor, disown, duplicate, setCloseOnExec } from './descriptors.js';
import { checkResult, systemError } from './errors.js';
import { Sockaddr } from './sockaddr.js';
import * as calls from './socket-calls.js';
import { systemCallsUnavailableReason } from './support.js';
import * as transfer from './transfer.js';

const CLOSED = -1;
/** The most that `recv` returns at once, however much is asked for. */
const MAX_RECEIVE = 4 * 1024 * 1024;
const MAX_OPTION_SIZE = 1024;
/** The part of a socket type that is not flags. */
const TYPE_MASK = 0xf;

const sockaddr = new Sockaddr();
let receiveSpace = Buffer.alloc(0);

/** The owner of every descriptor that has one. */
const owners: (Socket | undefined)[] = [];

/** A descriptor that the kernel has just made, so that there is nothing to ask or check. */
class Fresh {
  readonly fileno: number;
  readonly kind: Kind;

  constructor(fileno: number, kind: Kind) {
    this.fileno = fileno;
    this.kind = kind;
  }
}

type Kind = Pick<Socket, 'family' | 'type' | 'proto'>;

/**
 * A raw socket: IPv4, IPv6 or Unix. It is close-on-exec, and needs Linux.
 *
 * No method waits. One that would have to throws a system error with the code `EAGAIN`; the loop's
 * `sockRecv`, `sockSendall`, `sockAccept` and `sockConnect` are the forms that wait. A socket stays
 * open until it is closed: garbage collection does not close it.
 */
export class Socket {
  /** The address family: `AF_INET`, `AF_INET6` or `AF_UNIX`. */
  readonly family: number;
  /** The type, such as `SOCK_STREAM` or `SOCK_DGRAM`. */
  readonly type: number;
  /** The protocol number; 0 is the usual one for the family and type. */
  readonly proto: number;
  #fd: number;

  /** Makes a socket, by default for TCP over IPv4. */
  constructor(family?: number, type?: number, proto?: number);
  /** Takes over an open socket descriptor, which it will close. Its blocking mode stays. */
  constructor(options: { fileno: number });
  constructor(source: number | { fileno: number } = AF_INET, type = SOCK_STREAM, proto = 0) {
    let fresh: Fresh;
    if (source instanceof Fresh) fresh = source;
    else if (typeof source === 'object' && source !== null) fresh = adopt(source.fileno);
    else fresh = create(source, type, proto);

    this.family = fresh.kind.family;
    this.type = fresh.kind.type;
    this.proto = fresh.kind.proto;
    this.#fd = fresh.fileno;
    // If the number has an owner, it was closed behind that owner's back. It must not close ours.
    const previous = owners[this.#fd];
    if (previous !== undefined) previous.#fd = CLOSED;
    owners[this.#fd] = this;
  }

  /** @internal Wraps a descriptor that `accept` has just returned for `listener`. */
  static accepted(fd: number, listener: Socket): Socket {
    return new Socket(new Fresh(fd, listener));
  }

  /** The descriptor, or -1 once the socket is closed or detached. */
  fileno(): number {
    return this.#fd;
  }

  /** Gives the socket its local address. The host is numeric, `'localhost'`, or `''` for any. */
  bind(address: SocketAddress): void {
    sockaddr.encode(this.family, address);
    checkResult(calls.bind(this.#fd, sockaddr), 'bind', address);
  }

  /** Starts to queue incoming connections, at most `backlog` of them. */
  listen(backlog = 128): void {
    checkInt(backlog, 'backlog');
    checkResult(calls.listen(this.#fd, backlog), 'listen');
  }

  /** Takes a queued connection. The address of a Unix peer without a name is `''`. */
  accept(): { conn: Socket; address: SocketAddress } {
    calls.prepareToAccept(this.#fd);
    const fd = checkResult(calls.accept(this.#fd, sockaddr), 'accept');
    return { conn: Socket.accepted(fd, this), address: sockaddr.decode() ?? '' };
  }

  /** Connects. TCP cannot finish at once and throws `EINPROGRESS`: use `loop.sockConnect`. */
  connect(address: SocketAddress): void {
    sockaddr.encode(this.family, address);
    checkResult(calls.connectInAnyMode(this.#fd, sockaddr), 'connect', address);
  }

  /** Sends as much of `data` as fits, and returns the number of bytes sent. */
  send(data: Uint8Array | string, flags = 0): number {
    checkInt(flags, 'flags');
    return checkResult(transfer.send(this.#fd, asBytes(data), flags), 'send');
  }

  /** Sends one datagram to `address`, and returns the number of bytes sent. */
  sendto(data: Uint8Array | string, address: SocketAddress, flags = 0): number {
    checkInt(flags, 'flags');
    const bytes = asBytes(data);
    sockaddr.encode(this.family, address);
    return checkResult(transfer.sendto(this.#fd, bytes, sockaddr, flags), 'sendto', address);
  }

  /** Receives at most `bufsize` bytes. An empty result is the end of the stream. */
  recv(bufsize: number, flags = 0): Buffer {
    const space = spaceFor(bufsize, flags);
    return copyOf(space, this.recvInto(space, flags));
  }

  /** Receives into `buffer`, and returns the number of bytes. */
  recvInto(buffer: Uint8Array, flags = 0): number {
    checkBuffer(buffer, 'buffer');
    checkInt(flags, 'flags');
    // The kernel would wait for data that there is no room for.
    if (realLength(buffer) === 0 && this.#fd !== CLOSED) return 0;
    return checkResult(transfer.recv(this.#fd, buffer, undefined, flags), 'recv');
  }

  /** Receives one datagram, cut to `bufsize` bytes. The address is null if the sender has none. */
  recvfrom(bufsize: number, flags = 0): { data: Buffer; address: SocketAddress | null } {
    const space = spaceFor(bufsize, flags);
    const { nbytes, address } = this.recvfromInto(space, flags);
    return { data: copyOf(space, nbytes), address };
  }

  /** Receives one datagram into `buffer`, cut to its length. */
  recvfromInto(buffer: Uint8Array, flags = 0): { nbytes: number; address: SocketAddress | null } {
    checkBuffer(buffer, 'buffer');
    checkInt(flags, 'flags');
    const result = transfer.recvfrom(this.#fd, buffer, MAX_RECEIVE, flags, sockaddr);
    return { nbytes: checkResult(result, 'recvfrom'), address: sockaddr.decode() };
  }

  /** Ends one or both directions: `SHUT_RD`, `SHUT_WR` or `SHUT_RDWR`. */
  shutdown(how: number): void {
    checkInt(how, 'how');
    checkResult(calls.shutdown(this.#fd, how), 'shutdown');
  }

  /** Reads an integer option. */
  getsockopt(level: number, option: number): number;
  /** Reads an option as at most `buflen` raw bytes. */
  getsockopt(level: number, option: number, buflen: number): Buffer;
  getsockopt(level: number, option: number, buflen?: number): number | Buffer {
    checkInt(level, 'level');
    checkInt(option, 'option');
    if (buflen !== undefined) checkInt(buflen, 'buflen');
    const value = Buffer.alloc(Math.min(buflen ?? 4, MAX_OPTION_SIZE));
    const size = checkResult(calls.getOption(this.#fd, level, option, value), 'getsockopt');
    return buflen === undefined ? value.readInt32LE() : value.subarray(0, size);
  }

  /** Sets an option to an integer, a boolean, or the raw bytes of a C struct. */
  setsockopt(level: number, option: number, value: number | boolean | Uint8Array): void {
    checkInt(level, 'level');
    checkInt(option, 'option');
    if (typeof value === 'boolean') value = Number(value);
    let result: number;
    if (typeof value === 'number') {
      checkInt(value, 'value', -0x8000_0000);
      result = calls.setIntOption(this.#fd, level, option, value);
    } else {
      checkBuffer(value, 'A value that is not a number or a boolean');
      result = calls.setOption(this.#fd, level, option, value);
    }
    checkResult(result, 'setsockopt');
  }

  /** The local address. That of a Unix socket without a name is `''`. */
  getsockname(): SocketAddress {
    checkResult(calls.getName(this.#fd, 'getsockname', sockaddr), 'getsockname');
    return sockaddr.decode() ?? '';
  }

  /** The address of the connected peer. That of a Unix peer without a name is `''`. */
  getpeername(): SocketAddress {
    checkResult(calls.getName(this.#fd, 'getpeername', sockaddr), 'getpeername');
    return sockaddr.decode() ?? '';
  }

  /** A second `Socket` for the same connection, which ends when both are closed. */
  dup(): Socket {
    return new Socket(new Fresh(checkResult(duplicate(this.#fd), 'dup'), this));
  }

  /** Gives up the descriptor and returns it, still open. In a worker its number may change. */
  detach(): number {
    const fd = this.#fd;
    if (fd === CLOSED) throw systemError('EBADF', 'detach');
    const detached = checkResult(disown(fd), 'detach');
    this.#forget();
    return detached;
  }

  /** Closes the socket. Whatever waits on it fails with `EBADF`. Closing again does nothing. */
  close(): void {
    const fd = this.#fd;
    if (fd === CLOSED) return;
    this.#forget();
    closeDescriptor(fd);
  }

  /** Closes the socket at the end of a `using` block. */
  [Symbol.dispose](): void {
    this.close();
  }

  #forget(): void {
    owners[this.#fd] = undefined;
    this.#fd = CLOSED;
  }
}

/** Makes two Unix sockets that are connected to each other. */
export function socketpair(family = AF_UNIX, type = SOCK_STREAM, proto = 0): [Socket, Socket] {
  const kind = checkKind(family, type, proto);
  const ends = calls.socketpair(family, type, proto);
  if (typeof ends === 'number') throw systemError(ends, 'socketpair');
  return [new Socket(new Fresh(ends[0], kind)), new Socket(new Fresh(ends[1], kind))];
}

function create(family: number, type: number, proto: number): Fresh {
  const kind = checkKind(family, type, proto);
  return new Fresh(checkResult(calls.socket(family, type, proto), 'socket'), kind);
}

function adopt(fd: number): Fresh {
  if (fd === undefined) {
    throw new TypeError(
      'Socket() takes an object only as { fileno }. Write new Socket(family, type, proto).',
    );
  }
  checkInt(fd, 'fileno');
  checkPlatform();
  if (owners[fd] !== undefined) {
    throw new RangeError(
      `Descriptor ${fd} belongs to another Socket. Use its dup(), or detach() it first.`,
    );
  }
  const [family, type, proto] = [SO_DOMAIN, SO_TYPE, SO_PROTOCOL].map((option) =>
    checkResult(calls.getIntOption(fd, SOL_SOCKET, option), 'getsockopt'),
  );
  const kind = checkKind(family, type, proto);
  checkResult(setCloseOnExec(fd), 'fcntl');
  return new Fresh(fd, kind);
}

function checkKind(family: number, type: number, proto: number): Kind {
  checkInt(family, 'family');
  checkInt(type, 'type');
  checkInt(proto, 'proto');
  if (family !== AF_INET && family !== AF_INET6 && family !== AF_UNIX) {
    throw new RangeError(`family must be AF_INET, AF_INET6 or AF_UNIX, not ${family}.`);
  }
  checkPlatform();
  return { family, type: type & TYPE_MASK, proto };
}

function checkPlatform(): void {
  const reason = systemCallsUnavailableReason();
  if (reason === null) return;
  const error = new NotImplementedError(`Raw sockets are not available: ${reason}.`);
  throw Object.assign(error, systemError('ENOSYS', 'socket'));
}

function spaceFor(bufsize: number, flags: number): Buffer {
  checkInt(bufsize, 'bufsize');
  const size = Math.min(bufsize, MAX_RECEIVE);
  if (receiveSpace.length < size) receiveSpace = Buffer.allocUnsafeSlow(size);
  const space = receiveSpace.subarray(0, size);
  // With this flag TCP counts bytes that it never writes, and the space holds an earlier read's.
  return (flags & transfer.MSG_TRUNC) === 0 ? space : space.fill(0);
}

/** `length` can exceed the space: with `MSG_TRUNC` the kernel gives the size before the cut. */
function copyOf(space: Buffer, length: number): Buffer {
  return ownCopy(space, 0, Math.min(length, space.length));
}
