import { inspect } from 'node:util';
import { describeValue } from '../../basics/errors.js';
import { checkOptions } from '../../basics/option-names.js';
import type { Coroutine } from '../../core/coroutines/fiber.js';
import { checkPort, checkUnixPath, formatAddress, type SocketAddress } from '../../sys/address.js';
import { asBytes } from '../../sys/bytes.js';
import { AF_INET, AF_UNIX } from '../../sys/constants.js';
import type { DatagramChannel, DatagramSink } from '../backend.js';
import type { IoEventLoop } from '../io-event-loop.js';
import type { Closable } from '../open-set.js';
import { familyOf, loopbackOf } from '../sockets/names.js';
import { ChannelLifetime, cutOffError, describeTransport } from './channel-lifetime.js';
import { checkProtocol, ProtocolLink } from './protocol-link.js';
import type { DatagramCallbacks } from './protocols.js';
import { type Data, DatagramTransport, type WriteBufferLimits } from './transports.js';
import { WaterMarks } from './water-marks.js';

const OPEN = 0;
/** Delivering what the kernel has queued. Replies are still taken. */
const DRAINING = 1;
const FLUSHING = 2;

/** Joins a datagram channel to a protocol. `connectionMade` comes in the loop's next iteration. */
export class PacketTransport extends DatagramTransport implements DatagramSink, Closable {
  readonly #channel: DatagramChannel;
  readonly #family: number;
  readonly #peer: SocketAddress | null;
  readonly #link: ProtocolLink<DatagramCallbacks>;
  readonly #lifetime: ChannelLifetime;
  readonly #marks: WaterMarks;
  #state = OPEN;
  #isPaused = false;
  /** The last host that was found to be numeric, since checking one costs as much as sending. */
  #checkedHost: string | null = null;

  constructor(
    loop: IoEventLoop,
    channel: DatagramChannel,
    protocol: DatagramCallbacks,
    family: number,
  ) {
    super();
    this.#channel = channel;
    this.#family = family;
    this.#peer = (channel.extraInfo('peername') as SocketAddress | undefined) ?? null;
    this.#link = new ProtocolLink(loop, this, protocol);
    this.#lifetime = new ChannelLifetime(loop, this, this.#link);
    this.#marks = new WaterMarks(channel, this.#link, this.#lifetime);
    channel.attach(this);
  }

  /** Waits until `connectionMade` has run. Closes the transport if cancelled. */
  untilStarted(): Coroutine<void> {
    return this.#lifetime.untilStarted();
  }

  sendto(data: Data, addr: SocketAddress | null = null): void {
    const bytes = data instanceof Uint8Array ? data : asBytes(data);
    const destination = this.#destination(addr);
    if (this.#state === FLUSHING) return;
    this.#channel.send(bytes, destination);
    this.#marks.pauseIfFull();
  }

  close(options: { drain?: boolean } = {}): void {
    checkOptions(options, 'close', ['drain']);
    const { drain = true } = options;
    // A drain delivers datagrams, which must not come before `connectionMade`.
    this.#lifetime.start();
    if (this.#state === FLUSHING) return;
    if (!drain) {
      this.#channel.setReading(false);
      this.drained();
    } else if (this.#state === OPEN) {
      this.#state = DRAINING;
      this.#channel.drain();
    }
  }

  abort(): void {
    this.end(null);
  }

  goesFirst(): boolean {
    return this.getWriteBufferSize() > 0;
  }

  closeNow(): void {
    this.close();
    if (this.#state === DRAINING) this.#channel.drainNow();
    this.end(cutOffError(this.getWriteBufferSize()));
    this.#lifetime.finish();
  }

  end(error: Error | null): void {
    if (this.#lifetime.hasEnded) return;
    this.#state = FLUSHING;
    this.#lifetime.end(error);
    this.#channel.close();
  }

  isClosing(): boolean {
    return this.#state !== OPEN;
  }

  setProtocol(protocol: object): void {
    checkProtocol(protocol, 'A protocol');
    if (this.#link.protocol !== null) this.#link.protocol = protocol;
  }

  getProtocol(): object | null {
    return this.#link.protocol;
  }

  protected override extraInfo(name: string): unknown {
    return this.#channel.extraInfo(name);
  }

  isReading(): boolean {
    return this.#state === OPEN && !this.#isPaused;
  }

  pauseReading(): void {
    this.#isPaused = true;
    this.updateReading();
  }

  resumeReading(): void {
    this.#isPaused = false;
    this.updateReading();
  }

  updateReading(): void {
    if (this.#lifetime.isLive && this.#state === OPEN) this.#channel.setReading(!this.#isPaused);
  }

  getWriteBufferSize(): number {
    return this.#marks.level;
  }

  getWriteBufferLimits(): WriteBufferLimits {
    return this.#marks.get();
  }

  setWriteBufferLimits(limits: Partial<WriteBufferLimits> = {}): void {
    this.#marks.set(limits);
  }

  received(data: Buffer, from: SocketAddress | null): void {
    if (this.#state === FLUSHING) return;
    this.#link.environment.runInAsyncScope(this.#deliver, this, data, from);
  }

  errorReceived(error: Error): void {
    this.#link.call('errorReceived', [error]);
  }

  sent(): void {
    this.#marks.resumeIfDrained();
    if (this.#state === FLUSHING && this.#channel.isFlushed) this.end(null);
  }

  drained(): void {
    this.#state = FLUSHING;
    if (this.#channel.isFlushed) this.end(null);
  }

  [inspect.custom](): string {
    return describeTransport(this, 'DatagramTransport');
  }

  /** `ProtocolLink.call` spelled out, because this runs for every datagram. */
  #deliver(data: Buffer, from: SocketAddress | null): void {
    try {
      const result: unknown = this.#link.protocol!.datagramReceived?.(data, from);
      if (result !== undefined) this.#link.watch('datagramReceived', result);
    } catch (error) {
      this.#link.fail('datagramReceived', error);
    }
  }

  #destination(addr: SocketAddress | null): SocketAddress | null {
    const peer = this.#peer;
    if (addr === null) {
      if (peer !== null) return null;
      throw new TypeError('sendto() needs an address, because this endpoint has no remoteAddr.');
    }
    const address = this.#numeric(addr);
    if (peer === null) return address;
    if (formatAddress(address) === formatAddress(peer)) return null;
    throw new RangeError(
      `This endpoint can only send to its remoteAddr, ${formatAddress(peer)}. Leave the address out.`,
    );
  }

  #numeric(addr: SocketAddress): SocketAddress {
    const family = this.#family;
    if (family === AF_UNIX) {
      checkUnixPath(addr, 'The address of a Unix socket');
      return addr;
    }
    if (typeof addr !== 'object' || typeof addr.host !== 'string') {
      throw new TypeError(`sendto() needs { host, port }, but got ${describeValue(addr)}.`);
    }
    const { host, port } = addr;
    checkPort(port);
    if (host === this.#checkedHost) return addr;
    if (host === 'localhost') return { host: loopbackOf(family), port };
    if (familyOf(host) !== family) {
      throw new RangeError(
        `${describeValue(host)} is not an ${family === AF_INET ? 'IPv4' : 'IPv6'} address. ` +
          'Look a name up with loop.getaddrinfo() first.',
      );
    }
    this.#checkedHost = host;
    return addr;
  }
}
