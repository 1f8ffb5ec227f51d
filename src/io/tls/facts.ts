import type * as Tls from 'node:tls';

/** The TLS keys of `getExtraInfo`, read at once because a closed `TLSSocket` forgets them. */
export function tlsFacts(socket: Tls.TLSSocket, context: Tls.SecureContext): Map<string, unknown> {
  const certificate = socket.getPeerCertificate();
  const cipher = socket.getCipher();
  return new Map<string, unknown>([
    ['sslcontext', context],
    ['ssl_object', socket],
    ['sslObject', socket],
    ['peercert', certificate?.raw === undefined ? null : certificate],
    ['cipher', { ...cipher, bits: secretBits(cipher.standardName) }],
    // Node turns TLS compression off.
    ['compression', null],
  ]);
}

/** Node does not give the strength of a cipher, but its standard name does. */
function secretBits(standardName: string): number | null {
  if (standardName.includes('CHACHA20')) return 256;
  const size = /_(128|256)_/.exec(standardName);
  return size === null ? null : Number(size[1]);
}
