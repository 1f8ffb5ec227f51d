import type { ChildProcess, SpawnOptions } from 'node:child_process';
import { clearTimeout, setImmediate, setTimeout } from '../../host/timers.js';
import type { Envelope, Reply } from './messages.js';
import { type WorkerEntry, workerFlags } from './worker-entry.js';
import type { LinkEvents, WorkerLink } from './worker-link.js';

/** How long a job's own SIGTERM handler gets. */
const KILL_AFTER_MS = 1000;

/**
 * The source comes as a message, since it is too long for a command line on Windows. `-e` makes
 * globals of `path`, `module` and the like, which a job would take for its outer variables.
 */
const EVALUATE_SOURCE = `process.once('message', (source) => {
  const names = [...process.getBuiltinModule('node:module').builtinModules, 'require', 'exports', '__filename', '__dirname'];
  for (const name of names) if (!/^(process|console|crypto)$/.test(name)) delete globalThis[name];
  new Function('require', source)(process.getBuiltinModule);
})`;

/** Not every runtime has these on a child's pipes and channel. */
type Holder = { ref?(): unknown; unref?(): unknown } | null | undefined;

/** A worker would notice only later that this process has ended. */
const children = new Set<ChildProcess>();

function killChildren(): void {
  for (const child of children) child.kill('SIGKILL');
}

function killAtExit(child: ChildProcess): void {
  if (children.size === 0) process.on('exit', killChildren);
  children.add(child);
  child.once('exit', () => {
    children.delete(child);
    if (children.size === 0) process.off('exit', killChildren);
  });
}

/** As `pipe`, which would put listeners on `to` for each worker. */
function forward(from: NodeJS.ReadableStream, to: NodeJS.WritableStream): void {
  // The immediate keeps the process alive for one more poll, which an idle worker's pipe does not.
  const resume = (): unknown => from.isPaused() && from.resume() && setImmediate(() => {});
  from.on('data', (chunk: Uint8Array) => to.write(chunk, resume) === false && from.pause());
}

function newProcess({ file }: WorkerEntry): ChildProcess {
  const { fork, spawn } = process.getBuiltinModule('node:child_process');
  const stdio: SpawnOptions['stdio'] = ['ignore', 'pipe', 'pipe', 'ipc'];
  const options = { stdio, serialization: 'advanced', env: process.env } as const;
  if (file !== undefined) return fork(file, { ...options, execArgv: workerFlags() });
  return spawn(process.execPath, [...workerFlags(), '-e', EVALUATE_SOURCE, 'worker'], options);
}

export function startProcess(entry: WorkerEntry, events: LinkEvents): WorkerLink {
  const child = newProcess(entry);
  child.on('error', events.failed);
  if (child.pid === undefined) {
    // It could not be spawned. An error is on its way, but no exit.
    child.once('error', () => events.exited(null));
    return { send() {}, keepAlive() {}, stop() {} };
  }
  let killTimer: NodeJS.Timeout | undefined;
  const keepAlive = (alive: boolean): void => {
    const holders = [child, child.channel, child.stdout, child.stderr] as Holder[];
    for (const holder of holders) holder?.[alive ? 'ref' : 'unref']?.();
  };
  // A send fails only when the process has gone, and its exit says more.
  const send = (message: object | string): void => void child.send(message, () => {});
  killAtExit(child);
  forward(child.stdout!, process.stdout);
  forward(child.stderr!, process.stderr);
  child.on('message', (message) => {
    const reply = (message as Partial<Envelope<Reply>> | null)?.asyncioPool;
    if (reply !== undefined) events.replied(reply);
  });
  child.once('exit', (code, signal) => {
    clearTimeout(killTimer);
    events.exited(code, signal);
    // A job's own children may hold the pipes for long.
    keepAlive(false);
  });
  if (entry.source !== undefined) send(entry.source);
  return {
    send: (message) => send({ asyncioPool: message }),
    keepAlive,
    stop(): void {
      if (child.kill()) killTimer = setTimeout(() => child.kill('SIGKILL'), KILL_AFTER_MS);
    },
  };
}
