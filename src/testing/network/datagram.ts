import { Deque } from '../../basics/deque.js';
import { asOwn } from '../../basics/own-memory.js';
import type { DatagramChannel, DatagramRequest, DatagramSink } from '../../io/backend.js';
import type { InetAddress, SocketAddress } from '../../sys/address.js';
import {
  AF_INET6,
  SO_BROADCAST,
  SO_RCVBUF,
  SO_REUSEPORT,
  SO_SNDBUF,
  SOCK_DGRAM,
  SOL_SOCKET,
} from '../../sys/constants.js';
import { systemError } from '../../sys/errors.js';
import { BROADCAST, destination, familyOf, isLoopback, isWildcard, wildcard } from './addresses.js';
import type { Fabric, Link } from './fabric.js';
import type { Life, Machine } from './machine.js';
import type { Binding } from './ports.js';
import { SimulatedSocket } from './socket.js';

/** Far above Linux's default, so that a burst is lost only when a test asks for it. */
const BUFFER_SIZE = 4 * 1024 * 1024;
const HEADER_SIZE = 8;
const MAX_PAYLOAD = { ipv4: 65_507, ipv6: 65_527 };
/** A socket's share of an iteration. */
const DATAGRAMS_PER_STEP = 32;
const MAX_PENDING_ERRORS = 1024;
/** A datagram that is held back waits up to this, plus two trips. */
const HOLD_BACK_SECONDS = 0.01;

interface Datagram {
  readonly data: Buffer;
  readonly from: InetAddress;
}

/** A UDP socket. Sending never blocks: what does not fit a buffer is lost. */
export class SimulatedDatagramSocket extends SimulatedSocket implements DatagramChannel {
  readonly bufferedBytes = 0;
  readonly #binding: Binding<SimulatedDatagramSocket>;
  readonly #remote: InetAddress | null;
  readonly #inbox = new Deque<Datagram>();
  readonly #errors = new Deque<Error>();
  #inboxBytes = 0;
  #bytesInFlight = 0;
  #sink: DatagramSink | null = null;
  #reading = false;
  #state: 'open' | 'draining' | 'drained' = 'open';

  constructor(fabric: Fabric, life: Life, request: DatagramRequest) {
    const { machine } = life;
    const peer = request.remoteAddress as InetAddress | null;
    const remote = peer && { host: destination(peer.host), port: peer.port };
    const wanted = request.localAddress ?? { host: wildcard(request.family), port: 0 };
    const local = machine.ownAddress(wanted) as InetAddress;
    if (remote !== null && isWildcard(local.host)) local.host = machine.sourceFor(remote.host);
    const binding = machine.datagramPorts.bind(local, request.reusePort);
    super(fabric, life, SOCK_DGRAM, binding.address, remote);
    this.#binding = binding;
    this.#remote = remote;
    binding.owner = this;
    this.socket.setsockopt(SOL_SOCKET, SO_SNDBUF, BUFFER_SIZE);
    this.socket.setsockopt(SOL_SOCKET, SO_RCVBUF, BUFFER_SIZE);
    this.socket.setsockopt(SOL_SOCKET, SO_REUSEPORT, request.reusePort);
    this.socket.setsockopt(SOL_SOCKET, SO_BROADCAST, request.allowBroadcast);
  }

  get isFlushed(): boolean {
    return this.#errors.size === 0;
  }

  attach(sink: DatagramSink): void {
    this.#sink = sink;
    this.schedule();
  }

  setReading(reading: boolean): void {
    this.#reading = reading;
    this.schedule();
  }

  send(data: Uint8Array, address: SocketAddress | null): void {
    if (this.life.over) return;
    const { host, port } = (address as InetAddress | null) ?? this.#remote!;
    const to = { host: destination(host), port };
    const { fabric, life } = this;
    const local = this.#binding.address as InetAddress;
    const source = isWildcard(local.host) ? life.machine.sourceFor(to.host) : local.host;
    const refusal = this.#refusal(data.length, source, to);
    if (refusal !== null) return this.#report(systemError(refusal, 'send', to));
    const targets =
      to.host === BROADCAST ? fabric.machines.values() : [fabric.route(life.machine, to.host)];
    for (const target of targets) {
      if (target === undefined) continue;
      const link = fabric.link(life.machine, target);
      if (link.isCut || fabric.rng.chance(link.conditions.loss)) continue;
      for (let copies = fabric.rng.chance(link.conditions.duplicate) ? 2 : 1; copies--;) {
        const datagram = { data: Buffer.from(data), from: { host: source, port: local.port } };
        this.#travel(link, data.length, () => this.#land(datagram, target, to));
      }
    }
  }

