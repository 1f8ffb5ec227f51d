import type { Server } from 'node:net';
import {
  IDLE_METHODS,
  LISTEN_FLAGS,
  type ListenArguments,
  type NameOut,
  type NativeStream,
  type ServerMethods,
} from '../../host/interception/handles.js';
import type { AcceptSink, StreamChannel } from '../../io/backend.js';
import type { InetAddress, SocketAddress } from '../../sys/address.js';
import { AF_UNIX } from '../../sys/constants.js';
import { systemError } from '../../sys/errors.js';
import { canonical, familyOf } from '../network/addresses.js';
import { SimulatedListener } from '../network/listener.js';
import type { SimulatedStream } from '../network/stream.js';
import { describeAddress, SocketHandle, statusOf } from './socket-handle.js';
import { type Belonging, Home, type World } from './world.js';

/** Stands where libuv's listening socket would, between a `net.Server` and simulated listeners. */
export class ServerHandle implements ServerMethods, AcceptSink, Belonging {
  readonly home: Home;
  declare onconnection?: (status: number, client: NativeStream) => void;
  /** Absent for a Unix socket, which is how Node tells. */
  getsockname?: (out: NameOut) => number;
  readonly #server: Server;
  readonly #address: SocketAddress;
  readonly #reusePort: boolean;
  readonly #isDualStack: boolean;
  readonly #listeners: SimulatedListener[] = [];

  constructor(world: World, server: Server, [host, port, , , , flags = 0]: ListenArguments) {
    this.home = new Home(world);
    this.#server = server;
    const address = port === -1 ? host! : { host: canonical(host ?? '::'), port: port! };
    this.#address = address;
    this.#reusePort = (flags & LISTEN_FLAGS.reusePort) !== 0;
    this.#isDualStack =
      typeof address !== 'string' && address.host === '::' && !(flags & LISTEN_FLAGS.ipv6Only);
    Object.assign(this, IDLE_METHODS);
  }

  listen(): number {
    try {
      if (this.home.isGone) throw systemError('ENETDOWN', 'listen');
      const bound = this.#bind(this.#address);
      if (typeof bound !== 'string') this.getsockname = (out) => describeAddress(out, bound);
      if (this.#isDualStack) this.#bind({ host: '0.0.0.0', port: (bound as InetAddress).port });
    } catch (error) {
      return statusOf(error);
    }
    this.home.world.belongings.add(this);
    return 0;
  }

  close(): void {
    this.home.world.belongings.delete(this);
    for (const listener of this.#listeners.splice(0)) listener.close();
  }

  /** Through the server, so that one which a module keeps can listen again. */
  drop(): void {
    this.#server.close();
  }

  accepted(channel: StreamChannel): void {
    this.home.post(() => {
      if (this.#listeners.length === 0) return channel.close();
      const client = new SocketHandle(this.home.world);
      client.adopt(channel as SimulatedStream, this.#isDualStack);
      this.onconnection!(0, client.native);
    });
  }

  acceptFailed(): void {}

  #bind(address: SocketAddress): SocketAddress {
    const listener = new SimulatedListener(this.home.world.fabric, this.home.life, {
      family: typeof address === 'string' ? AF_UNIX : familyOf(address.host),
      address,
      backlog: 0,
      reuseAddress: true,
      reusePort: this.#reusePort,
      keepAlive: false,
    });
    this.#listeners.push(listener);
    listener.start(this);
    return listener.socket.getsockname();
  }
}
