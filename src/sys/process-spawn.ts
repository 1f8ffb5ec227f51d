import { readdirSync } from 'node:fs';
import { whileBinding } from './binding-gate.js';
import { claim, O_CLOEXEC } from './descriptors.js';
import { libc } from './libc.js';
import { processLibc } from './process-libc.js';
import { ChildId } from './process-wait.js';

const POSIX_SPAWN_SETSIGDEF = 0x04;
const POSIX_SPAWN_SETSIGMASK = 0x08;
const POSIX_SPAWN_SETSID = 0x80;
const F_GETFD = 1;
const FD_CLOEXEC = 1;
const X_OK = 1;
const FIRST_ORDINARY_FD = 3;
/** How far to look for descriptors to close when /proc cannot list them. */
const PROBED_DESCRIPTORS = 1024;

// The two structs are opaque: 80 and 336 bytes under glibc and musl. These leave room to grow.
const ACTIONS_BYTES = 256;
const ATTRIBUTES_BYTES = 1024;
const SIGSET_BYTES = 128;

export interface Launch {
  readonly argv: readonly string[];
  /** `NAME=value` entries. */
  readonly env: readonly string[];
  readonly cwd: string | null;
  readonly startNewSession: boolean;
  /** What becomes the child's 0, 1 and 2. Each is at least 3, so that none overwrites another. */
  readonly stdio: readonly number[];
  /** Further descriptors of the child, each with one of ours that has another number. */
  readonly passed: ReadonlyMap<number, number>;
}

let actions: Uint8Array | null = null;
const attributesByFlags = new Map<number, Uint8Array>();

/** Whether `posixSpawn` can take a `cwd` with this C library. */
export function canSpawnInDirectory(): boolean {
  return processLibc().actionsChdir !== null;
}

/** 0 if `path` may be executed, or else the negative error number. */
export function executeAccess(path: string): number {
  return processLibc().access(path, X_OK);
}

/** A descriptor, or the negative error number. Unlike `node:fs`, it needs no permission for /dev/null. */
export function openFile(path: string, flags: number): number {
  return claim(processLibc().open(path, flags | O_CLOEXEC));
}

/**
 * Starts the program at `path` with default signal handling, an empty signal mask and no
 * descriptors but those named. Returns the child, or the negative error number.
 */
export function posixSpawn(path: string, launch: Launch): ChildId | number {
  const c = processLibc();
  actions ??= new Uint8Array(ACTIONS_BYTES);
  c.actionsInit(actions);
  try {
    const pid = new Int32Array(1);
    const error =
      addActions(actions, launch) ||
      // koffi reads an array of strings through the same calls that it binds with.
      whileBinding(() =>
        c.spawn(
          pid,
          path,
          actions,
          attributes(launch.startNewSession),
          [...launch.argv, null],
          [...launch.env, null],
        ),
      );
    return error === 0 ? new ChildId(pid[0]) : -error;
  } finally {
    c.actionsDestroy(actions);
  }
}

/** Returns the first error number, positive as these calls give it, or 0. */
function addActions(actions: Uint8Array, { stdio, passed, cwd }: Launch): number {
  const c = processLibc();
  let error = 0;
  stdio.forEach((fd, target) => (error ||= c.actionsDup2(actions, fd, target)));
  if (cwd !== null) error ||= c.actionsChdir!(actions, cwd);
  if (c.actionsCloseFrom !== null && passed.size === 0) {
    return error || c.actionsCloseFrom(actions, FIRST_ORDINARY_FD);
  }
  for (const fd of inheritableDescriptors()) error ||= c.actionsClose(actions, fd);
  for (const [target, fd] of passed) error ||= c.actionsDup2(actions, fd, target);
  return error;
}

/** Node and this package set close-on-exec, but an addon or our own parent may not have. */
function inheritableDescriptors(): number[] {
  let candidates: number[];
  try {
    candidates = readdirSync('/proc/self/fd').map(Number);
  } catch {
    candidates = Array.from({ length: PROBED_DESCRIPTORS }, (_, fd) => fd);
  }
  return candidates.filter((fd) => {
    // A closed descriptor gives -EBADF, which has the bit set too.
    return fd >= FIRST_ORDINARY_FD && (libc().fcntl(fd, F_GETFD, 0) & FD_CLOEXEC) === 0;
  });
}

function attributes(startNewSession: boolean): Uint8Array {
  const flags =
    POSIX_SPAWN_SETSIGDEF | POSIX_SPAWN_SETSIGMASK | (startNewSession ? POSIX_SPAWN_SETSID : 0);
  let made = attributesByFlags.get(flags);
  if (made !== undefined) return made;
  const c = processLibc();
  made = new Uint8Array(ATTRIBUTES_BYTES);
  c.attrInit(made);
  c.attrSetFlags(made, flags);
  // Not sigfillset: that leaves out the two signals of glibc's own, which would then be ignored.
  c.attrSetSigdefault(made, new Uint8Array(SIGSET_BYTES).fill(0xff));
  c.attrSetSigmask(made, new Uint8Array(SIGSET_BYTES));
  attributesByFlags.set(flags, made);
  return made;
}
