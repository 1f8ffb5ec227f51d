import { once } from 'node:events';
import http from 'node:http';
import https from 'node:https';
import type { Server } from 'node:net';
import { text } from 'node:stream/consumers';
import {
  getRunningLoop,
  type InetAddress,
  openConnection,
  Queue,
  run,
  startServer,
  type StreamReader,
  type StreamWriter,
  type Work,
} from 'asyncio-ts';
import { getNetwork, SimulatedEventLoop, type SimulationOptions } from 'asyncio-ts/testing';

export const PORT = 7000;

export function now() {
  return getRunningLoop().time();
}

export function simulate<T>(work: Work<T>, options?: SimulationOptions) {
  return run(work, { loopFactory: () => new SimulatedEventLoop(options) });
}

export function simulateNode<T>(work: Work<T>, options?: SimulationOptions) {
  return simulate(work, { simulateNode: true, timeLimit: { days: 1 }, ...options });
}

/** Has `server` listen on the host `name`. */
export function listenOn(name: string, server: Server, port = 80) {
  return getNetwork()
    .host(name)
    .createTask(() => once(server.listen(port), 'listening'));
}

export async function fetchText(url: string, init?: RequestInit) {
  return (await fetch(url, init)).text();
}

export function getText(url: string, options: https.RequestOptions = {}) {
  const { get } = url.startsWith('https') ? https : http;
  return new Promise<string>((resolve, reject) => {
    get(url, options, (response) => text(response).then(resolve, reject)).on('error', reject);
  });
}

/** Both ends of a connection from the test's host to `host`. */
export async function connectTo(host: string) {
  const accepted = new Queue<{ reader: StreamReader; writer: StreamWriter }>();
  const listener = await getNetwork()
    .host(host)
    .createTask(() =>
      startServer((reader, writer) => accepted.putNowait({ reader, writer }), { port: PORT }),
    );
  const client = await openConnection({ host, port: PORT });
  const server = await accepted.get();
  listener.close();
  return { client, server };
}

/** A UDP socket on `host` that notes what it gets. */
export function openMailbox(host: string, options: object = {}) {
  const got: { text: string; from: InetAddress; at: number }[] = [];
  const errors: unknown[] = [];
  const protocol = {
    datagramReceived: (data: Buffer, from: unknown) =>
      void got.push({ text: String(data), from: from as InetAddress, at: now() }),
    errorReceived: (error: Error) => void errors.push((error as NodeJS.ErrnoException).code),
  };
  const { address } = getNetwork().host(host);
  return getNetwork()
    .host(host)
    .createTask(async () => {
      const { transport } = await getRunningLoop().createDatagramEndpoint(() => protocol, {
        localAddr: { host: '0.0.0.0', port: PORT },
        ...options,
      });
      const texts = () => got.map(({ text }) => text);
      return { transport, got, texts, errors, address: { host: address, port: PORT } };
    });
}
