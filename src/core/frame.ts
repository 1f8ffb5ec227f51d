import { AsyncLocalStorage, AsyncResource } from 'node:async_hooks';
import type { Context } from './context.js';
import type { CoreEventLoop } from './event-loop.js';
import type { Scope } from './scope.js';

/** What the running code belongs to. It follows promises and callbacks. */
export interface Frame {
  readonly loop: CoreEventLoop | null;
  /** `null` in a plain callback, which nothing can cancel. */
  readonly scope: Scope | null;
  readonly context: Context;
}

export const frames = new AsyncLocalStorage<Frame | undefined>();

/** A snapshot of every AsyncLocalStorage, users' included. `runInAsyncScope` re-enters it. */
export type Environment = AsyncResource;

export function currentEnvironment(): Environment {
  return new AsyncResource('asyncio');
}

/** The current environment, with `frame` in place of the current frame. */
export function environmentOf(frame: Frame): Environment {
  return frames.run(frame, currentEnvironment);
}

/**
 * Calls `fn` with `frame` in a snapshot that serves no other frame. On Node 24 and later each
 * change of a store copies all of them, so this leaves the way back to `runInAsyncScope`.
 */
export function runWithFrame(environment: Environment, frame: Frame, fn: () => void): void {
  environment.runInAsyncScope(enterAndCall, null, frame, fn);
}

function enterAndCall(frame: Frame, fn: () => void): void {
  frames.enterWith(frame);
  fn();
}

/** The innermost scope of `frame` that is still open: code can outlive the one it started in. */
export function openScope(frame: Frame | undefined): Scope | null {
  let scope = frame === undefined ? null : frame.scope;
  while (scope !== null && scope.closed) scope = scope.parent;
  return scope;
}

export function currentScope(): Scope | null {
  return openScope(frames.getStore());
}
