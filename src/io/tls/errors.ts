import { TimeoutError } from '../../basics/errors.js';
import { systemError } from '../../sys/errors.js';
import type { TlsSettings } from './options.js';

/** OpenSSL's name for it. Node itself never reports the difference. */
const TRUNCATED = 'ERR_SSL_UNEXPECTED_EOF_WHILE_READING';
const UNKNOWN_ISSUER =
  "the peer's certificate has an unknown issuer. To trust that issuer, pass it as ssl: { ca }";
const NOT_TLS = 'the peer sent something other than TLS. Check the port, and that both use TLS';

/** Plain words for the codes whose own message does not point to the cause. */
const EXPLANATIONS: Record<string, string | undefined> = {
  UNABLE_TO_VERIFY_LEAF_SIGNATURE: UNKNOWN_ISSUER,
  UNABLE_TO_GET_ISSUER_CERT: UNKNOWN_ISSUER,
  UNABLE_TO_GET_ISSUER_CERT_LOCALLY: UNKNOWN_ISSUER,
  SELF_SIGNED_CERT_IN_CHAIN: UNKNOWN_ISSUER,
  DEPTH_ZERO_SELF_SIGNED_CERT:
    "the peer's certificate is self-signed, so it has an unknown issuer. " +
    'To trust it, pass it as ssl: { ca }',
  CERT_HAS_EXPIRED: "the peer's certificate has expired",
  CERT_NOT_YET_VALID: "the peer's certificate is not valid yet. Check the clock",
  ERR_SSL_WRONG_VERSION_NUMBER: NOT_TLS,
  ERR_SSL_PACKET_LENGTH_TOO_LONG: NOT_TLS,
  ERR_SSL_HTTP_REQUEST: NOT_TLS,
  ERR_SSL_PEER_DID_NOT_RETURN_A_CERTIFICATE: 'the client sent no certificate',
  ERR_SSL_TLSV13_ALERT_CERTIFICATE_REQUIRED:
    'the server requires a client certificate. Pass ssl: { key, cert }',
};

interface NodeTlsError extends Error {
  code?: string;
  reason?: string;
}

/** Restates an error of `node:tls`, which stays as the `cause` and lends its `code`. */
export function tlsError(cause: unknown, settings: TlsSettings, inHandshake: boolean): Error {
  const { code, reason, message } = Object(cause) as Partial<NodeTlsError>;
  const explanation =
    code === 'ERR_TLS_CERT_ALTNAME_INVALID'
      ? `the certificate does not match that host name (${reason ?? message})`
      : (EXPLANATIONS[code ?? ''] ?? reason ?? message ?? String(cause));
  const what = `The TLS ${inHandshake ? 'handshake' : 'connection'}${withPeer(settings)}`;
  const error = new Error(`${what} failed: ${explanation.replace(/\.$/, '')}.`, { cause });
  return Object.assign(error, { code: code ?? 'ERR_SSL_FAILED' });
}

export function handshakeTimedOut(settings: TlsSettings): Error {
  return Object.assign(systemError('ECONNABORTED', 'read'), {
    message:
      `The TLS handshake${withPeer(settings)} timed out after ${settings.handshakeTimeout} ` +
      'seconds. sslHandshakeTimeout sets the limit.',
  });
}

export function handshakeCutShort(settings: TlsSettings): Error {
  return Object.assign(systemError('ECONNRESET', 'read'), {
    message: `The TLS handshake${withPeer(settings)} failed: the peer closed the connection.`,
  });
}

export function truncated(settings: TlsSettings): Error {
  const error = new Error(
    `The TLS connection${withPeer(settings)} ended without close_notify, so its data may be ` +
      'truncated. If your protocol marks its own end, pass ssl: { allowTruncation: true }.',
  );
  return Object.assign(error, { code: TRUNCATED });
}

export function isTruncation(error: NodeJS.ErrnoException): boolean {
  return error.code === TRUNCATED;
}

export function shutdownTimedOut(settings: TlsSettings): Error {
  return new TimeoutError(
    `Closing the TLS connection${withPeer(settings)} timed out after ${settings.shutdownTimeout} ` +
      'seconds with data unsent. sslShutdownTimeout sets the limit.',
  );
}

function withPeer({ hostname }: TlsSettings): string {
  return hostname === '' ? '' : ` with ${hostname}`;
}
