export { abortable, currentSignal } from './abortable.js';
export { asCompleted, type Completions } from './as-completed.js';
export { Timeout } from './deadline.js';
export { createEagerTaskFactory, eagerTaskFactory } from './eager.js';
export { gather, type WorkOrPromise } from './gather.js';
export type { Started } from './group-start.js';
export { imap, type ImapOptions, type ImapResults } from './imap.js';
export { map, type MapOptions } from './map.js';
export { race } from './race.js';
export { retry, type RetryOptions } from './retry.js';
export { type Detached, detached, shared, type SharedOptions } from './sharing.js';
export { shield, uninterrupted } from './shield.js';
export { sleep } from './sleep.js';
export { TaskGroup, taskGroup, type TaskGroupOptions } from './task-group.js';
export { throwIfCancelled } from './throw-if-cancelled.js';
export { timeout, timeoutAt, waitFor } from './timeout.js';
export {
  ALL_COMPLETED,
  FIRST_COMPLETED,
  FIRST_EXCEPTION,
  type ReturnWhen,
  wait,
  type WaitOptions,
  type WaitResult,
} from './wait.js';
