import type { Coroutine } from '../../core/coroutines/fiber.js';
import { Waiter } from '../../core/coroutines/waiter.js';
import type { ConnectRequest } from '../../io/backend.js';
import { formatAddress, type InetAddress, type SocketAddress } from '../../sys/address.js';
import { systemError } from '../../sys/errors.js';
import { destination, isLoopback, isWildcard } from './addresses.js';
import type { Fabric } from './fabric.js';
import type { Life, Machine } from './machine.js';
import { SimulatedStream } from './stream.js';
import { Wire } from './wire.js';

/** How long Linux repeats a request for a connection by default. */
const CONNECT_SECONDS = 127;

interface Route {
  readonly server: Machine;
  readonly local: SocketAddress;
  readonly remote: SocketAddress;
  readonly release?: () => void;
}

function findRoute(fabric: Fabric, client: Machine, request: ConnectRequest): Route {
  const { address, localAddress } = request;
  if (typeof address === 'string') return { server: client, local: '', remote: address };
  const remote = { host: destination(address.host), port: address.port };
  const server = fabric.route(client, remote.host);
  if (server === undefined) throw systemError('EHOSTUNREACH', 'connect', address);
  const wanted = localAddress && (client.ownAddress(localAddress) as InetAddress);
  const host = wanted && !isWildcard(wanted.host) ? wanted.host : client.sourceFor(remote.host);
  if (isLoopback(host) && server !== client) throw systemError('EINVAL', 'connect', address);
  const binding = client.streamPorts.bind({ host, port: wanted?.port ?? 0 }, false);
  return { server, local: binding.address, remote, release: binding.release };
}

export interface Caller {
  connected(stream: SimulatedStream): void;
  failed(error: Error): void;
}

/**
 * Opens a connection, in one round trip. `caller` may hear of it inside this call. The returned
 * function gives the connection up, and frees its port after a failure.
 */
export function dial(
  fabric: Fabric,
  life: Life,
  request: ConnectRequest,
  caller: Caller,
): () => void {
  const client = life.machine;
  const { server, local, remote, release } = findRoute(fabric, client, request);
  const [there, back] = [fabric.link(client, server), fabric.link(server, client)];
  const isUnix = typeof remote === 'string';
  const target = isUnix ? formatAddress(remote) : `port ${remote.port}`;
  const fail = (code: string): void => {
    fabric.timeline?.noteTraffic(there.name, `cannot connect to ${target}: ${code}`);
    caller.failed(systemError(code, 'connect', remote));
  };
  const timeOut = (): void => fail('ETIMEDOUT');
  const [syn, reply] = [there, back].map(
    (link) => new Wire(fabric, isUnix ? null : link, CONNECT_SECONDS, timeOut),
  );
  let stream = null as SimulatedStream | null;

  fabric.timeline?.noteTraffic(there.name, `connects to ${target}`);
  syn.send(() => {
    if (life.over) return fail('ENETDOWN');
    const listener = server.streamPorts.find(remote, isUnix ? 0 : (local as InetAddress).port);
    if (listener === null) {
      const isMissingFile = isUnix && !remote.startsWith('\0');
      return reply.send(() => fail(isMissingFile ? 'ENOENT' : 'ECONNREFUSED'));
    }
    stream = new SimulatedStream(fabric, life, { local, remote, link: there, release });
    SimulatedStream.join(stream, listener.admit({ local: remote, remote: local, link: back }));
    reply.send(() => caller.connected(stream!));
  });
  return () => {
    syn.clear();
    reply.clear();
    if (stream === null) release?.();
    else stream.close();
  };
}

export function* connect(
  fabric: Fabric,
  life: Life,
  request: ConnectRequest,
): Coroutine<SimulatedStream> {
  const answer = new Waiter();
  let stream!: SimulatedStream;
  const hangUp = dial(fabric, life, request, {
    connected(opened) {
      stream = opened;
      answer.wake();
    },
    failed: (error) => answer.fail(error),
  });
  try {
    yield answer;
    return stream;
  } catch (error) {
    hangUp();
    throw error;
  }
}
