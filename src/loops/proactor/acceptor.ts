import { linkSync, renameSync, statSync } from 'node:fs';
import type { AddressInfo, ListenOptions, Server, Socket as NetSocket } from 'node:net';
import { dirname, join } from 'node:path';
import { Deque } from '../../basics/deque.js';
import type { Coroutine } from '../../core/coroutines/fiber.js';
import { Waiter } from '../../core/coroutines/waiter.js';
import {
  bindTcp,
  descriptorOf,
  descriptorOfHandle,
  type Handle,
  listenOnDescriptor,
} from '../../host/net-handles.js';
import { nodeNet } from '../../host/node-modules.js';
import { realNow } from '../../host/timers.js';
import type { Acceptor, AcceptSink, ListenRequest } from '../../io/backend.js';
import type { SocketAddress } from '../../sys/address.js';
import * as c from '../../sys/constants.js';
import { systemError } from '../../sys/errors.js';
import type { Socket } from '../../sys/socket.js';
import { connectionChannel, inetPeerOf } from './connections.js';
import { restate, unsupported } from './errors.js';
import type { Host } from './host.js';
import { checkLocalName, checkReusePort } from './platform-checks.js';
import { SocketView } from './socket-view.js';

/** Node accepts whether or not the loop runs. Beyond the backlog, or this if more, we refuse. */
const MIN_WAITING_LIMIT = 128;
const REPORT_INTERVAL_MS = 1000;

class NodeAcceptor implements Acceptor {
  readonly socket: SocketView;
  readonly #host: Host;
  readonly #request: ListenRequest;
  readonly #server: Server;
  readonly #waiting = new Deque<NetSocket>();
  readonly #schedule: () => void;
  #address: SocketAddress;
  /** Bound, and not yet given to the server. */
  #handle: Handle | null = null;
  /** The path that Node will remove when the server closes. */
  #boundPath: string | null = null;
  #sink: AcceptSink | null = null;
  #error: Error | null = null;
  #nextReport = 0;

