import type { ChildProcess, IOType } from 'node:child_process';
import { closeSync, openSync } from 'node:fs';
import type { Socket } from 'node:net';
import type { Coroutine } from '../../core/coroutines/fiber.js';
import { Waiter } from '../../core/coroutines/waiter.js';
import type { CoreEventLoop } from '../../core/event-loop.js';
import type { SystemError } from '../../sys/errors.js';
import { signalNumber } from '../signal-number.js';
import { spawnError } from '../spawn-error.js';
import type { Child, SpawnRequest } from '../spawner.js';
import { afterSignals } from '../watchers/after-signals.js';

export interface NodeChild extends Omit<Child, 'pipes'> {
  readonly native: ChildProcess;
}

/** Both ends of three pipes, and of the one on which libuv learns whether the exec worked. */
const DESCRIPTORS_PER_SPAWN = 8;

export type NodeStdio = readonly (IOType | number | Socket)[];

/** Starts a child through `node:child_process`, which also reaps it. Waits only if that fails. */
export function* spawnWithNode(
  loop: CoreEventLoop,
  request: SpawnRequest,
  stdio: NodeStdio,
  onExit: (returncode: number) => void,
): Coroutine<NodeChild> {
  const native = launch(request, stdio);
  const { pid } = native;
  if (pid === undefined) {
    for (const stream of native.stdio ?? []) stream?.destroy();
    const failure = new Waiter();
    native.once('error', (error: SystemError) => failure.fail(spawnError(error.code, request)));
    return (yield failure) as never;
  }

  let ended = false;
  native.once('exit', (code, signal) => {
    ended = true;
    const returncode = signal === null ? code! : -signalNumber(signal, 'exit');
    afterSignals(returncode, () => loop.scheduler.enqueue({ run: () => onExit(returncode) }));
  });
  return {
    pid,
    native,
    signal: (signal) => ended || sendSignal(native, signal),
    // A worker stays for the moment that a killed child takes: no other thread would reap it.
    abandon: () => process.getBuiltinModule('node:worker_threads').isMainThread && native.unref(),
  };
}

function launch(request: SpawnRequest, stdio: NodeStdio): ChildProcess {
  const { spawn } = process.getBuiltinModule('node:child_process');
  const [argv0, ...args] = request.argv;
  try {
    checkSpareDescriptors();
    return spawn(request.file, args, {
      argv0,
      stdio: withPassed(stdio, request.passFds),
      cwd: request.cwd ?? undefined,
      env: request.env ?? undefined,
      detached: request.startNewSession,
      windowsVerbatimArguments: request.verbatim,
    });
  } catch (error) {
    const { errno } = error as Partial<SystemError>;
    throw errno === undefined ? error : spawnError(errno, request);
  }
}

/** A descriptor's place in the list is its number in the child. */
function withPassed(stdio: NodeStdio, passFds: readonly number[]): NodeStdio[number][] {
  const length = Math.max(stdio.length - 1, ...passFds) + 1;
  return Array.from({ length }, (_, fd) => stdio[fd] ?? (passFds.includes(fd) ? fd : 'ignore'));
}

/** Node never closes the pipes of a spawn that runs out of descriptors half way. */
function checkSpareDescriptors(): void {
  if (process.platform === 'win32') return;
  const spare: number[] = [];
  try {
    while (spare.length < DESCRIPTORS_PER_SPAWN) spare.push(openSync('/dev/null', 'r'));
  } catch (error) {
    const { code } = error as SystemError;
    if (code === 'EMFILE' || code === 'ENFILE') throw error;
  } finally {
    for (const fd of spare) closeSync(fd);
  }
}

function sendSignal(native: ChildProcess, signal: number): void {
  // Windows reuses a pid at once, so there the signal goes through the process handle.
  if (process.platform === 'win32') return void native.kill(signal);
  try {
    // `native.kill` would refuse real-time signals.
    process.kill(native.pid!, signal);
  } catch (error) {
    if ((error as SystemError).code !== 'ESRCH') throw error;
  }
}
