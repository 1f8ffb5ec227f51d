export const RESOLVED: Promise<void> = Promise.resolve();

/** Like `queueMicrotask`, without the AsyncResource that Node wraps around its callback. */
export function inMicrotask(callback: () => void): void {
  void RESOLVED.then(callback);
}

/** Node runs a tick that was queued by a microtask only when no microtask is left. */
export function afterMicrotasks(callback: () => void): void {
  inMicrotask(() => process.nextTick(callback));
}
