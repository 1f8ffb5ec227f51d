// What TLS takes from the insides of `node:tls`. tls-rehearsal.ts tries them before they are used.
import type { SecureContext, TLSSocket } from 'node:tls';
import { nodeTls } from './node-modules.js';

/** The native half of the wrapper that Node puts around a stream of JavaScript. */
interface StreamHandle {
  onwrite(request: object, chunks: Buffer[]): number;
  finishWrite(request: object, status: number): void;
  readBuffer(chunk: Uint8Array): void;
}

interface Internals {
  [key: symbol]: unknown;
  _handle: {
    useUserBuffer(buffer: Uint8Array): void;
    verifyError(): NodeJS.ErrnoException | null;
    _parent: StreamHandle;
    _parentWrap: { finishWrite(handle: StreamHandle, status: number): void };
  };
}

export interface DirectListener {
  /** `chunks` are new, and the listener's to keep. */
  ciphertext(chunks: Buffer[]): void;
  /** The first `count` bytes of the record space have been filled. */
  decrypted(count: number): void;
}

/**
 * Moves a `TLSSocket`'s bytes by plain calls, in place of the stream that it was made on. Through
 * the stream, each record costs two trips through Node's stream classes, and each write stays open
 * until Node's next iteration, so that the ones behind it would be lost at an exit.
 */
export class DirectWire {
  readonly #socket: TLSSocket;
  readonly #handle: StreamHandle;
  /** Node sends no more ciphertext until this is finished, which it forbids inside `onwrite`. */
  #request: object | null = null;
  #isInCall = false;

  constructor(socket: TLSSocket, recordSpace: Uint8Array, listener: DirectListener) {
    const internals = socket as unknown as Internals;
    const { _parent: handle, _parentWrap: wrapper } = internals._handle;
    this.#socket = socket;
    this.#handle = handle;
    // The `onread` option, which Node ignores when it is given a stream.
    internals[symbolOf(socket, 'kBuffer')] = recordSpace;
    internals[symbolOf(socket, 'kBufferCb')] = listener.decrypted;
    internals._handle.useUserBuffer(recordSpace);
    handle.onwrite = (request, chunks) => {
      this.#request = request;
      if (!this.#isInCall) process.nextTick(() => this.#finishWrites());
      listener.ciphertext(chunks);
      return 0;
    };
    // A client has sent its hello through the stream already.
    wrapper.finishWrite(handle, 0);
  }

  /** `ciphertext` may be reused when this returns. */
  feed(ciphertext: Uint8Array): void {
    this.#isInCall = true;
    try {
      this.#handle.readBuffer(ciphertext);
    } finally {
      this.#finishWrites();
    }
  }

  /** `done` comes inside this call, unless a handshake holds the write up. */
  write(data: Uint8Array, done: (error?: Error | null) => void): void {
    this.#isInCall = true;
    try {
      this.#socket.write(data, done);
    } finally {
      this.#finishWrites();
    }
  }

  #finishWrites(): void {
    this.#isInCall = true;
    for (let request; (request = this.#request) !== null;) {
      this.#request = null;
      this.#handle.finishWrite(request, 0);
    }
    this.#isInCall = false;
  }
}

function symbolOf(owner: object, name: string): symbol {
  const symbol = Object.getOwnPropertySymbols(owner).find((each) => each.description === name);
  if (symbol === undefined) throw new TypeError(`A TLSSocket has no ${name} here.`);
  return symbol;
}

/** Why the peer's certificate is not trusted. Node 20 crashes if asked before the handshake ends. */
export function verifyError(socket: TLSSocket): NodeJS.ErrnoException | null {
  return (socket as unknown as Internals)._handle.verifyError();
}

/**
 * Without a `tls.Server`, Node 20 announces a bad record after the handshake in this way alone.
 * Where nothing does, the connection fails when the peer answers our alert by closing.
 */
export function onServerError(socket: TLSSocket, listener: (error: Error) => void): void {
  socket.on('_tlsError', listener);
}

let contextClass: (new () => unknown) | undefined;

/** Asks a context for its class, which Node exports without saying so and Deno not at all. */
export function isSecureContext(value: unknown): value is SecureContext {
  if (typeof value !== 'object' || value === null || !('context' in value)) return false;
  contextClass ??= nodeTls().createSecureContext({ ca: [] }).constructor as new () => unknown;
  return value instanceof contextClass;
}
