import { RuntimeError } from '../../basics/errors.js';
import type { Coroutine } from '../../core/coroutines/fiber.js';
import type { IoEventLoop } from '../../io/io-event-loop.js';
import { checkResult } from '../../sys/errors.js';
import { checkPermission } from '../../sys/permissions.js';
import { canSpawnInDirectory } from '../../sys/process-spawn.js';
import { spawnError } from '../spawn-error.js';
import type { Child, Spawner, SpawnRequest } from '../spawner.js';
import { currentChildWatcher } from '../watchers/watchers.js';
import { ChildStdio } from './child-stdio.js';
import { spawnFromPath } from './find-program.js';
import { spawnWithNode } from './node-child.js';

/** Starts children with `posix_spawn`, whose cost does not grow with this process's memory. */
export function selectorSpawner(loop: IoEventLoop): Spawner {
  return function* (request, onExit): Coroutine<Child> {
    checkPermission('child');
    const stdio = new ChildStdio(loop.backend);
    try {
      stdio.open(request);
      const { pid, signal, abandon } = canSpawnDirectly(request)
        ? spawnWatched(request, stdio, onExit)
        : yield* spawnWithNode(loop, request, stdio.childFds, onExit);
      return { pid, signal, abandon, pipes: stdio.pipes };
    } catch (error) {
      stdio.closeOurSide();
      throw error;
    } finally {
      stdio.closeChildSide();
    }
  };
}

/** Under its permission model, Node passes the limits on to a child that is Node too. */
function canSpawnDirectly({ cwd }: SpawnRequest): boolean {
  return process.permission === undefined && (cwd === null || canSpawnInDirectory());
}

function spawnWatched(
  request: SpawnRequest,
  { childFds: stdio, passed }: ChildStdio,
  onExit: (returncode: number) => void,
): Omit<Child, 'pipes'> {
  const watcher = currentChildWatcher();
  if (!watcher.isActive()) {
    throw new RuntimeError(
      'The child watcher is closed, so no child can be started. Call setChildWatcher(null) for a new one.',
    );
  }
  return watcher.with(() => {
    const { argv, cwd, startNewSession } = request;
    const env = environmentEntries(request.env ?? process.env);
    const child = spawnFromPath(request, { argv, env, cwd, startNewSession, stdio, passed });
    if (typeof child === 'number') throw spawnError(child, request);
    watcher.addChildHandler(child.pid, (_pid, returncode) => onExit(returncode));
    return {
      pid: child.pid,
      signal: (signal) => void checkResult(child.signal(signal), 'kill'),
      abandon: () => child.isReaped || watcher.removeChildHandler(child.pid),
    };
  });
}

function environmentEntries(env: NodeJS.ProcessEnv): string[] {
  const entries: string[] = [];
  for (const name of Object.keys(env)) {
    const value = env[name];
    if (value !== undefined) entries.push(`${name}=${value}`);
  }
  return entries;
}
