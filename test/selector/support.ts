import { execFile } from 'node:child_process';
import type { TestContext } from 'node:test';
import { promisify } from 'node:util';
import { run, SelectorEventLoop, Socket } from 'asyncio-ts';
import type { SelectorEventLoopOptions } from '../../src/loops/selector/selector-event-loop.js';
import { Ring } from '../../src/sys/ring.js';
import { HOST, Recorder } from '../contract/support.js';
import { bundle } from '../support/bundle.js';
import { test } from '../support/harness.js';
import { needsSelector } from '../sys/support.js';

type Body = (loop: SelectorEventLoop, t: TestContext) => Promise<void>;

function ringObstacle() {
  if (needsSelector.skip) return needsSelector.skip;
  const ring = Ring.open();
  ring?.close();
  return ring === null && 'io_uring is not available';
}

export const needsRing = { skip: ringObstacle() };

function declare(title: string, body: Body, options: SelectorEventLoopOptions, skip: unknown) {
  test(title, { skip: skip as string | boolean }, (t) => {
    const loop = new SelectorEventLoop(options);
    return run(() => body(loop, t), { loopFactory: () => loop });
  });
}

/** A test whose body is the main task of a selector loop that makes plain calls. */
export function onSelector(title: string, body: Body, skip: string | false = false) {
  declare(title, body, { ioUring: false }, needsSelector.skip || skip);
}

/** The same, on a loop that sends even one connection through io_uring. */
export function onRing(title: string, body: Body) {
  declare(title, body, { ioUring: true, smallestBatch: 1 }, needsRing.skip);
}

export function bothWays(title: string, body: Body) {
  onSelector(title, body);
  onRing(`${title} [io_uring]`, body);
}

/** A TCP connection with a transport at one end, and at the other a socket that the test drives. */
export async function withRawPeer<P extends object = Recorder>(
  loop: SelectorEventLoop,
  protocol: P = new Recorder() as P,
) {
  using listener = new Socket();
  listener.bind({ host: HOST, port: 0 });
  listener.listen();
  const address = listener.getsockname() as { host: string; port: number };
  const { transport } = await loop.createConnection(() => protocol, address);
  const { conn } = await loop.sockAccept(listener);
  return { protocol, transport, peer: conn };
}

/** Reads from `sock` until it has `size` bytes or the stream ends. */
export async function receive(loop: SelectorEventLoop, sock: Socket, size = Infinity) {
  const chunks: Buffer[] = [];
  for (let total = 0; total < size; total += chunks.at(-1)!.length) {
    chunks.push(await loop.sockRecv(sock, Math.min(size - total, 1 << 20)));
    if (chunks.at(-1)!.length === 0) break;
  }
  return Buffer.concat(chunks);
}

/**
 * Gives a function that runs a file of programs/, and gives its output. Call this outside tests,
 * which would take the bundler's descriptors for a leak.
 */
export function program(name: string, ...flags: string[]) {
  const path = bundle(new URL(`programs/${name}.ts`, import.meta.url));
  return async (...args: string[]) => {
    const command = [...flags, await path, ...args];
    const running = promisify(execFile)(process.execPath, command, { timeout: 100_000 });
    running.child.stdin!.on('error', () => {}).write('input');
    return (await running).stdout.trim();
  };
}
