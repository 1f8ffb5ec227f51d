import { setPlainImmediate } from '../../host/timers.js';

/** A loop whose clock must not run ahead of `node:tls`, which works in Node's own ticks. */
export interface PausesForNode {
  /** Holds the loop until the returned function is called, a few of Node's iterations later. */
  pauseForNode(): () => void;
}

/** `node:tls` finishes a write one immediate after it, and what follows takes one more. */
const QUIET_IMMEDIATES = 2;

/** Returns a function to call whenever `node:tls` is given work, or shows that it has some. */
export function nodeWorkReporter(loop: object & Partial<PausesForNode>): () => void {
  if (loop.pauseForNode === undefined) return () => {};
  let resume: (() => void) | null = null;
  let quiet = 0;
  const check = (): void => {
    if (++quiet <= QUIET_IMMEDIATES) return void setPlainImmediate(check);
    const finished = resume!;
    resume = null;
    finished();
  };
  return () => {
    quiet = 0;
    if (resume !== null) return;
    resume = loop.pauseForNode!();
    setPlainImmediate(check);
  };
}
