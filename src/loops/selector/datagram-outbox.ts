import { Deque } from '../../basics/deque.js';
import { ownCopy } from '../../basics/own-memory.js';
import type { SocketAddress } from '../../sys/address.js';
import { realLength } from '../../sys/bytes.js';
import { SendBatch } from '../../sys/datagram-batch.js';
import type { Sockaddr } from '../../sys/sockaddr.js';

/** Counted for each datagram, so that empty ones also press on the water marks. */
const HEADER_SIZE = 8;

interface Outgoing {
  readonly data: Uint8Array;
  readonly to: SocketAddress | null;
  readonly encodedTo: Uint8Array | null;
}

let batch: SendBatch | null = null;

/** Copies of the datagrams that the kernel has had no room for, in order. */
export class DatagramOutbox {
  size = 0;
  readonly #queue = new Deque<Outgoing>();

  /** Where the first datagram is going. */
  get nextAddress(): SocketAddress | null {
    return this.#queue.at(0).to;
  }

  add(data: Uint8Array, to: Sockaddr | null): void {
    const copy = Buffer.allocUnsafeSlow(realLength(data));
    if (copy.length > 0) copy.set(data);
    const encodedTo = to && ownCopy(to.bytes, 0, to.size[0]);
    this.#queue.push({ data: copy, to: to && to.decode(), encodedTo });
    this.size += copy.length + HEADER_SIZE;
  }

  /** Sends one batch. Returns how many went, or the negative error number of the first. */
  send(fd: number): number {
    batch ??= new SendBatch();
    for (let i = 0; i < this.#queue.size && !batch.isFull; i++) {
      const { data, encodedTo } = this.#queue.at(i);
      batch.add(data, encodedTo);
    }
    const result = batch.send(fd);
    for (let i = 0; i < result; i++) this.dropNext();
    return result;
  }

  dropNext(): void {
    this.size -= this.#queue.shift().data.length + HEADER_SIZE;
  }

  clear(): void {
    this.#queue.clear();
    this.size = 0;
  }
}
