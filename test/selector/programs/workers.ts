// Terminates workers whose loops are waiting or busy, and reports what they leave behind.
import { once } from 'node:events';
import { readdirSync } from 'node:fs';
import { parentPort, Worker, workerData } from 'node:worker_threads';
import { run, SelectorEventLoop, sleep, type Transport } from 'asyncio-ts';

async function serve(loop: SelectorEventLoop, isBusy: boolean) {
  let chunks = 0;
  const echo = () => {
    let transport: Transport;
    return {
      connectionMade(made: Transport) {
        transport = made;
        if (isBusy) transport.write('ping');
      },
      dataReceived(data: Buffer) {
        transport.write(data);
        if (++chunks === 1000) parentPort!.postMessage('busy');
      },
    };
  };
  const server = await loop.createServer(echo, { host: '127.0.0.1', port: 0 });
  for (let i = 0; i < 8; i++) await loop.createConnection(echo, server.sockets[0].getsockname());
  if (!isBusy) parentPort!.postMessage('waiting');
  await sleep(Infinity);
}

async function startAndTerminate(state: string) {
  const worker = new Worker(new URL(import.meta.url), { workerData: state });
  const [message] = await once(worker, 'message');
  await worker.terminate();
  console.log(message);
}

if (workerData) {
  const loop = new SelectorEventLoop();
  await run(() => serve(loop, workerData === 'busy'), { loopFactory: () => loop });
} else {
  await startAndTerminate('waiting');
  const before = readdirSync('/proc/self/fd').length;
  await startAndTerminate('busy');
  console.log(`descriptors left: ${readdirSync('/proc/self/fd').length - before}`);
}
