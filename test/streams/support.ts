import { createCipheriv } from 'node:crypto';
import {
  Future,
  openConnection,
  sleep,
  startServer,
  type StreamHandler,
  type StreamOptions,
  type StreamPair,
  type StreamWriter,
} from 'asyncio-ts';

export const host = '127.0.0.1';
export const MIB = 1024 * 1024;

/** Gives the bytes of one endless, repeatable, random-looking stream, `size` at a time. */
export function noiseSource() {
  const cipher = createCipheriv('aes-128-ctr', Buffer.alloc(16), Buffer.alloc(16));
  return (size: number) => cipher.update(Buffer.alloc(size));
}

export const noise = (size: number) => noiseSource()(size);

export async function serve(handler: StreamHandler, options?: StreamOptions) {
  const server = await startServer(handler, { host, port: 0, ...options });
  return { server, port: server.sockets[0].getsockname().port };
}

/** Both ends of a new TCP connection. */
export async function connectedPair(options?: StreamOptions) {
  const accepted = new Future<StreamPair>();
  const { server, port } = await serve((reader, writer) => {
    accepted.setResult({ reader, writer });
  }, options);
  const near = await openConnection({ host, port, ...options });
  const far = await accepted;
  server.close();
  return { near, far };
}

/** For a state that no event announces. */
export async function until(condition: () => boolean) {
  while (!condition()) await sleep(0.001);
}

/** Writes more than the kernel takes from a peer that does not read. Gives the count. */
export function overfill(writer: StreamWriter) {
  const block = Buffer.alloc(MIB);
  let written = 0;
  for (; writer.transport.getWriteBufferSize() < 12 * MIB; written += MIB) writer.write(block);
  return written;
}

export const CONNECTION_BROKE = { code: /^(ECONNRESET|EPIPE)$/ };
