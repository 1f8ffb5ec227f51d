import { isInstalledAbove, resolveOptional } from '../basics/load.js';
import { EBADF } from './errno.js';
import { libc } from './libc.js';
import { missingDenoPermission } from './permissions.js';

/** Where the struct layouts and constants in this folder hold, under glibc and musl alike. */
const ARCHITECTURES = ['x64', 'arm64'];

let plainReason: string | null | undefined;
let reason: string | null | undefined;

/** What rules out the calls in this folder, as far as can be told without loading koffi. */
export function systemCallsRuledOutReason(): string | null {
  if (plainReason === undefined) plainReason = findPlainObstacle();
  return plainReason;
}

/** Why the calls in this folder cannot be used here, or null if they can. Loads koffi. */
export function systemCallsUnavailableReason(): string | null {
  if (reason === undefined) reason = systemCallsRuledOutReason() ?? tryLoading();
  return reason;
}

function findPlainObstacle(): string | null {
  const { platform, arch, versions } = process;
  if (platform !== 'linux') return `epoll needs Linux, and this is ${platform}`;
  if (!ARCHITECTURES.includes(arch)) return `only x64 and arm64 are supported, and this is ${arch}`;
  if ('bun' in versions) return 'Bun cannot watch an epoll descriptor';
  if ('deno' in versions && !process.getBuiltinModule('node:worker_threads').isMainThread) {
    return 'Deno can watch an epoll descriptor safely only on its main thread';
  }
  const permission = missingDenoPermission();
  if (permission !== undefined) return `Deno was started without a full --allow-${permission}`;
  if (process.execArgv.includes('--no-addons'))
    return 'koffi is an addon, and Node has --no-addons';
  try {
    if (!isInstalledAbove('koffi')) resolveOptional('koffi');
  } catch (error) {
    return `koffi could not be found (${firstLine(error)})`;
  }
  return null;
}

function tryLoading(): string | null {
  try {
    return libc().close(-1) === EBADF ? null : 'koffi does not preserve errno';
  } catch (error) {
    return `koffi could not be loaded (${firstLine(error)})`;
  }
}

export function firstLine(error: unknown): string {
  return (error instanceof Error ? error.message : String(error)).split('\n', 1)[0];
}
