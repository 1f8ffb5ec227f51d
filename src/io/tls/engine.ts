import type { Duplex } from 'node:stream';
import type * as Tls from 'node:tls';
import { ownCopy } from '../../basics/own-memory.js';
import { noteFreshMemory } from '../../host/fresh-memory.js';
import { nodeStream } from '../../host/node-modules.js';
import { DirectWire } from '../../host/tls-internals.js';
import { canUseTlsInternals } from '../../host/tls-rehearsal.js';
import { startHandshake } from './handshake.js';
import type { TlsSettings } from './options.js';
import { joinSpace, recordSpace } from './spaces.js';

/** These calls come from inside OpenSSL or from Node's ticks, so they may run no user's code. */
export interface EngineListener {
  /** Here and in `plaintext`, the chunks are the listener's to keep or to free. */
  ciphertext(chunks: Buffer[]): void;
  plaintext(chunk: Buffer): void;
  /** The handshake is over and the peer is verified. */
  secured(socket: Tls.TLSSocket): void;
  /** `isWriting`, which a call had left true, is false again. */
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
  readonly #listener: EngineListener;
  readonly #stream: Duplex;
  /** The quick way in and out. Without it, bytes take the stream, and are copied on both sides. */
  #direct: DirectWire | null = null;
  /** There by the end of the handshake. */
  #socket: Tls.TLSSocket | null = null;
  #openWrites = 0;
  #isEncrypting = false;
  #isDecrypting = false;
  #joinedBytes = 0;

  constructor(settings: TlsSettings, listener: EngineListener) {
    this.#listener = listener;
    this.#stream = new (nodeStream().Duplex)({
      allowHalfOpen: true,
      read() {},
      writev(entries, done) {
        listener.ciphertext(entries.map((entry) => ownCopy(entry.chunk)));
        done();
      },
    });
    this.#stream.on('error', (error) => this.#fail(error));
    startHandshake(this.#stream, settings, {
      created: (socket) => this.#adopt(socket),
      secured: () => listener.secured(this.#socket!),
      failed: (error) => this.#fail(error),
    });
  }

  /** Whether some of what `encrypt` and `sayGoodbye` were given has yet to come out. */
  get isWriting(): boolean {
    return this.#openWrites > 0;
  }

  /** How much waits inside the socket. */
  get queuedBytes(): number {
    return this.#openWrites > 0 ? this.#socket!.writableLength : 0;
  }

  /** `chunk` may be reused when this returns. The records that it completes come out as one. */
  decrypt(chunk: Buffer): void {
    if (this.#direct === null) return void this.#stream.push(ownCopy(chunk));
    this.#isDecrypting = true;
    try {
      this.#direct.feed(chunk);
    } finally {
      this.#isDecrypting = false;
      this.#passOnJoined();
    }
  }

  /** `data` may be reused when this returns. */
  encrypt(data: Uint8Array): void {
    if (this.#openWrites++ > 0 || this.#direct === null) {
      return void this.#socket!.write(ownCopy(data), this.#onWritten);
    }
    this.#isEncrypting = true;
    this.#direct.write(data, this.#onWritten);
    this.#isEncrypting = false;
  }

  /** Sends close_notify. */
  sayGoodbye(): void {
    this.#openWrites++;
    this.#socket!.end(this.#onWritten);
  }

  destroy(): void {
    (this.#socket ?? this.#stream).destroy();
  }

  #adopt(socket: Tls.TLSSocket): void {
    const listener = this.#listener;
    this.#socket = socket;
    socket.on('data', (chunk: Buffer) => listener.plaintext(ownCopy(chunk)));
    socket.on('end', () => listener.peerSaidGoodbye());
    socket.on('error', (error) => this.#fail(error));
    if (!canUseTlsInternals()) return;
    this.#direct = new DirectWire(socket, recordSpace(), {
      ciphertext: listener.ciphertext,
      decrypted: (count) => this.#join(count),
    });
  }

  readonly #onWritten = (error?: Error | null): void => {
    if (error) this.#fail(error);
    if (--this.#openWrites === 0 && !this.#isEncrypting) this.#listener.written();
  };

  #join(count: number): void {
    const space = joinSpace();
    if (this.#joinedBytes + count > space.length) this.#passOnJoined();
    this.#joinedBytes += recordSpace().copy(space, this.#joinedBytes, 0, count);
    if (!this.#isDecrypting) this.#passOnJoined();
  }

  #passOnJoined(): void {
    if (this.#joinedBytes === 0) return;
    const chunk = ownCopy(joinSpace(), 0, this.#joinedBytes);
    this.#joinedBytes = 0;
    noteFreshMemory(chunk.length);
    this.#listener.plaintext(chunk);
  }

  /** The records before a bad one are good. */
  #fail(error: unknown): void {
    this.#passOnJoined();
    this.#listener.failed(error);
  }
}
