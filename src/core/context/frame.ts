import {
  AsyncLocalStorage,
  AsyncResource,
  executionAsyncId,
  executionAsyncResource,
} from 'node:async_hooks';
import { dropIfSoleStore, STORES_ARE_COPIED } from '../../host/stores.js';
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

/** The snapshot that the code runs in, which saves taking one. It may not hold the current frame. */
export function enteredEnvironment(): Environment {
  const resource = executionAsyncResource();
  return resource instanceof Environment ? resource : new Environment();
}

/** The current environment, with `frame` in place of the current frame. */
export function environmentOf(frame: Frame | undefined): Environment {
  return withFrame(frame, currentEnvironment, undefined, undefined);
}

type Callee<A, B, T> = (first: A, second: B) => T;

/** Like `frames.run`, which from Node 24 copies all stores on the way in and again on the way out. */
export function withFrame<A, B, T>(frame: Frame | undefined, fn: Callee<A, B, T>, a: A, b: B): T {
  if (!STORES_ARE_COPIED) return frames.run(frame, fn, a, b);
  return runWithFrame(new Environment(), frame, fn, a, b);
}

/** Calls `fn(a, b)` with `frame`, in a snapshot that serves only this function from now on. */
export function runWithFrame<A, B, T>(
  environment: Environment,
  frame: Frame | undefined,
  fn: Callee<A, B, T>,
  a: A,
  b: B,
): T {
  if (STORES_ARE_COPIED) dropIfSoleStore(environment, frames);
  return environment.runInAsyncScope(enterAndCall<A, B, T>, null, frame, fn, a, b);
}

function enterAndCall<A, B, T>(frame: Frame | undefined, fn: Callee<A, B, T>, a: A, b: B): T {
  // A snapshot that has grown old would keep a frame left in it alive until a full collection.
  if (!STORES_ARE_COPIED) return frames.run(frame, fn, a, b);
  // The way back is left to `runInAsyncScope`, which saves a copy.
  frames.enterWith(frame);
  return fn(a, b);
}
