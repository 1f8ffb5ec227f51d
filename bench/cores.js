// Pinning. The cores of a virtual machine change speed, each by itself, as their neighbours come and go.
import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';

export const succeeds = (command, ...args) =>
  spawnSync(command, args.map(String), { stdio: 'ignore' }).status === 0;

/** The first two cores that this process may use, if there are two and `taskset` can pin. */
export function findCores() {
  if (process.platform !== 'linux') return null;
  const list = /Cpus_allowed_list:\s*(\S+)/.exec(readFileSync('/proc/self/status', 'utf8'))[1];
  const cores = list.split(',').flatMap((range) => {
    const [first, last = first] = range.split('-').map(Number);
    return first < last ? [first, first + 1] : [first];
  });
  return cores.length >= 2 && succeeds('taskset', '-c', cores[0], 'true')
    ? cores.slice(0, 2)
    : null;
}

/** `command` as it must be spelled to run on `core`, if there is one. */
export function pinned(core, command) {
  return core === undefined ? command : ['taskset', '-c', String(core), ...command];
}
