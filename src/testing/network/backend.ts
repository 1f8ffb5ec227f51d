import type { Coroutine } from '../../core/coroutines/fiber.js';
import type {
  Acceptor,
  Backend,
  ConnectRequest,
  DatagramChannel,
  DatagramRequest,
  ListenRequest,
  Resolver,
  StreamChannel,
} from '../../io/backend.js';
import { AF_UNIX } from '../../sys/constants.js';
import { systemError } from '../../sys/errors.js';
import { connect } from './connect.js';
import { SimulatedDatagramSocket } from './datagram.js';
import type { Fabric } from './fabric.js';
import { SimulatedListener } from './listener.js';
import type { Life } from './machine.js';
import { addressesOf, nameAt } from './names.js';
import { notSimulated } from './socket.js';

class SimulatedResolver implements Resolver {
  readonly #fabric: Fabric;

  constructor(fabric: Fabric) {
    this.#fabric = fabric;
  }

  *lookup(hostname: string, family: number): Coroutine<{ host: string; family: number }[]> {
    yield;
    return addressesOf(this.#fabric, hostname, family);
  }

  *reverse(host: string): Coroutine<string | null> {
    yield;
    return nameAt(this.#fabric, host);
  }
}

/** Sockets on an in-memory network. They schedule their own steps, so there is nothing to poll. */
export class SimulatedBackend implements Backend {
  readonly resolver: Resolver;
  readonly usesFileSystem = false;
  readonly isSimulated = true;
  readonly #fabric: Fabric;

  constructor(fabric: Fabric) {
    this.#fabric = fabric;
    this.resolver = new SimulatedResolver(fabric);
  }

  *connect(request: ConnectRequest): Coroutine<StreamChannel> {
    return yield* connect(this.#fabric, this.#life('connect'), request);
  }

  *listen(request: ListenRequest): Coroutine<Acceptor> {
    return new SimulatedListener(this.#fabric, this.#life('bind'), request);
  }

  *openDatagram(request: DatagramRequest): Coroutine<DatagramChannel> {
    if (request.family === AF_UNIX) throw notSimulated('Unix datagrams');
    return new SimulatedDatagramSocket(this.#fabric, this.#life('bind'), request);
  }

  adoptStream(): never {
    throw notSimulated('real sockets');
  }

  adoptListener(): never {
    throw notSimulated('real sockets');
  }

  adoptDatagram(): never {
    throw notSimulated('real sockets');
  }

  openPipe(): never {
    throw notSimulated('pipes');
  }

  poll(): void {}

  idle(): void {}

  suspend(): void {}

  close(): void {}

  #life(syscall: string): Life {
    const life = this.#fabric.currentLife();
    if (life.over) throw systemError('ENETDOWN', syscall);
    return life;
  }
}
