import { transferLength } from './bytes.js';
import { libc } from './libc.js';
import { addressOf } from './native.js';
import { Sockaddr, SOCKADDR_CAPACITY } from './sockaddr.js';
import { MSG_DONTWAIT, MSG_TRUNC, SEND_FLAGS } from './transfer.js';

// The size of a `struct mmsghdr` and the positions in it, in 64-bit and in 32-bit words.
const LONGS = { each: 8, name: 0, iov: 2, iovCount: 3 } as const;
const INTS = { each: 16, nameSize: 2, flags: 12, length: 14 } as const;

/** An array of `struct mmsghdr`, each with one `struct iovec` and one address. */
class MessageHeaders {
  readonly ints: Int32Array;
  readonly names: Sockaddr[];
  readonly #vectors: BigUint64Array;

  constructor(count: number) {
    const longs = new BigUint64Array(count * LONGS.each);
    this.ints = new Int32Array(longs.buffer);
    this.#vectors = new BigUint64Array(2 * count);
    this.names = Array.from({ length: count }, () => new Sockaddr());
    for (let i = 0; i < count; i++) {
      const base = i * LONGS.each;
      longs[base + LONGS.name] = addressOf(this.names[i].bytes);
      longs[base + LONGS.iov] = addressOf(this.#vectors.subarray(2 * i));
      longs[base + LONGS.iovCount] = 1n;
    }
  }

  setData(index: number, data: Uint8Array): void {
    this.#vectors[2 * index + 1] = BigInt(transferLength(data));
    this.#vectors[2 * index] = addressOf(data);
  }

  setNameSize(index: number, size: number): void {
    this.ints[index * INTS.each + INTS.nameSize] = size;
  }

  nameSize(index: number): number {
    return this.ints[index * INTS.each + INTS.nameSize];
  }

  flags(index: number): number {
    return this.ints[index * INTS.each + INTS.flags];
  }

  length(index: number): number {
    return this.ints[index * INTS.each + INTS.length];
  }
}

/** Receives several datagrams a call. What it holds is overwritten by the next `receive`. */
export class ReceiveBatch {
  readonly #headers: MessageHeaders;
  readonly #slots: Buffer[] = [];

  /** A datagram above `maxSize` is cut. Pages that no datagram has reached take no memory. */
  constructor(capacity: number, maxSize: number) {
    // The odd cache lines keep the slots from all competing for one cache set.
    const stride = maxSize + 192;
    const memory = Buffer.allocUnsafeSlow(capacity * stride);
    this.#headers = new MessageHeaders(capacity);
    for (let i = 0; i < capacity; i++) {
      this.#slots.push(memory.subarray(i * stride, i * stride + maxSize));
      this.#headers.setData(i, this.#slots[i]);
    }
  }

  /** Returns the number of datagrams, or the negative error number. */
  receive(fd: number): number {
    const headers = this.#headers;
    const capacity = this.#slots.length;
    for (let i = 0; i < capacity; i++) headers.setNameSize(i, SOCKADDR_CAPACITY);
    return libc().recvmmsg(fd, headers.ints, capacity, MSG_DONTWAIT, null);
  }

  /** The memory whose first `lengthAt(index)` bytes are the datagram. Never hand it to a user. */
  slotAt(index: number): Buffer {
    return this.#slots[index];
  }

  lengthAt(index: number): number {
    return this.#headers.length(index);
  }

  isTruncatedAt(index: number): boolean {
    return (this.#headers.flags(index) & MSG_TRUNC) !== 0;
  }

  senderAt(index: number): Sockaddr {
    const name = this.#headers.names[index];
    name.size[0] = this.#headers.nameSize(index);
    return name;
  }
}

/** Sends several datagrams a call. */
export class SendBatch {
  static readonly CAPACITY = 32;

  readonly #headers = new MessageHeaders(SendBatch.CAPACITY);
  readonly #data: Uint8Array[] = [];

  get isFull(): boolean {
    return this.#data.length === SendBatch.CAPACITY;
  }

  /** Adds a datagram for the encoded address `to`, or for the connected peer. */
  add(data: Uint8Array, to: Uint8Array | null): void {
    const index = this.#data.length;
    this.#headers.names[index].bytes.set(to ?? []);
    this.#headers.setNameSize(index, to?.length ?? 0);
    this.#data.push(data);
  }

  /** Sends and forgets what was added. Returns how many went, or the error of the first. */
  send(fd: number): number {
    // Addresses are taken only now, when no other code can run before the call.
    this.#data.forEach((data, index) => this.#headers.setData(index, data));
    const sent = libc().sendmmsg(fd, this.#headers.ints, this.#data.length, SEND_FLAGS);
    this.#data.length = 0;
    return sent;
  }
}
