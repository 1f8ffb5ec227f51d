import type { Duplex } from 'node:stream';
import type { TLSSocket } from 'node:tls';
import { nodeStream, nodeTls } from './node-modules.js';
import { throwawayIdentity } from './throwaway-identity.js';
import { DirectWire, verifyError } from './tls-internals.js';

/** The probe's verdict, once it has run. */
export const tlsInternals: { areUsable?: boolean } = {};

/**
 * Whether `DirectWire` and `verifyError` do their jobs here. Their presence shows nothing: Deno has
 * both, and its `verifyError` finds no fault with any client.
 */
export function canUseTlsInternals(): boolean {
  return (tlsInternals.areUsable ??= rehearse());
}

/** Runs a connection in memory, with an untrusted client. All must happen inside our calls. */
function rehearse(): boolean {
  const ends: End[] = [];
  try {
    const tls = nodeTls();
    const secureContext = tls.createSecureContext({ ...throwawayIdentity(), ca: [] });
    const options = { secureContext, rejectUnauthorized: false, enableTrace: false };
    const serverOptions = { ...options, isServer: true, requestCert: true };
    ends.push(new End((wire) => new tls.TLSSocket(wire, serverOptions)));
    ends.push(new End((socket) => tls.connect({ ...options, socket })));
    const [server, client] = ends;
    let isRefused = false;
    server.socket.on('secure', () => (isRefused = Boolean(verifyError(server.socket))));
    for (const end of ends) end.takeOver();
    while (client.sendTo(server) && server.sendTo(client));
    const isWritten = client.write('one') && client.write('two');
    client.sendTo(server);
    return isRefused && isWritten && server.received === 'onetwo';
  } catch {
    return false;
  } finally {
    for (const { socket } of ends) socket.destroy();
  }
}

class End {
  readonly socket: TLSSocket;
  received = '';
  readonly #output: Buffer[] = [];
  #wire!: DirectWire;

  constructor(makeSocket: (wire: Duplex) => TLSSocket) {
    const stream = new (nodeStream().Duplex)({
      read() {},
      write: (chunk, _encoding, done) => {
        this.#output.push(chunk);
        done();
      },
    });
    this.socket = makeSocket(stream).on('error', () => {});
  }

  takeOver(): void {
    const space = Buffer.alloc(16);
    this.#wire = new DirectWire(this.socket, space, {
      ciphertext: (chunks) => void this.#output.push(...chunks),
      decrypted: (count) => void (this.received += space.toString('latin1', 0, count)),
    });
  }

  /** Returns whether the write has ended. */
  write(text: string): boolean {
    const data = Buffer.from(text);
    let isDone = false;
    this.#wire.write(data, (error) => (isDone = !error));
    data.fill(0);
    return isDone;
  }

  /** Returns whether there was anything to send. */
  sendTo(peer: End): boolean {
    const chunks = this.#output.splice(0);
    for (const chunk of chunks) {
      peer.#wire.feed(chunk);
      chunk.fill(0);
    }
    return chunks.length > 0;
  }
}
