import { ENOENT } from '../../sys/errno.js';
import { executeAccess, type Launch, posixSpawn } from '../../sys/process-spawn.js';
import type { ChildId } from '../../sys/process-wait.js';
import type { SpawnRequest } from '../spawner.js';

const ENOTDIR = -20;
/** For an environment with no `PATH`, as in Python. */
const DEFAULT_PATH = '/bin:/usr/bin';

/**
 * Starts the first match in the child's `PATH` that will start, where `posix_spawnp` would search
 * ours. Returns the child, or the negative number of the first error other than a missing file.
 */
export function spawnFromPath({ file, env, cwd }: SpawnRequest, launch: Launch): ChildId | number {
  if (file.includes('/')) return posixSpawn(file, launch);
  let error = ENOENT;
  for (const directory of ((env ?? process.env).PATH ?? DEFAULT_PATH).split(':')) {
    const path = `${directory || '.'}/${file}`;
    // Asking costs far less than a failed spawn. The child reads a relative path from its cwd.
    const access = executeAccess(cwd === null || path.startsWith('/') ? path : `${cwd}/${path}`);
    const outcome = access < 0 ? access : posixSpawn(path, launch);
    if (typeof outcome !== 'number') return outcome;
    if (error === ENOENT && outcome !== ENOTDIR) error = outcome;
  }
  return error;
}
