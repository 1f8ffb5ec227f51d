import { toOptionalSeconds } from '../../basics/delay.js';
import { checkInteger } from '../../basics/errors.js';
import { checkOptions } from '../../basics/option-names.js';
import type { Coroutine } from '../../core/coroutines/fiber.js';
import { checkUnixPath } from '../../sys/address.js';
import { AF_UNIX, SOCK_STREAM } from '../../sys/constants.js';
import { systemError } from '../../sys/errors.js';
import type { Socket } from '../../sys/socket.js';
import type { StreamChannel } from '../backend.js';
import * as check from '../checks.js';
import type { IoEventLoop } from '../io-event-loop.js';
import type {
  Connected,
  ConnectionOptions,
  ServerTlsOptions,
  UnixConnectionOptions,
} from '../options.js';
import { type AddressInfo, resolve, resolveLocal } from '../sockets/names.js';
import { prepareTls, secureChannel, type TlsSettings } from '../tls/index.js';
import { makeProtocol } from '../transports/protocol-link.js';
import type { StreamCallbacks } from '../transports/protocols.js';
import { StreamTransport } from '../transports/stream-transport.js';
import type { Transport } from '../transports/transports.js';
import {
  CONNECTION_OPTIONS,
  SERVER_TLS_OPTIONS,
  UNIX_CONNECTION_OPTIONS,
} from './known-options.js';
import { combineErrors, interleaveFamilies, tryInTurn, tryStaggered } from './racing.js';

type Connecting<P> = Coroutine<Connected<Transport, P>>;

export function createConnection<P extends StreamCallbacks>(
  loop: IoEventLoop,
  factory: () => P,
  options: ConnectionOptions,
): Connecting<P> {
  check.checkFactory(factory, 'createConnection');
  checkOptions(options, 'createConnection', CONNECTION_OPTIONS);
  const { host, port, sock, localAddr, interleave } = options;
  if (sock !== undefined) {
    check.checkNoneWithSock(options, ['host', 'port', 'localAddr', 'happyEyeballsDelay']);
    check.checkSocket(sock, 'createConnection', SOCK_STREAM);
    return establish(loop, factory, adopt(loop, sock), prepareTls(options, 'client', null));
  }
  if (port === undefined)
    throw new TypeError('createConnection() needs { host, port } or { sock }.');
  check.checkHost(host);
  check.checkService(port);
  check.checkLookupOptions(options);
  if (localAddr !== undefined) check.checkNamedAddress(localAddr, 'localAddr');
  if (interleave !== undefined) checkInteger(interleave, 'interleave', 0);
  const delay = toOptionalSeconds(options.happyEyeballsDelay, 'happyEyeballsDelay');
  const tls = prepareTls(options, 'client', host || null);
  return establish(loop, factory, connectToHost(loop, { ...options, port }, delay), tls);
}

export function createUnixConnection<P extends StreamCallbacks>(
  loop: IoEventLoop,
  factory: () => P,
  options: UnixConnectionOptions,
): Connecting<P> {
  check.checkFactory(factory, 'createUnixConnection');
  checkOptions(options, 'createUnixConnection', UNIX_CONNECTION_OPTIONS);
  const { path, sock } = options;
  const tls = prepareTls(options, 'client', null);
  if (sock === undefined) {
    checkUnixPath(path);
    return establish(loop, factory, connectToPath(loop, path), tls);
  }
  check.checkNoneWithSock(options, ['path']);
  check.checkUnixStream(sock, 'createUnixConnection');
  return establish(loop, factory, adopt(loop, sock), tls);
}

export function connectAcceptedSocket<P extends StreamCallbacks>(
  loop: IoEventLoop,
  factory: () => P,
  sock: Socket,
  options: ServerTlsOptions,
): Connecting<P> {
  check.checkFactory(factory, 'connectAcceptedSocket');
  check.checkSocket(sock, 'connectAcceptedSocket', SOCK_STREAM);
  checkOptions(options, 'connectAcceptedSocket', SERVER_TLS_OPTIONS);
  return establish(loop, factory, adopt(loop, sock), prepareTls(options, 'server', null));
}

function* establish<P extends StreamCallbacks>(
  loop: IoEventLoop,
  factory: () => P,
  opening: Coroutine<StreamChannel>,
  tls: TlsSettings | null,
): Connecting<P> {
  let channel = yield* opening;
  if (tls !== null) channel = yield* secureChannel(loop, channel, tls);
  const protocol = makeProtocol(factory, channel);
  const transport = new StreamTransport(loop, channel, protocol);
  yield* transport.untilStarted();
  return { transport, protocol };
}

function* adopt(loop: IoEventLoop, sock: Socket): Coroutine<StreamChannel> {
  return loop.backend.adoptStream(sock);
}

function* connectToPath(loop: IoEventLoop, address: string): Coroutine<StreamChannel> {
  return yield* loop.backend.connect({ family: AF_UNIX, proto: 0, address, localAddress: null });
}

function* connectToHost(
  loop: IoEventLoop,
  options: ConnectionOptions & { port: number | string },
  delay: number | null,
): Coroutine<StreamChannel> {
  const { family, proto, flags, localAddr, interleave = delay === null ? 0 : 1 } = options;
  const hints = { family, proto, flags, type: SOCK_STREAM };
  let remotes = yield* resolve(loop, options, hints);
  const locals = localAddr === undefined ? null : yield* resolveLocal(loop, localAddr, hints);
  if (interleave > 0) remotes = interleaveFamilies(remotes, interleave);
  const attempts = remotes.map((remote) => () => connectFrom(loop, locals, remote));
  const errors: unknown[] = [];
  const channel =
    delay === null || attempts.length === 1
      ? yield* tryInTurn(attempts, errors)
      : yield* tryStaggered(loop, attempts, delay, errors);
  if (channel === null) throw combineErrors(errors, options.allErrors);
  return channel;
}

/** Connects from the first of `locals` that can be bound. */
function* connectFrom(
  loop: IoEventLoop,
  locals: AddressInfo[] | null,
  { family, proto, sockaddr: address }: AddressInfo,
): Coroutine<StreamChannel> {
  const candidates = locals?.filter((local) => local.family === family) ?? [null];
  let failure: unknown = null;
  for (const local of candidates) {
    const localAddress = local?.sockaddr ?? null;
    try {
      return yield* loop.backend.connect({ family, proto, address, localAddress });
    } catch (error) {
      if ((error as NodeJS.ErrnoException).syscall !== 'bind') throw error;
      failure = error;
    }
  }
  if (failure !== null) throw failure;
  const mismatch = systemError('EAFNOSUPPORT', 'connect', address);
  mismatch.message += ' (localAddr has no address of this family)';
  throw mismatch;
}
