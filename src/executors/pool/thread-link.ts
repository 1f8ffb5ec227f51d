import type { Worker, WorkerOptions } from 'node:worker_threads';
import { withThreadFlags } from '../../host/threads.js';
import { clearTimeout, setTimeout } from '../../host/timers.js';
import { BindingGate } from '../../sys/binding-gate.js';
import type { ThreadChannel } from './messages.js';
import { tsxRegistration, type WorkerEntry, workerFlags } from './worker-entry.js';
import type { LinkEvents, WorkerLink } from './worker-link.js';

/** The source comes as data, or it would fill every stack trace as the module's URL. */
const EVALUATE_SOURCE = `
  const { workerData } = process.getBuiltinModule('node:worker_threads');
  new Function('require', workerData.source)(process.getBuiltinModule);`;

function mainModule({ file }: WorkerEntry): URL {
  const url = file && process.getBuiltinModule('node:url').pathToFileURL(file);
  const registration = tsxRegistration();
  if (url && registration === '') return url;
  const load = url ? `await import(${JSON.stringify(url.href)});` : EVALUATE_SOURCE;
  return new URL(`data:text/javascript,${encodeURIComponent(registration + load)}`);
}

function newThread(main: URL, options: WorkerOptions): Worker {
  const { Worker } = process.getBuiltinModule('node:worker_threads');
  // A thread inherits every flag without harm, except that --input-type stops it loading a file.
  if (!process.execArgv.some((flag) => flag.startsWith('--input-type'))) {
    return new Worker(main, options);
  }
  return withThreadFlags(workerFlags, (execArgv) => new Worker(main, { ...options, execArgv }));
}

/** A thread can run on after a request to terminate it, so that is repeated after these pauses. */
const REPEAT_AFTER_MS = [50, 250, 1000];

function terminate(thread: Worker, repeats = 0): void {
  void thread.terminate();
  if (repeats === REPEAT_AFTER_MS.length) return;
  const timer = setTimeout(() => terminate(thread, repeats + 1), REPEAT_AFTER_MS[repeats]).unref();
  thread.once('exit', () => clearTimeout(timer));
}

export function startThread(entry: WorkerEntry, events: LinkEvents): WorkerLink {
  const { MessageChannel, receiveMessageOnPort } = process.getBuiltinModule('node:worker_threads');
  const { port1: port, port2 } = new MessageChannel();
  const sent = new Int32Array(new SharedArrayBuffer(4));
  const asyncioChannel: ThreadChannel = { port: port2, sent };
  const options = { workerData: { asyncioChannel, source: entry.source }, transferList: [port2] };
  const gate = new BindingGate();
  let thread: Worker;
  try {
    thread = gate.guard(() => newThread(mainModule(entry), options));
  } catch (error) {
    port.close();
    throw error;
  }
  // The thread's own events come on other channels, and can overtake its last reply.
  const takeLastReply = (): void => {
    const received = receiveMessageOnPort(port);
    if (received !== undefined) events.replied(received.message);
  };
  port.on('message', events.replied).on('messageerror', events.failed);
  // The port keeps the process alive, which is quicker to switch, until the thread begins to end.
  let isNeeded = true;
  thread.unref();
  port.once('close', () => isNeeded && thread.ref());
  thread.on('error', (cause) => {
    takeLastReply();
    events.failed(cause);
  });
  thread.once('exit', (code) => {
    takeLastReply();
    port.close();
    events.exited(code);
  });
  return {
    send(message, transfers): void {
      port.postMessage(message, transfers);
      Atomics.add(sent, 0, 1);
      Atomics.notify(sent, 0);
    },
    keepAlive(alive): void {
      isNeeded = alive;
      if (alive) port.ref();
      else port.unref();
    },
    stop(): void {
      thread.ref();
      gate.shut(() => terminate(thread));
    },
  };
}
