import { EpollWatcher } from './epoll-watcher.js';
import { libc } from './libc.js';

/** Where the struct layouts and constants in this folder hold, under glibc and musl alike. */
const ARCHITECTURES = ['x64', 'arm64'];

let reason: string | null | undefined;

/** Why raw sockets and the selector loop cannot be used here, or null if they can. Loads koffi. */
export function selectorUnavailableReason(): string | null {
  if (reason === undefined) reason = findObstacle();
  return reason;
}

function findObstacle(): string | null {
  const { platform, arch, versions } = process;
  if (platform !== 'linux') return `epoll needs Linux, and this is ${platform}`;
  if (!ARCHITECTURES.includes(arch)) return `only x64 and arm64 are supported, and this is ${arch}`;
  if ('bun' in versions || 'deno' in versions) return 'this runtime is not Node';
  try {
    libc();
  } catch (error) {
    return `koffi could not be loaded (${firstLine(error)})`;
  }
  try {
    new EpollWatcher(() => {}).close();
  } catch (error) {
    // Running out of descriptors passes, and says nothing about the platform.
    const { code } = error as NodeJS.ErrnoException;
    if (code !== 'EMFILE' && code !== 'ENFILE') return `epoll is unusable (${firstLine(error)})`;
  }
  return null;
}

function firstLine(error: unknown): string {
  return (error instanceof Error ? error.message : String(error)).split('\n', 1)[0];
}
