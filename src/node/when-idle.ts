import type { Scope } from '../core/cancellation/scope.js';

/**
 * Calls `callback` in a step of `loop` once `findBusy` gives `null`. Until then it gives a scope
 * that a member has to leave first. This is no wait of any scope, and so takes nobody's cancel.
 */
export function whenIdle(
  { scheduler }: Scope['loop'],
  findBusy: () => Scope | null,
  callback: () => void,
): void {
  const check = {
    run(): void {
      // Code that is between two waits would look idle.
      if (scheduler.drainFirst()) return scheduler.runNext(check);
      const busy = findBusy();
      if (busy === null) callback();
      else (busy.withExtras().watchers ??= []).push(() => scheduler.enqueue(check));
    },
  };
  scheduler.enqueue(check);
}
