import { Deque } from '../../basics/deque.js';
import { ownCopy } from '../../basics/own-memory.js';
import type { DatagramSink } from '../../io/backend.js';
import type { SocketAddress } from '../../sys/address.js';
import { AF_UNIX } from '../../sys/constants.js';
import { ReceiveBatch } from '../../sys/datagram-batch.js';
import { EAGAIN, EINTR, EMSGSIZE } from '../../sys/errno.js';
import { systemError } from '../../sys/errors.js';

/** The kernel charges a socket's buffer at least this much for a datagram, besides its bytes. */
const KERNEL_OVERHEAD = 256;

let udpBatch: ReceiveBatch | null = null;
let unixBatch: ReceiveBatch | null = null;

function batchFor(family: number): ReceiveBatch {
  if (family !== AF_UNIX) return (udpBatch ??= new ReceiveBatch(32, 64 * 1024));
  // Linux needs one allocation for nearly all of a Unix datagram, and its largest is 4 MiB.
  return (unixBatch ??= new ReceiveBatch(4, 4.25 * 1024 * 1024));
}

/** Datagrams and errors that have left the kernel and not yet reached the sink, in order. */
export class DatagramInbox {
  readonly #family: number;
  readonly #items = new Deque<Buffer | Error>();
  readonly #senders = new Deque<SocketAddress | null>();

  constructor(family: number) {
    this.#family = family;
  }

  get isEmpty(): boolean {
    return this.#items.size === 0;
  }

  /** Takes one batch. Returns the least that it cost the socket's buffer: 0 if that was empty. */
  fetch(fd: number): number {
    const batch = batchFor(this.#family);
    const count = batch.receive(fd);
    if (count === EAGAIN) return 0;
    if (count < 0) {
      if (count !== EINTR) this.#add(systemError(count, 'recvmsg'), null);
      return KERNEL_OVERHEAD;
    }
    let cost = 0;
    for (let i = 0; i < count; i++) {
      const length = batch.lengthAt(i);
      const from = batch.senderAt(i).decode();
      cost += length + KERNEL_OVERHEAD;
      if (batch.isTruncatedAt(i)) this.#add(systemError(EMSGSIZE, 'recvmsg', from), null);
      else this.#add(ownCopy(batch.slotAt(i), 0, length), from);
    }
    return cost;
  }

  deliverNext(sink: DatagramSink): void {
    const item = this.#items.shift();
    const from = this.#senders.shift();
    if (item instanceof Uint8Array) sink.received(item, from);
    else sink.errorReceived(item);
  }

  clear(): void {
    this.#items.clear();
    this.#senders.clear();
  }

  #add(item: Buffer | Error, from: SocketAddress | null): void {
    this.#items.push(item);
    this.#senders.push(from);
  }
}