  constructor(host: Host, request: ListenRequest) {
    this.#host = host;
    this.#request = request;
    this.#address = request.address;
    this.#schedule = host.stepFor(() => this.#deliver());
    this.#server = nodeNet().createServer({ allowHalfOpen: true, pauseOnConnect: true }).unref();
    this.#server.on('connection', (socket) => this.#take(socket));
    this.#server.on('error', (error) => this.#takeError(error));
    const currentAddress = (): SocketAddress => this.#address;
    this.socket = new SocketView({
      family: request.family,
      type: c.SOCK_STREAM,
      get sockname() {
        return currentAddress();
      },
      peername: null,
      initialOptions: [
        [c.SOL_SOCKET, c.SO_REUSEADDR, Number(request.reuseAddress)],
        [c.SOL_SOCKET, c.SO_REUSEPORT, Number(request.reusePort)],
        [c.SOL_SOCKET, c.SO_KEEPALIVE, Number(request.keepAlive)],
      ],
      fileno: () => (this.#handle ? descriptorOfHandle(this.#handle) : descriptorOf(this.#server)),
    });
    host.add(this);
  }

  /** Binds, or takes `fd` over. Where Node cannot do that alone, it listens as well. */
  *open(fd: number | null): Coroutine<Acceptor> {
    try {
      if (fd === null) yield* this.#bind();
      else yield* this.#listen({ fd });
      return this;
    } catch (error) {
      this.close();
      throw error;
    }
  }

  start(sink: AcceptSink): void {
    const handle = this.#handle;
    this.#handle = null;
    // Another socket with SO_REUSEADDR may have begun to listen on the port since the bind.
    if (handle !== null && !this.#server.listen(handle, this.#backlog).listening) {
      throw systemError('EADDRINUSE', 'listen', this.#address);
    }
    this.#sink = sink;
    if (this.#waiting.size > 0) this.#schedule();
  }

  close(): void {
    this.#sink = null;
    this.#handle?.close();
    this.#handle = null;
    if (this.#server.listening) keepingFile(this.#boundPath, () => this.#server.close());
    else this.#server.close();
    while (this.#waiting.size > 0) this.#waiting.shift().destroy();
    this.socket.markClosed();
    this.#host.remove(this);
  }

  /** Node would take 0 for its default of 511. */
  get #backlog(): number {
    return Math.max(this.#request.backlog, 1);
  }

  *#bind(): Coroutine<void> {
    const { address, family, reusePort } = this.#request;
    if (typeof address === 'string') {
      // Node would take a path that looks like a number for a port.
      const path = Number(address) >= 0 ? `./${address}` : address;
      if (process.platform !== 'win32' && !path.startsWith('\0')) this.#boundPath = path;
      return yield* this.#listen({ path });
    }
    const ipv6Only = family === c.AF_INET6;
    const bound = bindTcp(address, ipv6Only, reusePort);
    if (bound === null) return yield* this.#listen({ ...address, ipv6Only, ...{ reusePort } });
    this.#handle = bound.handle;
    this.#address = bound.address;
  }

  *#listen(where: ListenOptions | { fd: number }): Coroutine<void> {
    const server = this.#server;
    const listening = new Waiter();
    server.once('error', (error) => listening.fail(this.#bindError(error)));
    server.once('listening', () => listening.wake());
    if ('fd' in where) listenOnDescriptor(server, where.fd, this.#backlog);
    else server.listen({ ...where, exclusive: true }, this.#backlog);
    yield listening;
    if (typeof this.#address === 'string') return;
    const { address, port } = server.address() as AddressInfo;
    this.#address = { host: address, port };
  }

  /** libuv reports a missing directory as `EACCES`. */
  #bindError(error: NodeJS.ErrnoException): Error {
    const path = this.#boundPath;
    if (error.code === 'EACCES' && path !== null && isMissing(dirname(path))) {
      return systemError('ENOENT', 'bind', this.#address);
    }
    return restate(error, 'bind', this.#address);
  }

  #take(socket: NetSocket): void {
    if (this.#waiting.size >= Math.max(this.#backlog, MIN_WAITING_LIMIT)) {
      return void socket.destroy();
    }
    // Node remembers the answer, which a reset would take away while the connection waits.
    if (this.#request.family !== c.AF_UNIX) inetPeerOf(socket);
    this.#waiting.push(socket.unref());
    this.#schedule();
  }

  #takeError(error: Error): void {
    if (!this.#server.listening || realNow() < this.#nextReport) return;
    this.#nextReport = realNow() + REPORT_INTERVAL_MS;
    this.#error = restate(error);
    this.#schedule();
  }

  #deliver(): void {
    const { family, keepAlive } = this.#request;
    // For a client whose name cannot be had.
    const peername = family === c.AF_UNIX ? '' : { host: '', port: 0 };
    while (this.#sink !== null && this.#waiting.size > 0) {
      const facts = { family, keepAlive, sockname: this.#address, peername };
      this.#sink.accepted(connectionChannel(this.#host, this.#waiting.shift(), facts));
    }
    const error = this.#error;
    this.#error = null;
    if (error !== null) this.#sink?.acceptFailed(error);
  }
}

function isMissing(path: string): boolean {
  try {
    return statSync(path, { throwIfNoEntry: false }) === undefined;
  } catch {
    return false;
  }
}

/** Node removes whatever is at a closing server's path, even a successor's socket. This undoes it. */
function keepingFile(path: string | null, close: () => void): void {
  if (path === null) return close();
  const spare = join(dirname(path), `.${crypto.randomUUID()}`);
  try {
    linkSync(path, spare);
  } catch {
    return close();
  }
  close();
  renameSync(spare, path);
}

export function* listen(host: Host, request: ListenRequest): Coroutine<Acceptor> {
  if (typeof request.address === 'string') checkLocalName(request.address);
  if (request.reusePort) checkReusePort();
  if (!request.reuseAddress && request.family !== c.AF_UNIX && process.platform !== 'win32') {
    throw unsupported('reuseAddress: false, since Node always sets SO_REUSEADDR');
  }
  return yield* new NodeAcceptor(host, request).open(null);
}

export function* adoptListener(host: Host, sock: Socket, backlog: number): Coroutine<Acceptor> {
  if (sock.type !== c.SOCK_STREAM) throw unsupported(`servers of socket type ${sock.type}`);
  const isSet = (option: number): boolean => sock.getsockopt(c.SOL_SOCKET, option) !== 0;
  // Whatever can fail does so here, while the socket is still the caller's.
  sock.listen(backlog);
  const acceptor = new NodeAcceptor(host, {
    family: sock.family,
    address: sock.getsockname(),
    backlog,
    reuseAddress: isSet(c.SO_REUSEADDR),
    reusePort: isSet(c.SO_REUSEPORT),
    keepAlive: isSet(c.SO_KEEPALIVE),
  });
  return yield* acceptor.open(sock.detach());
}
