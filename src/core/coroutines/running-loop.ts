import { openScope } from '../cancellation/scope.js';
import { type Frame, type FrameLoop, frames } from '../context/frame.js';
import { checkOtherCopies } from './copies.js';

/** The loops for code that runs outside any. The runner supplies them, as it knows the classes. */
export interface FallbackLoops {
  /** The loop that starts on demand. */
  defaultLoop(): FrameLoop;
  /** The policy's loop, which is the default loop unless the program has set another. */
  policyLoop(): FrameLoop;
}

let fallbacks: FallbackLoops;

export function setFallbackLoops(loops: FallbackLoops): void {
  fallbacks = loops;
}

/** The loop that `frame` still belongs to, if any. */
export function loopOf(frame: Frame | undefined): FrameLoop | null {
  const loop = frame?.loop;
  if (!loop || loop.isClosed()) return null;
  return loop.scheduler.enabled || openScope(frame) !== null ? loop : null;
}

/** Where an operation or a new task runs: on a loop that is sure to turn. */
export function currentLoop(frame: Frame | undefined = frames.getStore()): FrameLoop {
  return loopOf(frame) ?? outsideLoops();
}

function outsideLoops(): FrameLoop {
  checkOtherCopies();
  return fallbacks.defaultLoop();
}

/** Where a future belongs. As in Python, that may be a loop which was set but not yet started. */
export function loopForFutures(): FrameLoop {
  return loopOf(frames.getStore()) ?? fallbacks.policyLoop();
}
