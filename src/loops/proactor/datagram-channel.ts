import type { RemoteInfo, Socket } from 'node:dgram';
import { Deque } from '../../basics/deque.js';
import { asOwn } from '../../basics/own-memory.js';
import { setImmediate } from '../../host/timers.js';
import type { DatagramChannel, DatagramSink } from '../../io/backend.js';
import type { InetAddress, SocketAddress } from '../../sys/address.js';
import { systemError } from '../../sys/errors.js';
import { restate } from './errors.js';
import type { Host } from './host.js';
import type { SocketView } from './socket-view.js';

/** The least that a kernel charges to a receive buffer for a datagram, besides its bytes. */
const OVERHEAD = process.platform === 'linux' ? 256 : 16;
/** The queue holds at least this much, since Node can read 32 full datagrams before a step. */
const MIN_CAPACITY = 4 * 1024 * 1024;
const MAX_WAITING_ERRORS = 1024;
/** How many datagrams one step delivers, so that a long queue starves nobody. */
const SHARE = 64;
const HEADER_SIZE = 8;

interface Datagram {
  readonly data: Buffer;
  readonly from: InetAddress;
}

/**
 * A channel on a `dgram.Socket`, which cannot stop reading. So a queue here stands in for the
 * kernel's while reading is off or the loop is stopped, and like it drops arrivals when full.
 */
export class NodeDatagramChannel implements DatagramChannel {
  readonly #host: Host;
  readonly #socket: Socket;
  readonly #view: SocketView;
  readonly #isConnected: boolean;
  readonly #schedule: () => void;
  readonly #incoming = new Deque<Datagram>();
  readonly #errors = new Deque<Error>();
  /** Deno has no queue of its own, and its sends overtake each other. There they go one by one. */
  readonly #inTurn: Deque<() => void> | null;
  #sink: DatagramSink | null = null;
  /** `collecting` empties the kernel's queue into ours, and `emptying` delivers ours. */
  #phase: 'open' | 'collecting' | 'emptying' | 'drained' | 'closed' = 'open';
  #reading = false;
  #queuedCost = 0;
  #capacity = MIN_CAPACITY;
  #unconfirmedSends = 0;
  #unconfirmedBytes = 0;
  #hasSent = false;

