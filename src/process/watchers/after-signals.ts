import { setImmediate, setTimeout } from '../../host/timers.js';

const KILLED_BY_SIGINT = -2;
/** The kernel signals a job's processes in turn, and a busy machine can pause between them. */
const SIGINT_GRACE_MS = 20;

/**
 * Calls `report` for a child's exit once Node has delivered the signals that came with it.
 *
 * A terminal's Ctrl-C hits parent and child together, but the parent's signal takes one more poll.
 * If the exit came first, the cancel would land in the clean-up that the exit began.
 */
export function afterSignals(returncode: number, report: () => void): void {
  const afterPoll = (): unknown => setImmediate(report);
  if (returncode === KILLED_BY_SIGINT) setTimeout(afterPoll, SIGINT_GRACE_MS);
  else setImmediate(afterPoll);
}
