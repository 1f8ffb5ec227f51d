import { AsyncLocalStorage, AsyncResource, executionAsyncId } from 'node:async_hooks';
import type { Scheduler } from '../scheduling/scheduler.js';
import type { Context } from './context.js';

/** What the folders of the core need of an event loop. */
export interface FrameLoop {
  readonly scheduler: Scheduler;
  time(): number;
  isClosed(): boolean;
  getDebug(): boolean;
}

/** What a frame knows of its cancel scope. `openScope` gives the whole of it. */
export interface FrameScope {
  readonly closed: boolean;
}

/** What the running code belongs to. It follows promises and callbacks. */
export interface Frame {
  readonly loop: FrameLoop | null;
  /** `null` in a plain callback, which nothing can cancel. */
  readonly scope: FrameScope | null;
  readonly context: Context;
}

export const frames = new AsyncLocalStorage<Frame | undefined>();

/** The largest integer that the engine stores without a box, however it was built. */
const MAX_UNBOXED = 2 ** 30 - 1;

/** A snapshot of every AsyncLocalStorage, users' included. `runInAsyncScope` re-enters it. */
export class Environment extends AsyncResource {
  constructor() {
    // Node's default is the same id, but in a box of its own, which the collector has to copy.
    const trigger = executionAsyncId();
    super('asyncio', trigger <= MAX_UNBOXED ? trigger | 0 : trigger);
  }
}

export function currentEnvironment(): Environment {
  return new Environment();
}

/** The current environment, with `frame` in place of the current frame. */
export function environmentOf(frame: Frame | undefined): Environment {
  return frames.run(frame, currentEnvironment);
}

/** From Node 24 each change of a store copies all of them. Before, it changes the snapshot itself. */
const STORES_ARE_COPIED = Number.parseInt(process.versions.node) >= 24;

/** Calls `fn(subject)` with `frame`, in a snapshot that serves no other frame. */
export function runWithFrame<Subject>(
  environment: Environment,
  frame: Frame,
  fn: (subject: Subject) => void,
  subject: Subject,
): void {
  environment.runInAsyncScope(enterAndCall<Subject>, null, frame, fn, subject);
}

function enterAndCall<Subject>(
  frame: Frame,
  fn: (subject: Subject) => void,
  subject: Subject,
): void {
  // A snapshot that has grown old would keep a frame left in it alive until a full collection.
  if (!STORES_ARE_COPIED) return frames.run(frame, fn, subject);
  // The way back is left to `runInAsyncScope`, which saves a copy.
  frames.enterWith(frame);
  fn(subject);
}
