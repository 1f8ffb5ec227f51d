import assert from 'node:assert/strict';
import {
  getRunningLoop,
  openConnection,
  Queue,
  type SslOptions,
  startServer,
  type StreamReader,
  type StreamWriter,
  timeout,
  type TlsOptions,
} from 'asyncio-ts';
import { createAuthority } from '../support/certificates.js';

export const host = '127.0.0.1';
export const authority = await createAuthority();
export const { ca } = authority;
export const identity = await authority.issue();

export interface Stream {
  reader: StreamReader;
  writer: StreamWriter;
}

/** A server whose connections the test takes one by one. Disposal aborts them. */
export async function listen(options: TlsOptions = { ssl: identity }) {
  const accepted = new Queue<Stream>();
  const finished = getRunningLoop().createFuture<void>();
  const server = await startServer(
    async (reader, writer) => {
      accepted.putNowait({ reader, writer });
      await finished;
    },
    { host, port: 0, ...options },
  );
  const { port } = server.sockets[0].getsockname();
  return {
    port,
    accepted,
    connect: (ssl: TlsOptions = { ssl: { ca } }) => openConnection({ host, port, ...ssl }),
    [Symbol.dispose]() {
      server.close();
      server.abortClients();
      finished.setResult();
    },
  };
}

/** Both ends of one connection. Disposal aborts them. */
export async function connectedPair(
  serverOptions: TlsOptions = { ssl: identity },
  clientOptions: TlsOptions = { ssl: { ca } },
) {
  const listener = await listen(serverOptions);
  try {
    const client: Stream = await listener.connect(clientOptions);
    const server = await listener.accepted.get();
    return {
      client,
      server,
      [Symbol.dispose]() {
        client.writer.transport.abort();
        listener[Symbol.dispose]();
      },
    };
  } catch (error) {
    listener[Symbol.dispose]();
    throw error;
  }
}

export function tlsPair(server: SslOptions, client: SslOptions, rest: TlsOptions = {}) {
  return connectedPair({ ssl: { ...identity, ...server } }, { ssl: { ca, ...client }, ...rest });
}

export const plainPair = () => connectedPair({}, {});

/** Sends a line one way, and returns it as it arrived. */
export async function pass(from: Stream, to: Stream, line = 'hello\n') {
  from.writer.write(line);
  return String(await to.reader.readline());
}

/** Bytes in which any loss, repeat or swap shows. */
export function pattern(size: number) {
  const words = new Uint32Array(size / 4).map((_, index) => index);
  return Buffer.from(words.buffer);
}

/** Writes until `drain` has waited for a while, and returns how much that took. */
export async function writeUntilBlocked({ writer }: Stream) {
  const chunk = Buffer.alloc(256 * 1024);
  for (let total = chunk.length; ; total += chunk.length) {
    assert.ok(total < 64 * 1024 * 1024, 'The writer was never held back.');
    writer.write(chunk);
    try {
      await timeout(0.05, () => writer.drain());
    } catch {
      return total;
    }
  }
}
