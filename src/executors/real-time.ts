import { clearTimeout, MAX_TIMEOUT_MS, setTimeout } from '../host/timers.js';

/** Whether `promise` resolves within `seconds`. Workers take real time, whatever a loop's clock is. */
export function withinRealTime(promise: Promise<void>, seconds: number | null): Promise<boolean> {
  if (seconds === null || seconds * 1000 > MAX_TIMEOUT_MS) return promise.then(() => true);
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, Math.max(seconds * 1000, 0), false);
    void promise.then(() => {
      clearTimeout(timer);
      resolve(true);
    });
  });
}
