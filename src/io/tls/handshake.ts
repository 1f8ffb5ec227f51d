import type { Duplex } from 'node:stream';
import type * as Tls from 'node:tls';
import { nodeNet, nodeTls } from '../../host/node-modules.js';
import { MAX_TIMEOUT_MS } from '../../host/timers.js';
import { onServerError, verifyError } from '../../host/tls-internals.js';
import type { SslOptions, TlsSettings } from './options.js';

export interface HandshakeListener {
  /** Comes once, at the latest just before `secured`. */
  created(socket: Tls.TLSSocket): void;
  /** The handshake is over and the peer is verified. A renegotiation may repeat this. */
  secured(): void;
  /** A failure that the socket does not report as an 'error' event. */
  failed(error: unknown): void;
}

/** Makes the `TLSSocket` for either side, whose ciphertext travels over `wire`. */
export function startHandshake(
  wire: Duplex,
  settings: TlsSettings,
  listener: HandshakeListener,
): void {
  if (settings.side === 'client') connect(wire, settings, listener);
  else if (settings.serverOptions === null) accept(wire, settings, listener);
  else acceptThroughServer(wire, settings, listener);
}

function connect(
  wire: Duplex,
  { options, context, hostname }: TlsSettings,
  listener: HandshakeListener,
): void {
  const tls = nodeTls();
  const isAddress = nodeNet().isIP(hostname) !== 0;
  const check = options.checkServerIdentity ?? (hostname === '' ? null : tls.checkServerIdentity);
  const socket = tls.connect({
    ...options,
    socket: wire,
    secureContext: context,
    host: hostname,
    // SNI carries names only.
    servername: isAddress ? '' : hostname,
    checkServerIdentity(_name, certificate) {
      try {
        return check?.(hostname, certificate);
      } catch (error) {
        return error instanceof Error ? error : new Error(String(error));
      }
    },
  });
  socket.once('secureConnect', () => listener.secured());
  listener.created(socket);
}

/** A `tls.Server` cannot take a ready-made context, so its checks are made here. */
function accept(
  wire: Duplex,
  { options, context }: TlsSettings,
  listener: HandshakeListener,
): void {
  const { requestCert = false, rejectUnauthorized = true } = options;
  const socket = new (nodeTls().TLSSocket)(wire, {
    ...options,
    ...guardCallbacks(options, listener),
    isServer: true,
    secureContext: context,
    rejectUnauthorized,
  });
  onServerError(socket, (error) => listener.failed(error));
  socket.on('secure', () => {
    const error = requestCert ? (missingCertificate(socket) ?? verifyError(socket)) : null;
    if (error && rejectUnauthorized) return listener.failed(error);
    socket.authorized = requestCert && !error;
    if (error) Object.assign(socket, { authorizationError: error.code });
    listener.secured();
  });
  listener.created(socket);
}

/**
 * The only documented way to verify a client. It loads the keys again for each connection, since a
 * server does not say which stream a socket came from.
 */
function acceptThroughServer(
  wire: Duplex,
  { options, serverOptions }: TlsSettings,
  listener: HandshakeListener,
): void {
  const server = nodeTls().createServer({
    ...serverOptions,
    ...guardCallbacks(options, listener),
    // The channel has the timer, and we have the better words for a refusal.
    handshakeTimeout: MAX_TIMEOUT_MS,
    rejectUnauthorized: false,
  });
  server.on('tlsClientError', (error) => listener.failed(error));
  server.on('secureConnection', (socket) => {
    listener.created(socket);
    const missing = missingCertificate(socket);
    socket.authorized &&= missing === null;
    if (socket.authorized || options.rejectUnauthorized === false) return listener.secured();
    const code = String(socket.authorizationError);
    const refusal = Object.assign(new Error(`the client's certificate was refused: ${code}`), {
      code,
    });
    listener.failed(missing ?? refusal);
  });
  server.emit('connection', wire);
}

/** `verifyError` finds no fault with a resumed TLS 1.3 session that never had a certificate. */
function missingCertificate(socket: Tls.TLSSocket): NodeJS.ErrnoException | null {
  if (socket.getPeerCertificate()?.raw !== undefined) return null;
  const code = 'ERR_SSL_PEER_DID_NOT_RETURN_A_CERTIFICATE';
  return Object.assign(new Error('The client sent no certificate.'), { code });
}

/** A client chooses what these are given, so one that throws must cost only its connection. */
function guardCallbacks(
  { SNICallback, ALPNCallback }: SslOptions,
  listener: HandshakeListener,
): SslOptions {
  const guarded: SslOptions = {};
  const fail = (error: unknown): undefined => void listener.failed(error);
  if (SNICallback) {
    guarded.SNICallback = function (...args) {
      try {
        const result: unknown = SNICallback.apply(this, args);
        if (result instanceof Promise) result.catch(fail);
      } catch (error) {
        fail(error);
      }
    };
  }
  if (ALPNCallback) {
    guarded.ALPNCallback = function (offer) {
      try {
        const choice = ALPNCallback.call(this, offer);
        if (choice === undefined || offer.protocols.includes(choice)) return choice;
        throw new TypeError('ALPNCallback must return one of the offered protocols, or undefined');
      } catch (error) {
        return fail(error);
      }
    };
  }
  return guarded;
}
