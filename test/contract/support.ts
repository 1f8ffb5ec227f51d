import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { TestContext } from 'node:test';
import {
  type AbstractEventLoop,
  type DatagramEndpointOptions,
  type DatagramTransport,
  Event,
  type InetAddress,
  Queue,
  type ServerOptions,
  sleep,
  type SocketAddress,
  type Transport,
} from 'asyncio-ts';

export const HOST = '127.0.0.1';
export const MIB = 1024 * 1024;

/** A protocol that notes what happens to it, and lets a test wait for that. */
class Log<T> {
  transport!: T;
  /** The names of the callbacks so far. A run of data callbacks counts once. */
  readonly events: string[] = [];
  /** `undefined` until `connectionLost`. */
  error: NodeJS.ErrnoException | null | undefined;
  readonly #changed = new Event();

  connectionMade(transport: T) {
    this.transport = transport;
    this.note('made');
  }

  connectionLost(error: Error | null) {
    this.error = error;
    this.note('lost');
  }

  pauseWriting() {
    this.note('pause');
  }

  resumeWriting() {
    this.note('resume');
  }

  note(event: string) {
    if (event !== 'data' || this.events.at(-1) !== 'data') this.events.push(event);
    this.#changed.set();
  }

  async until(condition: string | (() => boolean)) {
    const holds = typeof condition === 'string' ? () => this.events.includes(condition) : condition;
    while (!holds()) {
      if (this.error !== undefined) throw new Error(`Ended after: ${this.events}; ${this.error}`);
      this.#changed.clear();
      await this.#changed.wait();
    }
  }
}

export class Recorder extends Log<Transport> {
  /** What `eofReceived` answers. */
  keepOpen = false;
  size = 0;
  readonly chunks: Buffer[] = [];

  get bytes() {
    return Buffer.concat(this.chunks);
  }

  get text() {
    return this.bytes.toString();
  }

  dataReceived(data: Buffer) {
    this.chunks.push(data);
    this.size += data.length;
    this.note('data');
  }

  eofReceived() {
    this.note('eof');
    return this.keepOpen;
  }

  untilSize(size: number) {
    return this.until(() => this.size >= size);
  }
}

export class DatagramRecorder extends Log<DatagramTransport> {
  readonly texts: string[] = [];
  readonly senders: (SocketAddress | null)[] = [];
  readonly errors: NodeJS.ErrnoException[] = [];

  get address() {
    return this.transport.getExtraInfo('sockname') as InetAddress;
  }

  datagramReceived(data: Buffer, from: SocketAddress | null) {
    this.texts.push(data.toString());
    this.senders.push(from);
    this.note('data');
  }

  errorReceived(error: Error) {
    this.errors.push(error);
    this.note('error');
  }

  untilCount(count: number) {
    return this.until(() => this.texts.length >= count);
  }
}

/** A server on loopback, whose `accept` gives the recorder of its next connection. */
export async function listen(loop: AbstractEventLoop, options: ServerOptions = {}) {
  const arrivals = new Queue<Recorder>();
  const factory = () => {
    const recorder = new Recorder();
    arrivals.putNowait(recorder);
    return recorder;
  };
  const server = await loop.createServer(factory, { host: HOST, port: 0, ...options });
  const accept = async () => {
    const recorder = await arrivals.get();
    await recorder.until('made');
    return recorder;
  };
  return { server, address: server.sockets[0].getsockname(), accept };
}

export async function connect(loop: AbstractEventLoop, address: InetAddress) {
  return (await loop.createConnection(() => new Recorder(), address)).protocol;
}

/** Both ends of a TCP connection. */
export async function connectedPair(loop: AbstractEventLoop) {
  const { server, address, accept } = await listen(loop);
  const client = await connect(loop, address);
  const peer = await accept();
  server.close();
  return { client, peer };
}

export async function endpoint(
  loop: AbstractEventLoop,
  options: DatagramEndpointOptions = { localAddr: { host: HOST, port: 0 } },
) {
  return (await loop.createDatagramEndpoint(() => new DatagramRecorder(), options)).protocol;
}

/** An address that this test has just had and given up, so that it refuses connections. */
export async function refusingAddress(loop: AbstractEventLoop) {
  const { server, address } = await listen(loop);
  server.close();
  return address;
}

/** Writes until the transport asks for a pause, and returns all that was written. */
export function fill(recorder: Recorder) {
  const block = pattern(MIB);
  const written: Buffer[] = [];
  while (!recorder.events.includes('pause')) {
    recorder.transport.write(block);
    written.push(block);
  }
  // The kernel may take a little more later, so stay well above the mark.
  for (let extra = 0; extra < 8; extra++) {
    recorder.transport.write(block);
    written.push(block);
  }
  return Buffer.concat(written);
}

/** Bytes with a prime period, so that a lost or repeated block shows. */
export function pattern(size: number) {
  return Buffer.alloc(size, Buffer.from(Array.from({ length: 251 }, (_, index) => index)));
}

/** The error that `work` fails with. */
export async function failureOf<E = NodeJS.ErrnoException>(work: PromiseLike<unknown>) {
  try {
    await work;
  } catch (error) {
    return error as E;
  }
  throw new Error('Expected a failure.');
}

export async function turns(count: number) {
  for (let turn = 0; turn < count; turn++) await sleep(0);
}

export function scratchPath(t: TestContext, name: string) {
  const folder = mkdtempSync(join(tmpdir(), 'aio-'));
  t.after(() => rmSync(folder, { recursive: true, force: true }));
  return join(folder, name);
}

/** A name for a Unix stream socket, which on Windows is a pipe. */
export function socketPath(t: TestContext) {
  if (process.platform !== 'win32') return scratchPath(t, 'socket');
  return `\\\\.\\pipe\\aio-${crypto.randomUUID()}`;
}
