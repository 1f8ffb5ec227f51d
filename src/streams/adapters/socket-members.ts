// The members of `net.Socket` and `tls.TLSSocket` that only tell of a connection.
import type { AddressInfo } from 'node:net';
import type { WriteTransport } from '../../io/transports/transports.js';
import type { SocketAddress } from '../../sys/address.js';
import type { StreamWriter } from '../writer.js';

const TLS_VALUES = ['authorized', 'authorizationError', 'alpnProtocol', 'servername'] as const;
const TLS_METHODS = [
  'disableRenegotiation',
  'exportKeyingMaterial',
  'getCertificate',
  'getCipher',
  'getEphemeralKeyInfo',
  'getFinished',
  'getPeerCertificate',
  'getPeerFinished',
  'getPeerX509Certificate',
  'getProtocol',
  'getSession',
  'getSharedSigalgs',
  'getTLSTicket',
  'getX509Certificate',
  'isSessionReused',
  'setMaxSendFragment',
] as const;

/** `null` for a connection that is not over IP. */
export function addressInfo(address: SocketAddress | null): AddressInfo | null {
  if (address === null || typeof address === 'string') return null;
  const { host, port } = address;
  return { address: host, family: host.includes(':') ? 'IPv6' : 'IPv4', port };
}

export function addressMembers(writer: StreamWriter<WriteTransport>): object {
  const local = addressInfo(writer.getExtraInfo('sockname'));
  const remote = addressInfo(writer.getExtraInfo('peername'));
  return {
    localAddress: local?.address,
    localFamily: local?.family,
    localPort: local?.port,
    remoteAddress: remote?.address,
    remoteFamily: remote?.family,
    remotePort: remote?.port,
  };
}

/** Nothing without TLS, since libraries test for these members. */
export function tlsMembers(writer: StreamWriter<WriteTransport>): object {
  const socket = writer.getExtraInfo('sslObject');
  if (socket === null) return {};
  const members: Record<string, unknown> = { encrypted: true };
  for (const name of TLS_VALUES) members[name] = Reflect.get(socket, name);
  for (const name of TLS_METHODS) members[name] = socket[name]?.bind(socket);
  return members;
}
