import { describeValue } from '../basics/errors.js';
import { checkPort, checkUnixPath, type InetAddress, type SocketAddress } from './address.js';
import { AF_INET, AF_INET6, AF_UNIX } from './constants.js';
import { libc } from './libc.js';
import { checkPermission } from './permissions.js';
import { decodeUnixName, encodeUnixName } from './unix-name.js';

/** The size of `struct sockaddr_storage`. */
export const SOCKADDR_CAPACITY = 128;

const PORT_OFFSET = 2;
const PATH_OFFSET = 2;
const IPV4 = { size: 16, hostOffset: 4, name: 'IPv4', any: '0.0.0.0', loopback: '127.0.0.1' };
const IPV6 = { size: 28, hostOffset: 8, name: 'IPv6', any: '::', loopback: '::1' };
const SCOPE_OFFSET = 24;

/** Room for an IPv6 address or the name of an interface, as text. */
const text = new Uint8Array(64);

/** A `struct sockaddr` and its length, reused from call to call. */
export class Sockaddr {
  readonly bytes: Buffer;
  /** A `socklen_t`, which the kernel also writes to. */
  readonly size = new Int32Array(1);
  readonly #words: Int32Array;

  // Datagrams come from and go to the same host again and again, and conversion is the slow part.
  #encodedHost: string | null = null;
  #decodedHost = '';
  readonly #decodedWords = new Int32Array(IPV6.size / 4);

  constructor() {
    const memory = new ArrayBuffer(SOCKADDR_CAPACITY);
    this.bytes = Buffer.from(memory);
    this.#words = new Int32Array(memory);
  }

  get family(): number {
    return this.#words[0] & 0xffff;
  }

  /** Call before the kernel writes an address here. */
  prepareToReceive(): void {
    this.size[0] = SOCKADDR_CAPACITY;
    this.#encodedHost = null;
  }

  /** Stores `address`, or throws if it is not one of `family`. No name is looked up. */
  encode(family: number, address: SocketAddress): this {
    // Every bind, connect and addressed send comes through here.
    checkPermission('net');
    if (family === AF_UNIX) {
      checkUnixPath(address, 'The address of a Unix socket');
      this.#encodePath(address);
      return this;
    }
    if (typeof address !== 'object' || address === null) {
      const actual = describeValue(address);
      throw new TypeError(`The address of an IP socket must be { host, port }, not ${actual}.`);
    }
    const { host, port } = address;
    if (typeof host !== 'string') {
      throw new TypeError(`host must be a string, not ${describeValue(host)}.`);
    }
    checkPort(port);
    if (host !== this.#encodedHost || family !== this.family) this.#encodeHost(family, host);
    this.bytes[PORT_OFFSET] = port >> 8;
    this.bytes[PORT_OFFSET + 1] = port;
    return this;
  }

  /** The address that the kernel wrote, or null for a socket without a name. */
  decode(): SocketAddress | null {
    const size = Math.min(this.size[0], SOCKADDR_CAPACITY);
    if (size <= PATH_OFFSET) return null;
    const family = this.family;
    if (family === AF_INET || family === AF_INET6) return this.#decodeInet(family);
    if (family !== AF_UNIX) return null;
    const isAbstract = this.bytes[PATH_OFFSET] === 0;
    const terminator = isAbstract ? -1 : this.bytes.indexOf(0, PATH_OFFSET);
    const end = terminator < 0 ? size : Math.min(terminator, size);
    return decodeUnixName(this.bytes.subarray(PATH_OFFSET, end));
  }

  #reset(family: number): void {
    this.#encodedHost = null;
    this.#words.fill(0);
    this.#words[0] = family;
  }

  #encodePath(path: string): void {
    this.#reset(AF_UNIX);
    this.size[0] = PATH_OFFSET + encodeUnixName(path).copy(this.bytes, PATH_OFFSET);
  }

  #encodeHost(family: number, host: string): void {
    this.#reset(family);
    const layout = family === AF_INET6 ? IPV6 : IPV4;
    const percent = family === AF_INET6 ? host.indexOf('%') : -1;
    let numeric = percent < 0 ? host : host.slice(0, percent);
    if (host === '') numeric = layout.any;
    else if (host === 'localhost') numeric = layout.loopback;
    else if (host === '<broadcast>') numeric = '255.255.255.255';

    const target = this.bytes.subarray(layout.hostOffset);
    if (host.includes('\0') || libc().inetPton(family, numeric, target) !== 1) {
      throw new RangeError(
        `${JSON.stringify(host)} is not an ${layout.name} address. ` +
          'Look a name up with loop.getaddrinfo() first.',
      );
    }
    if (percent >= 0) this.bytes.writeUInt32LE(scopeIndex(host.slice(percent + 1)), SCOPE_OFFSET);
    this.size[0] = layout.size;
    this.#encodedHost = host;
  }

  #decodeInet(family: number): InetAddress {
    const words = this.#words;
    const known = this.#decodedWords;
    const last = family === AF_INET ? 1 : known.length - 1;
    let isKnown = known[0] === family;
    for (let i = 1; i <= last && isKnown; i++) isKnown = known[i] === words[i];
    if (!isKnown) {
      known[0] = family;
      for (let i = 1; i <= last; i++) known[i] = words[i];
      this.#decodedHost = family === AF_INET ? this.#ipv4Text() : this.#ipv6Text();
    }
    const port = (this.bytes[PORT_OFFSET] << 8) | this.bytes[PORT_OFFSET + 1];
    return { host: this.#decodedHost, port };
  }

  #ipv4Text(): string {
    const { bytes } = this;
    return `${bytes[4]}.${bytes[5]}.${bytes[6]}.${bytes[7]}`;
  }

  #ipv6Text(): string {
    const c = libc();
    const host = c.inetNtop(AF_INET6, this.bytes.subarray(IPV6.hostOffset), text, text.length)!;
    const scope = this.bytes.readUInt32LE(SCOPE_OFFSET);
    return scope === 0 ? host : `${host}%${c.ifIndexToName(scope, text) ?? scope}`;
  }
}

function scopeIndex(scope: string): number {
  if (/^\d{1,9}$/.test(scope)) return Number(scope);
  const index = libc().ifNameToIndex(scope);
  if (index === 0) throw new RangeError(`There is no network interface ${JSON.stringify(scope)}.`);
  return index;
}
