import type { Worker } from 'node:worker_threads';
import { claim } from './descriptors.js';
import { processLibc } from './process-libc.js';

const P_ALL = 0;
const P_PID = 1;
const WNOHANG = 0x1;
const WEXITED = 0x4;
const WNOWAIT = 0x100_0000;
const PEEK = WEXITED | WNOHANG | WNOWAIT;
const CLD_EXITED = 1;
const SIGKILL = 9;
/** The same on x64 and arm64. Only glibc 2.36 and later have a wrapper. */
const SYS_PIDFD_OPEN = 434;

/** `siginfo_t` in 32-bit words. */
const INFO_WORDS = 32;
const CODE_WORD = 2;
const PID_WORD = 4;
const STATUS_WORD = 6;

/** Python's stand-in for the status of a child that somebody else has reaped. */
const UNKNOWN_RETURNCODE = 255;
/** How long a worker that is ending waits for children it has killed. */
const LAST_REAP_MS = 500;
/** The longest nap of a watching thread, which is also how late it can notice an exit. */
const LONGEST_NAP_MS = 16;

const info = new Int32Array(INFO_WORDS);
/** The children that this thread has spawned. Until one is reaped, no other process has its pid. */
const unreaped = new Map<number, ChildId>();
let reapsAtExit = false;

/** A child of this thread. Unlike a pid, it never comes to mean another process. */
export class ChildId {
  readonly pid: number;
  killed = false;

  constructor(pid: number) {
    this.pid = pid;
    unreaped.set(pid, this);
    const { isMainThread } = process.getBuiltinModule('node:worker_threads');
    if (!isMainThread && !reapsAtExit) process.once('exit', reapKilled);
    reapsAtExit = true;
  }

  /** Once it is, `pid` may be another process's. */
  get isReaped(): boolean {
    return unreaped.get(this.pid) !== this;
  }

  /** Sends `signal` if the child still runs. Returns 0 or the negative error number. */
  signal(signal: number): number {
    if (this.isReaped || waitFor(this.pid, PEEK) !== null) return 0;
    this.killed ||= signal === SIGKILL;
    return processLibc().kill(this.pid, signal);
  }
}

function waitFor(pid: number, options: number): number | null {
  if (processLibc().waitid(P_PID, pid, info, options) < 0) return UNKNOWN_RETURNCODE;
  if (info[PID_WORD] === 0) return null;
  return info[CODE_WORD] === CLD_EXITED ? info[STATUS_WORD] : -info[STATUS_WORD];
}

/**
 * The return code of a child that has ended, or `null` while it runs. This reaps only what
 * `posixSpawn` started: any other child is its starter's to reap.
 */
export function collect(pid: number): number | null {
  const returncode = waitFor(pid, unreaped.has(pid) ? WEXITED | WNOHANG : PEEK);
  if (returncode !== null) unreaped.delete(pid);
  return returncode;
}

/** The pid of some child that has ended and is not yet reaped, whoever started it. */
export function anyEndedChild(): number | null {
  if (processLibc().waitid(P_ALL, 0, info, PEEK) < 0) return null;
  return info[PID_WORD] || null;
}

/** A descriptor that becomes readable when the process ends, or the negative error number. */
export function pidfdOpen(pid: number): number {
  return claim(processLibc().syscall(SYS_PIDFD_OPEN, pid, 0));
}

/** The process outlives a worker, and would keep its zombies. */
function reapKilled(): void {
  const deadline = Date.now() + LAST_REAP_MS;
  const never = new Int32Array(new SharedArrayBuffer(4));
  for (const { pid, killed } of unreaped.values()) {
    while (collect(pid) === null && killed && Date.now() < deadline) Atomics.wait(never, 0, 0, 1);
  }
}

// Node joins every worker at exit and cannot interrupt a C call, so a thread that blocked in
// waitid would keep the process from ending for as long as the child lived.
const WATCHING_THREAD = `
  const path = '/proc/' + process.getBuiltinModule('node:worker_threads').workerData + '/stat';
  const { readFileSync } = process.getBuiltinModule('node:fs');
  const never = new Int32Array(new SharedArrayBuffer(4));
  for (let nap = 1; !/[)] Z [^)]*$/.test(readFileSync(path, 'latin1')); ) {
    Atomics.wait(never, 0, 0, nap);
    nap = Math.min(nap * 2, ${LONGEST_NAP_MS});
  }
`;

/** Starts a thread that ends when the child has, or fails if /proc does not list it. */
export function startWatchingThread(pid: number): Worker {
  const { Worker } = process.getBuiltinModule('node:worker_threads');
  return new Worker(WATCHING_THREAD, { eval: true, execArgv: [], env: {}, workerData: pid });
}
