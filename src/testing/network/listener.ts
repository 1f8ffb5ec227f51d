import { Deque } from '../../basics/deque.js';
import type { Acceptor, AcceptSink, ListenRequest } from '../../io/backend.js';
import {
  SO_KEEPALIVE,
  SO_RCVBUF,
  SO_REUSEADDR,
  SO_REUSEPORT,
  SO_SNDBUF,
  SOCK_STREAM,
  SOL_SOCKET,
} from '../../sys/constants.js';
import type { Fabric } from './fabric.js';
import type { Life } from './machine.js';
import type { Binding } from './ports.js';
import { SimulatedSocket } from './socket.js';
import { SimulatedStream, STREAM_BUFFER_SIZE, type StreamEnds } from './stream.js';

/** A bound stream socket. It accepts as fast as connections come, so it has no backlog to fill. */
export class SimulatedListener extends SimulatedSocket implements Acceptor {
  readonly #binding: Binding<SimulatedListener>;
  readonly #arrivals = new Deque<SimulatedStream>();
  #sink: AcceptSink | null = null;

  constructor(fabric: Fabric, life: Life, request: ListenRequest) {
    const { machine } = life;
    const binding = machine.streamPorts.bind(
      machine.ownAddress(request.address),
      request.reusePort,
    );
    super(fabric, life, SOCK_STREAM, binding.address, null);
    this.#binding = binding;
    const { socket } = this;
    socket.setsockopt(SOL_SOCKET, SO_REUSEADDR, request.reuseAddress);
    socket.setsockopt(SOL_SOCKET, SO_REUSEPORT, request.reusePort);
    socket.setsockopt(SOL_SOCKET, SO_KEEPALIVE, request.keepAlive);
    socket.setsockopt(SOL_SOCKET, SO_SNDBUF, STREAM_BUFFER_SIZE);
    socket.setsockopt(SOL_SOCKET, SO_RCVBUF, STREAM_BUFFER_SIZE);
  }

  start(sink: AcceptSink): void {
    this.#sink = sink;
    this.#binding.owner = this;
  }

  /** Makes the server's end of a new connection. */
  admit(ends: StreamEnds): SimulatedStream {
    const stream = new SimulatedStream(this.fabric, this.life, ends);
    stream.socket.inherit(this.socket);
    this.#arrivals.push(stream);
    this.schedule();
    return stream;
  }

  close(): void {
    this.#binding.release();
    this.life.sockets.delete(this);
    while (this.#arrivals.size > 0) {
      const stream = this.#arrivals.shift();
      stream.socket.resetsOnClose = true;
      stream.close();
    }
  }

  crash(): void {
    this.close();
  }

  protected hasWork(): boolean {
    return this.#arrivals.size > 0;
  }

  protected work(): void {
    while (this.#arrivals.size > 0) this.#sink!.accepted(this.#arrivals.shift());
  }
}