  constructor(host: Host, socket: Socket, view: SocketView) {
    this.#host = host;
    this.#socket = socket;
    this.#view = view;
    this.#isConnected = view.info('peername') !== undefined;
    this.#inTurn = typeof socket.getSendQueueSize === 'function' ? null : new Deque();
    this.#schedule = host.stepFor(() => this.#advance(SHARE));
    socket.on('message', (data, from) => this.#take(data, from));
    socket.on('error', (error) => this.#takeError(restate(error)));
    socket.unref();
    host.add(this);
  }

  get bufferedBytes(): number {
    if (this.#phase === 'closed' || this.#unconfirmedSends === 0) return 0;
    if (this.#inTurn !== null) return this.#unconfirmedBytes;
    return this.#socket.getSendQueueSize() + HEADER_SIZE * this.#socket.getSendQueueCount();
  }

  get isFlushed(): boolean {
    return this.#unconfirmedSends === 0 && this.#errors.size === 0;
  }

  attach(sink: DatagramSink): void {
    if (this.#phase !== 'closed') this.#sink = sink;
    this.#schedule();
  }

  setReading(reading: boolean): void {
    this.#reading = reading;
    if (reading && this.#incoming.size > 0) this.#schedule();
  }

  send(data: Uint8Array, to: SocketAddress | null): void {
    if (this.#phase === 'closed') return;
    const address = this.#isConnected ? null : (to as InetAddress | null);
    if (to === null && !this.#isConnected)
      return this.#takeError(systemError('EDESTADDRREQ', 'send'));
    if (address?.port === 0) return this.#takeError(systemError('EINVAL', 'sendto', address));
    const size = data.length + HEADER_SIZE;
    const confirm = (error: Error | null): void => {
      this.#unconfirmedSends--;
      this.#unconfirmedBytes -= size;
      this.#hasSent = true;
      if (error) this.#takeError(restate(error, to === null ? 'send' : 'sendto', to));
      this.#schedule();
      if (this.#inTurn?.size) this.#inTurn.shift()();
    };
    const copy = Buffer.from(data);
    const start = (): void => {
      if (address === null) this.#socket.send(copy, confirm);
      else this.#socket.send(copy, address.port, address.host, confirm);
    };
    if (this.#inTurn !== null && this.#unconfirmedSends > 0) this.#inTurn.push(start);
    else start();
    this.#unconfirmedSends++;
    this.#unconfirmedBytes += size;
  }

  /**
   * Node cannot refuse new arrivals. But the kernel's queue is first in, first out and holds one
   * receive buffer, so all that it has now is read once it is empty or that much has come.
   */
  drain(): void {
    if (this.#phase !== 'open') return;
    this.#phase = 'collecting';
    this.#capacity = this.#queuedCost + this.#socket.getRecvBufferSize() + 1;
    let costAtLastLook = -1;
    // Node polls between two immediates.
    const look = (): void => {
      if (this.#phase !== 'collecting') return;
      if (this.#queuedCost !== costAtLastLook && this.#queuedCost < this.#capacity) {
        costAtLastLook = this.#queuedCost;
        return void setImmediate(look);
      }
      this.#phase = 'emptying';
      this.#schedule();
    };
    setImmediate(look);
  }

  /** Node has no way to read at once, so this delivers only what it has read already. */
  drainNow(): void {
    if (this.#phase === 'drained' || this.#phase === 'closed') return;
    this.#phase = 'emptying';
    this.#advance(Infinity);
  }

  close(): void {
    if (this.#phase === 'closed') return;
    this.#phase = 'closed';
    this.#sink = null;
    this.#incoming.clear();
    this.#errors.clear();
    this.#inTurn?.clear();
    this.#view.markClosed();
    this.#socket.close();
    this.#host.remove(this);
  }

  extraInfo(name: string): unknown {
    return this.#view.info(name);
  }

  #take(data: Buffer, { address, port }: RemoteInfo): void {
    if (this.#phase !== 'collecting' && this.#phase !== 'open') return;
    if (this.#queuedCost >= this.#capacity) {
      if (this.#phase === 'collecting') return;
      // The user may have asked for a larger buffer since.
      this.#capacity = Math.max(this.#capacity, this.#socket.getRecvBufferSize());
      if (this.#queuedCost >= this.#capacity) return;
    }
    this.#queuedCost += data.length + OVERHEAD;
    this.#incoming.push({ data: asOwn(data), from: { host: address, port } });
    if (this.#isDelivering) this.#schedule();
  }

  #takeError(error: Error): void {
    if (this.#errors.size < MAX_WAITING_ERRORS) this.#errors.push(error);
    this.#hasSent = true;
    this.#schedule();
  }

  /** Nothing is delivered while collecting, since replies would draw more datagrams. */
  get #isDelivering(): boolean {
    return this.#phase === 'emptying' || (this.#phase === 'open' && this.#reading);
  }

  #advance(share: number): void {
    if (this.#sink === null) return;
    for (let left = this.#errors.size; left > 0 && this.#sink !== null; left--) {
      this.#sink.errorReceived(this.#errors.shift());
    }
    for (let left = share; this.#isDelivering && this.#incoming.size > 0; left--) {
      if (left === 0) {
        this.#schedule();
        break;
      }
      const { data, from } = this.#incoming.shift();
      this.#queuedCost -= data.length + OVERHEAD;
      this.#sink?.received(data, from);
    }
    if (this.#phase === 'emptying' && this.#incoming.size === 0) {
      this.#phase = 'drained';
      this.#sink?.drained();
    }
    if (!this.#hasSent) return;
    this.#hasSent = false;
    this.#sink?.sent();
  }
}
