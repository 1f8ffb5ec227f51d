// Stops a worker around a stand-in for binding, and prints how far that got.
import { once } from 'node:events';
import { writeSync } from 'node:fs';
import { isMainThread, parentPort, Worker, workerData } from 'node:worker_threads';
import { BindingGate, whileBinding } from '../../../src/sys/binding-gate.js';

const [STAGE, MAY_GO_ON] = [0, 1];
const STAGES = ['never began', 'was cut short', 'finished'];

function bindWhenTold(cells: Int32Array, isLate: boolean) {
  const pause = () => {
    parentPort!.postMessage('paused');
    Atomics.wait(cells, MAY_GO_ON, 0);
  };
  if (isLate) pause();
  whileBinding(() => {
    Atomics.store(cells, STAGE, 1);
    if (!isLate) pause();
    // A stop that did not wait would come within this time.
    Atomics.wait(cells, STAGE, 1, 50);
    Atomics.store(cells, STAGE, 2);
  });
}

async function stopWorker(way: string) {
  const cells = new Int32Array(new SharedArrayBuffer(8));
  const gate = new BindingGate();
  const options = { workerData: { cells, isLate: way === 'late' } };
  const worker = gate.guard(() => new Worker(new URL(import.meta.url), options));
  process.on('exit', () => writeSync(1, STAGES[Atomics.load(cells, STAGE)]));
  await once(worker, 'message');
  const letGoOn = () => {
    Atomics.store(cells, MAY_GO_ON, 1);
    Atomics.notify(cells, MAY_GO_ON);
  };
  if (way === 'late') {
    gate.shutNow();
    letGoOn();
    // Time to get in, if it could.
    Atomics.wait(cells, STAGE, 0, 50);
  } else {
    letGoOn();
  }
  if (way === 'exit') process.exit();
  gate.shut(() => void worker.terminate());
}

if (isMainThread) await stopWorker(process.argv[2]);
else bindWhenTold(workerData.cells, workerData.isLate);
