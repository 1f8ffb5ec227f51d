import type { Duplex } from 'node:stream';
import type * as Tls from 'node:tls';
import { nodeNet, nodeStream, nodeTls } from './node-modules.js';
import type { TlsSettings } from './options.js';

const INPUT_SIZE = 256 * 1024;

let input: Buffer | null = null;

/** Where every connection reads its ciphertext, to pass it to `decrypt` at once. */
export function inputSpace(): Buffer {
  return (input ??= Buffer.allocUnsafeSlow(INPUT_SIZE));
}

/** These calls come from inside OpenSSL or from Node's ticks, so they may run no user's code. */
export interface EngineListener {
  ciphertext(chunks: Buffer[]): void;
  plaintext(chunk: Buffer): void;
  /** The handshake is over and the peer is verified. */
  secured(): void;
  /** The last `encrypt` or `sayGoodbye` has come out as ciphertext. */
  written(): void;
  /** The peer has sent close_notify. */
  peerSaidGoodbye(): void;
  failed(error: unknown): void;
}

/**
 * A `TLSSocket` with no socket beneath it: bytes go in and out by calls. It is never told that
 * its input has ended, because it would report that just as it reports close_notify.
 */
export class Engine {
  /** Whether `encrypt` has to wait for `written`. */
  isWriting = false;
  readonly socket: Tls.TLSSocket;
  readonly #wire: Duplex;
  readonly #listener: EngineListener;

  constructor(settings: TlsSettings, listener: EngineListener) {
    this.#listener = listener;
    this.#wire = new (nodeStream().Duplex)({
      read() {},
      writev(entries, done) {
        listener.ciphertext(entries.map((entry) => entry.chunk));
        done();
      },
    });
    this.socket = settings.side === 'client' ? this.#connect(settings) : this.#accept(settings);
    this.socket.on('data', (chunk: Buffer) => listener.plaintext(chunk));
    this.socket.on('end', () => listener.peerSaidGoodbye());
    this.socket.on('error', (error) => listener.failed(error));
  }

  decrypt(chunk: Buffer): void {
    this.#wire.push(chunk);
    // In its first tick the wire is not flowing yet, and keeps the chunk.
    if (this.#wire.readableLength > 0 && chunk.buffer === input?.buffer) input = null;
  }

  /** OpenSSL has read `data` when this returns, since no other write is in progress. */
  encrypt(data: Uint8Array): void {
    this.isWriting = true;
    this.socket.write(data, this.#onWritten);
  }

  /** Sends close_notify. */
  sayGoodbye(): void {
    this.isWriting = true;
    this.socket.end(this.#onWritten);
  }

  destroy(): void {
    this.socket.destroy();
  }

  readonly #onWritten = (error?: Error | null): void => {
    this.isWriting = false;
    if (error) this.#listener.failed(error);
    else this.#listener.written();
  };

  #connect({ options, context, hostname }: TlsSettings): Tls.TLSSocket {
    const isAddress = nodeNet().isIP(hostname) !== 0;
    const check = options.checkServerIdentity ?? (hostname === '' ? null : checkIdentity);
    const socket = nodeTls().connect({
      ...options,
      socket: this.#wire,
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
    return socket.once('secureConnect', () => this.#listener.secured());
  }

  /** A `tls.Server` cannot take a ready-made context, so its checks are made here. */
  #accept({ options, context }: TlsSettings): Tls.TLSSocket {
    const { requestCert = false, rejectUnauthorized = true } = options;
    const socket = new (nodeTls().TLSSocket)(this.#wire, {
      ...options,
      isServer: true,
      secureContext: context,
      rejectUnauthorized,
    });
    // Without a `tls.Server`, a bad record after the handshake is announced by this event alone.
    socket.on('_tlsError', (error) => this.#listener.failed(error));
    return socket.on('secure', () => {
      const error = requestCert ? (socket as unknown as Verifiable).ssl.verifyError() : null;
      if (error && rejectUnauthorized) return this.#listener.failed(error);
      socket.authorized = requestCert && !error;
      if (error) Object.assign(socket, { authorizationError: error.code });
      this.#listener.secured();
    });
  }
}

interface Verifiable {
  ssl: { verifyError(): NodeJS.ErrnoException | null };
}

function checkIdentity(hostname: string, certificate: Tls.PeerCertificate): Error | undefined {
  return nodeTls().checkServerIdentity(hostname, certificate);
}
