import type { Duplex } from 'node:stream';
import type * as Tls from 'node:tls';
import { noteFreshMemory } from '../../host/fresh-memory.js';
import { nodeStream } from '../../host/node-modules.js';
import { confirmWrite, readInto } from '../../host/tls-shortcuts.js';
import { startHandshake } from './handshake.js';
import type { TlsSettings } from './options.js';
import { giveUpInputSpace, joinSpace, recordSpace } from './spaces.js';

/** These calls come from inside OpenSSL or from Node's ticks, so they may run no user's code. */
export interface EngineListener {
  ciphertext(chunks: Buffer[]): void;
  /** `chunk` is the listener's to keep. */
  plaintext(chunk: Buffer): void;
  /** The handshake is over and the peer is verified. */
  secured(): void;
  /** Every `encrypt` and `sayGoodbye` has come out as ciphertext. */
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
  readonly socket: Tls.TLSSocket;
  /** How much has been encrypted since `written` last came. */
  burstBytes = 0;
  /** How much waits inside the socket, behind a write that could not be hurried. */
  queuedBytes = 0;
  readonly #wire: Duplex;
  readonly #listener: EngineListener;
  #openWrites = 0;
  #hasUnconfirmedOutput = false;
  #isHurrying = false;
  #isDecrypting = false;
  #joinedBytes = 0;

  constructor(settings: TlsSettings, listener: EngineListener) {
    this.#listener = listener;
    this.#wire = new (nodeStream().Duplex)({
      read() {},
      writev: (entries, done) => {
        this.#hasUnconfirmedOutput = true;
        listener.ciphertext(entries.map((entry) => entry.chunk));
        done();
      },
    });
    this.socket = startHandshake(this.#wire, settings, {
      secured: () => listener.secured(),
      failed: (error) => this.#fail(error),
    });
    readInto(this.socket, recordSpace(), (count) => this.#join(count));
    this.socket.on('data', (chunk: Buffer) => listener.plaintext(chunk));
    this.socket.on('end', () => listener.peerSaidGoodbye());
    this.socket.on('error', (error) => this.#fail(error));
  }

  /** Whether `written` is still to come. */
  get isWriting(): boolean {
    return this.#openWrites > 0;
  }

  /** The records that `chunk` completes come out as one chunk. */
  decrypt(chunk: Buffer): void {
    this.#isDecrypting = true;
    try {
      this.#wire.push(chunk);
    } finally {
      this.#isDecrypting = false;
      this.#passOnJoined();
    }
    // In its first tick the wire is not flowing yet, and keeps the chunk.
    if (this.#wire.readableLength > 0) giveUpInputSpace(chunk);
  }

  /** `data` may be reused when this returns. */
  encrypt(data: Uint8Array): void {
    this.#hurry();
    this.burstBytes += data.length;
    // OpenSSL reads the data inside `write`, unless another write is in progress.
    if (this.#openWrites++ > 0) {
      data = Buffer.from(data);
      this.queuedBytes += data.length;
    }
    this.socket.write(data, this.#onWritten);
  }

  /** Sends close_notify. */
  sayGoodbye(): void {
    this.#openWrites++;
    this.socket.end(this.#onWritten);
  }

  destroy(): void {
    this.socket.destroy();
  }

  /** Ends the write in progress, which would otherwise last until Node's next iteration. */
  #hurry(): void {
    this.#isHurrying = true;
    while (this.isWriting && this.#hasUnconfirmedOutput) {
      this.#hasUnconfirmedOutput = false;
      confirmWrite(this.socket);
    }
    this.#isHurrying = false;
  }

  readonly #onWritten = (error?: Error | null): void => {
    if (error) this.#fail(error);
    this.#openWrites--;
    this.queuedBytes = this.socket.writableLength;
    if (this.isWriting || this.#isHurrying) return;
    this.burstBytes = 0;
    this.#listener.written();
  };

  #join(count: number): void {
    const space = joinSpace();
    if (this.#joinedBytes + count > space.length) this.#passOnJoined();
    this.#joinedBytes += recordSpace().copy(space, this.#joinedBytes, 0, count);
    if (!this.#isDecrypting) this.#passOnJoined();
  }

  #passOnJoined(): void {
    if (this.#joinedBytes === 0) return;
    const chunk = Buffer.allocUnsafe(this.#joinedBytes);
    joinSpace().copy(chunk, 0, 0, chunk.length);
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
