import { setImmediate } from 'node:timers';

/**
 * For reporting an exit.
 *
 * A terminal's Ctrl-C hits parent and child together, but Node delivers the parent's signal one
 * poll later. If the exit came first, the cancel would land in the clean-up that the exit began.
 */
export function afterNextPoll(callback: () => void): void {
  setImmediate(() => setImmediate(callback));
}
