import { checkOptions } from '../../basics/option-names.js';
import type { Coroutine } from '../../core/coroutines/fiber.js';
import {
  checkUnixPath,
  formatAddress,
  type InetAddress,
  type SocketAddress,
} from '../../sys/address.js';
import { checkInt } from '../../sys/bytes.js';
import { AF_UNIX, SOCK_STREAM } from '../../sys/constants.js';
import type { Socket } from '../../sys/socket.js';
import type { Acceptor } from '../backend.js';
import * as check from '../checks.js';
import type { IoEventLoop } from '../io-event-loop.js';
import type { ListenOptions, ServerOptions, UnixServerOptions } from '../options.js';
import { type AddressInfo, resolveLocal } from '../sockets/names.js';
import { prepareTls, type TlsSettings } from '../tls/index.js';
import type { StreamCallbacks } from '../transports/protocols.js';
import { SERVER_OPTIONS, UNIX_SERVER_OPTIONS } from './known-options.js';
import { Reception } from './reception.js';
import { Server } from './server.js';
import { removeOldSocket, socketRemover } from './socket-files.js';

const DEFAULT_BACKLOG = 100;

/** A host without IPv6 gives these for `::` and `::1`, which must not stop its IPv4 socket. */
const FAMILY_MISSING = new Set(['EAFNOSUPPORT', 'EPROTONOSUPPORT', 'EADDRNOTAVAIL']);

interface Plan {
  factory: () => StreamCallbacks;
  backlog: number;
  tls: TlsSettings | null;
  startServing: boolean;
  cleanupSocket?: boolean;
}

export function createServer(
  loop: IoEventLoop,
  factory: () => StreamCallbacks,
  options: ServerOptions,
): Coroutine<Server<InetAddress>> {
  checkOptions(options, 'createServer', SERVER_OPTIONS);
  const plan = makePlan(factory, options, 'createServer');
  const { host, port, sock } = options;
  if (sock !== undefined) {
    check.checkNoneWithSock(options, ['host', 'port']);
    check.checkSocket(sock, 'createServer', SOCK_STREAM);
    return serve(loop, plan, adopt(loop, sock, plan.backlog));
  }
  if (host === undefined && port === undefined) {
    throw new TypeError('createServer() needs { host, port } or { sock }.');
  }
  const hosts = (Array.isArray(host) ? [...host] : [host]) as (string | null)[];
  if (hosts.length === 0) throw new RangeError('host is an empty list. Name at least one.');
  for (const each of hosts) check.checkHost(each);
  check.checkService(port ?? 0);
  check.checkLookupOptions(options);
  return serve(loop, plan, bindHosts(loop, hosts, { ...options }, plan.backlog));
}

export function createUnixServer(
  loop: IoEventLoop,
  factory: () => StreamCallbacks,
  options: UnixServerOptions,
): Coroutine<Server<string>> {
  checkOptions(options, 'createUnixServer', UNIX_SERVER_OPTIONS);
  const { path, sock, cleanupSocket = true } = options;
  const plan = { ...makePlan(factory, options, 'createUnixServer'), cleanupSocket };
  if (sock === undefined) {
    checkUnixPath(path);
    return serve(loop, plan, bindPath(loop, path, plan.backlog));
  }
  check.checkNoneWithSock(options, ['path']);
  check.checkUnixStream(sock, 'createUnixServer');
  return serve(loop, plan, adopt(loop, sock, plan.backlog));
}

function makePlan(factory: () => StreamCallbacks, options: ListenOptions, caller: string): Plan {
  const { backlog = DEFAULT_BACKLOG, startServing = true } = options;
  check.checkFactory(factory, caller);
  checkInt(backlog, 'backlog');
  return { factory, backlog, startServing, tls: prepareTls(options, 'server', null) };
}

function* serve<Address extends SocketAddress>(
  loop: IoEventLoop,
  plan: Plan,
  binding: Coroutine<Acceptor[]>,
): Coroutine<Server<Address>> {
  const acceptors = yield* binding;
  const removeFile = plan.cleanupSocket
    ? socketRemover(loop, acceptors[0].socket.getsockname() as string)
    : null;
  const reception = new Reception(loop, plan.factory, plan.tls);
  const server = new Server<Address>(loop, acceptors, reception, removeFile);
  if (plan.startServing) server.startAccepting();
  return server;
}

function* adopt(loop: IoEventLoop, sock: Socket, backlog: number): Coroutine<Acceptor[]> {
  return [yield* loop.backend.adoptListener(sock, backlog)];
}

function* bindPath(loop: IoEventLoop, address: string, backlog: number): Coroutine<Acceptor[]> {
  removeOldSocket(loop, address);
  const flags = { reuseAddress: false, reusePort: false, keepAlive: false };
  return [yield* loop.backend.listen({ family: AF_UNIX, address, backlog, ...flags })];
}

function* bindHosts(
  loop: IoEventLoop,
  hosts: (string | null)[],
  options: ServerOptions,
  backlog: number,
): Coroutine<Acceptor[]> {
  const { port = 0, family, flags, reusePort = false, keepAlive = false } = options;
  const { reuseAddress = process.platform !== 'win32' } = options;
  const infos = new Map<string, AddressInfo>();
  for (const host of hosts) {
    const found = yield* resolveLocal(loop, { host, port }, { family, flags, type: SOCK_STREAM });
    for (const info of found) infos.set(formatAddress(info.sockaddr), info);
  }

  const acceptors: Acceptor[] = [];
  let firstSkipped: unknown;
  for (const { family, sockaddr: address } of infos.values()) {
    try {
      const request = { family, address, backlog, reuseAddress, reusePort, keepAlive };
      acceptors.push(yield* loop.backend.listen(request));
    } catch (error) {
      firstSkipped ??= error;
      const wasNamed = hosts.includes(address.host);
      if (!wasNamed && FAMILY_MISSING.has((error as NodeJS.ErrnoException).code!)) continue;
      for (const acceptor of acceptors) acceptor.close();
      throw error;
    }
  }
  if (acceptors.length === 0) throw firstSkipped;
  return acceptors;
}
