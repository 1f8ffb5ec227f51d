// What a pool's thread or process starts from.
import { isMainThread, receiveMessageOnPort, Worker, workerData } from 'node:worker_threads';
import { realNow } from '../../host/timers.js';
import { transfersOf, type WorkerKind } from '../clone/snapshot.js';
import { JobRunner } from './job-runner.js';
import type { Envelope, PoolMessage, Reply, ThreadChannel } from './messages.js';

/**
 * How long a thread blocks for its next job, before it leaves the waiting to Node's loop. A wait
 * that would end before the kernel's next tick has to set a hardware timer, which is slow.
 */
const LINGER_MS = 4;
/** How long a run of jobs can hold up the timers and messages that earlier jobs left in a thread. */
const TURN_MS = 4;
/** How long a process can outlive its parent while a job keeps it from hearing of that. */
const ORPHAN_CHECK_MS = 500;

const WATCHDOG = `
  const parent = require('node:worker_threads').workerData;
  const check = () => process.ppid === parent || process.kill(process.pid, 'SIGKILL');
  setInterval(check, ${ORPHAN_CHECK_MS});
`;

function serve(kind: WorkerKind, send: (reply: Reply) => void): (message: PoolMessage) => void {
  const runner = new JobRunner(kind);
  // The worker may be stopped as soon as it has replied.
  const sendAfterOutput = (reply: Reply): void => {
    const { stdout, stderr } = process;
    if (stdout.writableLength + stderr.writableLength === 0) send(reply);
    else stdout.write('', () => stderr.write('', () => send(reply)));
  };
  return (message) => {
    if (Array.isArray(message)) runner.run(message, sendAfterOutput);
    else if ('initializer' in message) runner.initialize(message.initializer, sendAfterOutput);
    else send(runner.setUp(message));
  };
}

/** On a port of its own, which leaves `parentPort` to the jobs. */
function serveAsThread({ port, sent }: ThreadChannel): void {
  let received = 0;
  let turnEnd = 0;
  const run = serve('thread', (reply) => {
    port.postMessage(reply, transfersOf(reply[1]));
    if (realNow() > turnEnd) return;
    // Waking from here costs far less than a turn of Node's loop.
    Atomics.wait(sent, 0, received, LINGER_MS);
    const next = receiveMessageOnPort(port);
    if (next !== undefined) receive(next.message);
  });
  const receive = (message: PoolMessage): void => {
    received = (received + 1) | 0;
    run(message);
  };
  port.on('message', (message) => {
    turnEnd = realNow() + TURN_MS;
    receive(message);
  });
}

function serveAsProcess(): void {
  const send = process.send!.bind(process);
  // A send fails only when the parent has gone.
  const receive = serve('process', (reply) => send({ asyncioPool: reply }, () => {}));
  process.on('message', ({ asyncioPool }: Envelope<PoolMessage>) => receive(asyncioPool));
  process.on('disconnect', () => process.exit());
  // Windows itself ends a child of Node with its parent.
  if (process.platform !== 'win32') startWatchdog();
}

function startWatchdog(): void {
  try {
    new Worker(WATCHDOG, { eval: true, execArgv: [], env: {}, workerData: process.ppid })
      .on('error', () => {})
      .unref();
  } catch {
    // The permission model can forbid threads. A job that waits still hears of the disconnect.
  }
}

if (isMainThread) serveAsProcess();
else serveAsThread(workerData.asyncioChannel);
