// A worker's calls fail with EAGAIN while diagnostic reports interrupt it, and make calls of their
// own on its thread. Prints each result that it saw.
import { once } from 'node:events';
import { isMainThread, parentPort, Worker, workerData } from 'node:worker_threads';
import { socketpair } from '../../../src/sys/socket.js';
import { recv } from '../../../src/sys/transfer.js';

const REPORTS = 40;

if (isMainThread) {
  const isOver = new Int32Array(new SharedArrayBuffer(4));
  const worker = new Worker(new URL(import.meta.url), { workerData: isOver });
  await once(worker, 'message');
  Object.assign(process.report, { excludeNetwork: true });
  for (let i = 0; i < REPORTS; i++) process.report.getReport();
  Atomics.store(isOver, 0, 1);
  console.log(String(await once(worker, 'message')));
} else {
  const fd = socketpair()[0].fileno();
  const space = Buffer.alloc(100);
  const results = new Set<number>();
  parentPort!.postMessage('ready');
  while (Atomics.load(workerData as Int32Array, 0) === 0) results.add(recv(fd, space));
  parentPort!.postMessage([...results]);
}
