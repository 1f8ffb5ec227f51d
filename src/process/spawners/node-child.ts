import type * as ChildProcessModule from 'node:child_process';
import { closeSync, openSync } from 'node:fs';
import { createRequire } from 'node:module';
import { constants, devNull } from 'node:os';
import { isMainThread } from 'node:worker_threads';
import type { Coroutine } from '../../core/coroutines/fiber.js';
import { Waiter } from '../../core/coroutines/waiter.js';
import type { CoreEventLoop } from '../../core/event-loop.js';
import type { SystemError } from '../../sys/errors.js';
import { spawnError } from '../spawn-error.js';
import type { Child, SpawnRequest } from '../spawner.js';
import { afterSignals } from '../watchers/after-signals.js';

export interface NodeChild extends Omit<Child, 'pipes'> {
  readonly native: ChildProcessModule.ChildProcess;
}

/** Both ends of three pipes, and of the one on which libuv learns whether the exec worked. */
const DESCRIPTORS_PER_SPAWN = 8;

let childProcess: typeof ChildProcessModule | null = null;

/** Starts a child through `node:child_process`, which also reaps it. Waits only if that fails. */
export function* spawnWithNode(
  loop: CoreEventLoop,
  request: SpawnRequest,
  stdio: ChildProcessModule.StdioOptions,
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
    const returncode = signal === null ? code! : -constants.signals[signal];
    afterSignals(returncode, () => loop.scheduler.enqueue({ run: () => onExit(returncode) }));
  });
  return {
    pid,
    native,
    signal: (signal) => ended || sendSignal(native, signal),
    // A worker stays for the moment that a killed child takes: no other thread would reap it.
    abandon: () => isMainThread && native.unref(),
  };
}

function launch(
  request: SpawnRequest,
  stdio: ChildProcessModule.StdioOptions,
): ChildProcessModule.ChildProcess {
  childProcess ??= createRequire(import.meta.url)(
    'node:child_process',
  ) as typeof ChildProcessModule;
  const [argv0, ...args] = request.argv;
  try {
    checkSpareDescriptors();
    return childProcess.spawn(request.file, args, {
      argv0,
      stdio,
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

/** Node never closes the pipes of a spawn that runs out of descriptors half way. */
function checkSpareDescriptors(): void {
  if (process.platform === 'win32') return;
  const spare: number[] = [];
  try {
    while (spare.length < DESCRIPTORS_PER_SPAWN) spare.push(openSync(devNull, 'r'));
  } catch (error) {
    const { code } = error as SystemError;
    if (code === 'EMFILE' || code === 'ENFILE') throw error;
  } finally {
    for (const fd of spare) closeSync(fd);
  }
}

function sendSignal(native: ChildProcessModule.ChildProcess, signal: number): void {
  // Windows reuses a pid at once, so there the signal goes through the process handle.
  if (process.platform === 'win32') return void native.kill(signal);
  try {
    // `native.kill` would refuse real-time signals.
    process.kill(native.pid!, signal);
  } catch (error) {
    if ((error as SystemError).code !== 'ESRCH') throw error;
  }
}