  drain(): void {
    if (this.#state === 'open') this.#state = 'draining';
    this.schedule();
  }

  drainNow(): void {
    this.drain();
    this.#deliver(Infinity);
  }

  close(): void {
    this.#sink = null;
    this.crash();
  }

  crash(): void {
    this.#binding.release();
    this.#inbox.clear();
    this.#errors.clear();
    this.life.sockets.delete(this);
  }

  protected hasWork(): boolean {
    if (this.#sink === null) return false;
    if (this.#errors.size > 0 || this.#state === 'draining') return true;
    return this.#reading && this.#inbox.size > 0;
  }

  protected work(): void {
    const errors = this.#errors;
    const hadErrors = errors.size > 0;
    for (let left = errors.size; left > 0 && errors.size > 0; left--) {
      this.#sink?.errorReceived(errors.shift());
    }
    if (hadErrors) this.#sink?.sent();
    this.#deliver(DATAGRAMS_PER_STEP);
  }

  /** The error that Linux would give for this send, if any. */
  #refusal(size: number, source: string, to: InetAddress): string | null {
    const { family } = this.socket;
    const { machine } = this.life;
    if (familyOf(to.host) !== family) return 'EAFNOSUPPORT';
    if (size > (family === AF_INET6 ? MAX_PAYLOAD.ipv6 : MAX_PAYLOAD.ipv4)) return 'EMSGSIZE';
    if (to.port === 0) return 'EINVAL';
    if (to.host === BROADCAST) {
      return this.socket.getsockopt(SOL_SOCKET, SO_BROADCAST) === 0 ? 'EACCES' : null;
    }
    return isLoopback(source) && this.fabric.route(machine, to.host) !== machine ? 'EINVAL' : null;
  }

  #travel(link: Link, size: number, arrive: () => void): void {
    const { fabric } = this;
    const { latency, jitter, reorder } = link.conditions;
    let delay = link.drawDelay();
    if (fabric.rng.chance(reorder)) {
      delay += (HOLD_BACK_SECONDS + 2 * (latency + jitter)) * fabric.rng.float();
    }
    if (delay === 0) return arrive();
    if (this.#bytesInFlight >= this.socket.getsockopt(SOL_SOCKET, SO_SNDBUF)) return;
    this.#bytesInFlight += size + HEADER_SIZE;
    fabric.after(delay, {
      run: () => {
        this.#bytesInFlight -= size + HEADER_SIZE;
        if (!link.isCut) arrive();
      },
    });
  }

  #land(datagram: Datagram, machine: Machine, to: InetAddress): void {
    const { from } = datagram;
    const receiver = machine.datagramPorts.find(to, from.port);
    if (receiver !== null && receiver.#listensTo(from)) return receiver.#receive(datagram);
    // As with ICMP, only a connected socket learns that nobody is there.
    const back = this.fabric.link(machine, this.life.machine);
    if (this.#remote === null || to.host === BROADCAST || back.isCut) return;
    this.#travel(back, 0, () => this.#report(systemError('ECONNREFUSED', 'recv')));
  }

  #listensTo({ host, port }: InetAddress): boolean {
    return this.#remote === null || (this.#remote.host === host && this.#remote.port === port);
  }

  #receive(datagram: Datagram): void {
    const isFull = this.#inboxBytes >= this.socket.getsockopt(SOL_SOCKET, SO_RCVBUF);
    if (isFull || this.#state !== 'open') return;
    this.#inbox.push(datagram);
    this.#inboxBytes += datagram.data.length + HEADER_SIZE;
    this.schedule();
  }

  #report(error: Error): void {
    if (this.#errors.size < MAX_PENDING_ERRORS && !this.life.over) this.#errors.push(error);
    this.schedule();
  }

  #deliver(limit: number): void {
    const inbox = this.#inbox;
    for (let left = limit; left > 0 && inbox.size > 0; left--) {
      if (this.#sink === null || !(this.#reading || this.#state === 'draining')) return;
      const { data, from } = inbox.shift();
      this.#inboxBytes -= data.length + HEADER_SIZE;
      this.#sink.received(asOwn(data), from);
    }
    if (this.#state !== 'draining' || inbox.size > 0) return;
    this.#state = 'drained';
    this.#sink?.drained();
  }
}
