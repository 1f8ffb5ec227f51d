import assert from 'node:assert/strict';
import { createServer, type RequestListener } from 'node:http';
import type { AddressInfo, Server } from 'node:net';
import { setImmediate } from 'node:timers/promises';
import { createTask, isCancellation, type Task, wait } from 'asyncio-ts';
import { type NodeServer, once, serve, type ServeOptions } from 'asyncio-ts/node';

/** A native promise, which is foreign to the library, and the function that resolves it. */
export function gate<T = void>() {
  let open!: (value: T) => void;
  const opened = new Promise<T>((resolve) => (open = resolve));
  return { opened, open };
}

export const portOf = (server: Server) => (server.address() as AddressInfo).port;

/** Runs `body` with the URL of a plain server. */
export async function withServer(handler: RequestListener, body: (url: string) => unknown) {
  const server = createServer(handler);
  await new Promise<void>((resolve) => server.listen(0, '127.0.0.1', resolve));
  try {
    await body(`http://127.0.0.1:${portOf(server)}/`);
  } finally {
    // After an abort, `fetch` connects again at once.
    await settle();
    server.close().closeAllConnections();
  }
}

/** Lets everything that is ready run, in the loop and in Node. */
export async function settle() {
  for (let turn = 0; turn < 5; turn++) await setImmediate();
}

export async function assertCancels(task: Task) {
  task.cancel('stop');
  await wait([task]);
  assert.throws(() => task.result(), isCancellation);
  assert.ok(task.cancelled());
}

export async function collect() {
  for (let round = 0; round < 4; round++) {
    await setImmediate();
    globalThis.gc!();
  }
  await settle();
}

/** Runs `serve` in a task, on a free port. */
export async function start(server: NodeServer, options: ServeOptions = {}) {
  const service = createTask(serve(server, { host: '127.0.0.1', ...options }));
  await once(server, 'listening');
  return { service, port: portOf(server) };
}
