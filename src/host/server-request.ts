import type { IncomingMessage } from 'node:http';

/**
 * Destroying a request that a `node:http` server has not read to its end destroys the connection.
 * Node's own iterator takes the socket away first, so that an answer can still be sent. So does this.
 */
export function spareConnection(source: unknown): void {
  const { httpVersionMajor, method, socket } = Object(source) as Partial<IncomingMessage>;
  if (httpVersionMajor === 1 && method && socket) Reflect.set(source as object, 'socket', null);
}
