import { firstLine, systemCallsUnavailableReason } from '../sys/support.js';
import { EpollWatcher } from './epoll-watcher.js';

let reason: string | null | undefined;

/** Why the selector loop cannot be used here, or null if it can. Loads koffi. */
export function selectorUnavailableReason(): string | null {
  if (reason === undefined) reason = systemCallsUnavailableReason() ?? findObstacle();
  return reason;
}

function findObstacle(): string | null {
  try {
    EpollWatcher.probe();
  } catch (error) {
    // Running out of descriptors passes, and says nothing about the platform.
    const { code } = error as NodeJS.ErrnoException;
    if (code !== 'EMFILE' && code !== 'ENFILE') return `epoll is unusable (${firstLine(error)})`;
  }
  return null;
}
