import { readdirSync, readFileSync } from 'node:fs';
import type { Child } from '../spawner.js';
import type { Members } from './members.js';

const SIGKILL = 9;

function errorOfKill(target: number, signal: number): string | null {
  try {
    process.kill(target, signal);
    return null;
  } catch (error) {
    return (error as NodeJS.ErrnoException).code!;
  }
}

function runsInGroup(pid: string, group: number): boolean {
  try {
    const stat = readFileSync(`/proc/${pid}/stat`, 'latin1');
    const [state, , itsGroup] = stat.slice(stat.lastIndexOf(')') + 2).split(' ', 3);
    return state !== 'Z' && Number(itsGroup) === group;
  } catch {
    return false;
  }
}

/** The process group that `child` leads. */
export function posixMembers(child: Child): Members {
  const group = child.pid;
  let survivor = String(group);

  /** In a container with no init, nobody reaps orphans, and zombies keep their group in being. */
  function hasOnlyZombies(): boolean {
    if (process.platform !== 'linux' || runsInGroup(survivor, group)) return false;
    // Twice, since a process that forks and exits can slip past one pass.
    for (let pass = 0; pass < 2; pass++) {
      let names: string[];
      try {
        names = readdirSync('/proc');
      } catch {
        return false;
      }
      const found = names.findLast((name) => /^\d+$/.test(name) && runsInGroup(name, group));
      survivor = found ?? survivor;
      if (found !== undefined || names.length === 0) return false;
    }
    return true;
  }

  return {
    signal(signal: number): void {
      // The spawner knows a refusal from an end, and has to hear of a kill.
      if (errorOfKill(-group, signal) !== null || signal === SIGKILL) child.signal(signal);
    },
    // No process gets the group's number until the group has ended. After that it is a stranger's.
    anyLeft: () =>
      errorOfKill(-group, 0) === null && errorOfKill(group, 0) === 'ESRCH' && !hasOnlyZombies(),
  };
}
