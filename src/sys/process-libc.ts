import { bind, bindIfPresent, type CFunction } from './native.js';

const PROTOTYPES = {
  access: 'int access(const char *, int)',
  actionsClose: 'int posix_spawn_file_actions_addclose(void *, int)',
  actionsDestroy: 'int posix_spawn_file_actions_destroy(void *)',
  actionsDup2: 'int posix_spawn_file_actions_adddup2(void *, int, int)',
  actionsInit: 'int posix_spawn_file_actions_init(void *)',
  attrInit: 'int posix_spawnattr_init(void *)',
  attrSetFlags: 'int posix_spawnattr_setflags(void *, short)',
  attrSetSigdefault: 'int posix_spawnattr_setsigdefault(void *, void *)',
  attrSetSigmask: 'int posix_spawnattr_setsigmask(void *, void *)',
  kill: 'int kill(int, int)',
  open: 'int open(const char *, int)',
  spawn: 'int posix_spawn(void *, const char *, void *, void *, const char **, const char **)',
  syscall: 'int syscall(long, long, long)',
  waitid: 'int waitid(int, int, void *, int)',
} as const;

const OPTIONAL_PROTOTYPES = {
  /** Since glibc 2.29 and musl 1.1.24. */
  actionsChdir: 'int posix_spawn_file_actions_addchdir_np(void *, const char *)',
  /** Since glibc 2.34, and not in musl. */
  actionsCloseFrom: 'int posix_spawn_file_actions_addclosefrom_np(void *, int)',
} as const;

export type ProcessLibc = Record<keyof typeof PROTOTYPES, CFunction> &
  Record<keyof typeof OPTIONAL_PROTOTYPES, CFunction | null>;

let loaded: ProcessLibc | null = null;

/** The C functions for children. They are bound on first use, which most programs never reach. */
export function processLibc(): ProcessLibc {
  return (loaded ??= { ...bind(PROTOTYPES), ...bindIfPresent(OPTIONAL_PROTOTYPES) });
}
