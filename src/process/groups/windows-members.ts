import { JobObject } from '../../sys/process-job.js';
import type { Child } from '../spawner.js';
import type { Members } from './members.js';

/** Windows has no signals: each one that Node takes there ends the process outright. */
export function windowsMembers(child: Child): Members {
  const job = JobObject.around(child.pid);
  if (job === null) return taskkillMembers(child);
  return {
    signal(signal: number): void {
      // First, so that its return code tells the signal.
      child.signal(signal);
      job.terminate();
    },
    anyLeft: () => job.activeProcesses > 0,
    release: () => job.close(),
  };
}

/** Without koffi. taskkill follows the links from parent to child, so it needs the child alive. */
function taskkillMembers(child: Child): Members {
  const taskkill = `${process.env.SystemRoot ?? 'C:\\Windows'}\\System32\\taskkill.exe`;
  let isUnderWay = false;
  return {
    signal(signal: number): void {
      if (isUnderWay) return;
      isUnderWay = true;
      const { execFile } = process.getBuiltinModule('node:child_process');
      execFile(taskkill, ['/pid', String(child.pid), '/t', '/f'], { windowsHide: true }, () => {
        try {
          child.signal(signal);
        } catch {
          // Windows has no such signal, and the caller has long gone on.
        }
      });
    },
    anyLeft: () => false,
  };
}
