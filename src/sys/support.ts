import { libc } from './libc.js';

/** Where the struct layouts and constants in this folder hold, under glibc and musl alike. */
const ARCHITECTURES = ['x64', 'arm64'];

let reason: string | null | undefined;

/** Why the calls in this folder cannot be used here, or null if they can. Loads koffi. */
export function systemCallsUnavailableReason(): string | null {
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
  return null;
}

export function firstLine(error: unknown): string {
  return (error instanceof Error ? error.message : String(error)).split('\n', 1)[0];
}
