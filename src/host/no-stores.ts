import { AsyncResource } from 'node:async_hooks';

/** Made as the package loads, before any request has set a store. */
const atStart = new AsyncResource('asyncio');

/**
 * Calls `fn` outside every `AsyncLocalStorage`, users' included. A timer, promise or handle keeps
 * the stores that it was made in, so one that outlives its caller has to be made here.
 */
export function withoutStores<T>(fn: () => T): T {
  return atStart.runInAsyncScope(fn);
}
