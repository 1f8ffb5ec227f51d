import { describeValue } from '../../basics/errors.js';
import { checkOptions } from '../../basics/option-names.js';
import { isCancellation } from '../../core/cancellation/cancelled-error.js';
import type { Coroutine } from '../../core/coroutines/fiber.js';
import { systemError } from '../../sys/errors.js';
import type { StreamChannel } from '../backend.js';
import type { IoEventLoop } from '../io-event-loop.js';
import type { StartTlsOptions } from '../options.js';
import { prepareTls, secureChannel, type SslOption, type TlsSettings } from '../tls/index.js';
import { checkProtocol } from '../transports/protocol-link.js';
import type { StreamCallbacks } from '../transports/protocols.js';
import { type Borrower, StreamTransport } from '../transports/stream-transport.js';
import type { Transport } from '../transports/transports.js';
import { START_TLS_OPTIONS } from './known-options.js';

/** A stream's protocol gives back the input that nobody has read, which belongs to the handshake. */
type Upgradable = StreamCallbacks & { takeUnread?(): Buffer };

const HANDSHAKE: Borrower = { name: 'startTls', keepsChannel: true };

export function startTls(
  loop: IoEventLoop,
  transport: Transport,
  protocol: StreamCallbacks,
  ssl: SslOption,
  options: StartTlsOptions,
): Coroutine<Transport> {
  if (!(transport instanceof StreamTransport) || transport.direction !== null) {
    throw new TypeError(`startTls() needs a connection, but got ${describeValue(transport)}.`);
  }
  if (transport.loop !== loop) throw new RangeError('This transport belongs to another loop.');
  checkProtocol(protocol, 'A protocol');
  checkOptions(options, 'startTls', START_TLS_OPTIONS);
  const side = options.serverSide ? 'server' : 'client';
  const settings = ssl ? prepareTls({ ...options, ssl }, side, null) : null;
  if (settings === null) {
    throw new TypeError('startTls() needs ssl: true, a SecureContext or node:tls options.');
  }
  return upgrade(transport, protocol, settings);
}

function* upgrade(
  transport: StreamTransport,
  protocol: Upgradable,
  settings: TlsSettings,
): Coroutine<Transport> {
  transport.checkBorrowable(HANDSHAKE);
  const leftover = protocol.takeUnread?.();
  const handshake = secureChannel(transport.loop, transport.channel, settings, leftover);
  let secure: StreamChannel;
  try {
    // The channel tells of its end only once, so TLS would wait for its whole timeout.
    if (transport.hasInputEnded) throw systemError('ECONNRESET', 'startTls');
    secure = yield* transport.lend(HANDSHAKE, handshake);
  } catch (error) {
    transport.end(isCancellation(error) ? null : (error as Error));
    throw error;
  }
  return transport.handOver(secure, protocol);
}
