import type { Duplex } from 'node:stream';
import type * as Tls from 'node:tls';
import { nodeNet, nodeTls } from '../../host/node-modules.js';
import type { SslOptions, TlsSettings } from './options.js';

export interface HandshakeListener {
  /** The handshake is over and the peer is verified. A renegotiation may repeat this. */
  secured(): void;
  /** A failure that the socket does not report as an 'error' event. */
  failed(error: unknown): void;
}

interface Verifiable {
  ssl: { verifyError(): NodeJS.ErrnoException | null };
}

/** Makes the `TLSSocket` for either side, whose ciphertext travels over `wire`. */
export function startHandshake(
  wire: Duplex,
  settings: TlsSettings,
  listener: HandshakeListener,
): Tls.TLSSocket {
  return (settings.side === 'client' ? connect : accept)(wire, settings, listener);
}

function connect(
  wire: Duplex,
  { options, context, hostname }: TlsSettings,
  listener: HandshakeListener,
): Tls.TLSSocket {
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
  return socket.once('secureConnect', () => listener.secured());
}

/** A `tls.Server` cannot take a ready-made context, so its checks are made here. */
function accept(
  wire: Duplex,
  { options, context }: TlsSettings,
  listener: HandshakeListener,
): Tls.TLSSocket {
  const { requestCert = false, rejectUnauthorized = true } = options;
  const socket = new (nodeTls().TLSSocket)(wire, {
    ...options,
    ...guardCallbacks(options, listener),
    isServer: true,
    secureContext: context,
    rejectUnauthorized,
  });
  // Without a `tls.Server`, a bad record after the handshake is announced by this event alone.
  socket.on('_tlsError', (error) => listener.failed(error));
  return socket.on('secure', () => {
    const error = requestCert ? clientCertificateError(socket) : null;
    if (error && rejectUnauthorized) return listener.failed(error);
    socket.authorized = requestCert && !error;
    if (error) Object.assign(socket, { authorizationError: error.code });
    listener.secured();
  });
}

function clientCertificateError(socket: Tls.TLSSocket): NodeJS.ErrnoException | null {
  const error = (socket as unknown as Verifiable).ssl.verifyError();
  if (socket.getPeerCertificate()?.raw !== undefined) return error;
  // `verifyError` finds no fault with a resumed TLS 1.3 session that never had a certificate.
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
