/**
 * A task program as data, so that Python and TypeScript can run the same one.
 *
 * Steps refer to things by name. A step that makes a task, future, handle, timeout or group names
 * it after its own id; a step whose target does not exist (yet) is skipped.
 */
export interface Program {
  seed: number;
  /** Whether events carry the number of the loop's turn. Counting keeps the loop busy. */
  countsTurns: boolean;
  permits: number;
  parties: number;
  maxsize: number;
  main: Step[];
}

export type Profile = 'core' | 'full';

/** A step's id, or `main`, `self` (the current task) or one of `FUTURES`. */
export type Name = string;

export const FUTURES = ['f0', 'f1', 'f2'] as const;
export const QUEUES = ['fifo', 'lifo', 'priority'] as const;

export type QueueName = (typeof QUEUES)[number];
export type LockName = 'lock' | 'condition' | 'semaphore' | 'bounded';

/** What a combinator is given: a coroutine that has not started, or an existing future. */
export type Source = { id: Name; body: Step[] } | { target: Name };

/**
 * How a task starts eagerly: by the option, or by the loop's task factory. `prefix` uses the option
 * on a body whose shape lets an async function keep CPython's order.
 */
export type Eagerness = 'option' | 'factory' | 'prefix' | null;

/** Steps that never wait, so callbacks can run them too. Their errors are logged, not thrown. */
export type Action = { id: Name } & (
  | { op: 'note' }
  | { op: 'spawn'; group: Name | null; eager: Eagerness; body: Step[] }
  | { op: 'cancel'; target: Name; message: string | null }
  | { op: 'uncancel' | 'inspect' | 'resolve' | 'reject'; target: Name }
  | { op: 'addDoneCallback'; target: Name; body: Action[] }
  | { op: 'removeDoneCallback'; target: Name; callback: Name }
  | { op: 'callSoon'; body: Action[] }
  | { op: 'callLater' | 'callAt'; delay: number; body: Action[] }
  | { op: 'cancelHandle'; handle: Name }
  | { op: 'gather'; sources: Source[]; returnExceptions: boolean; eager: Eagerness }
  | { op: 'shield'; source: Source; eager: Eagerness }
  | { op: 'reschedule'; timeout: Name; delay: number | null }
  | { op: 'expired'; timeout: Name }
  | { op: 'release' | 'locked'; lock: LockName }
  | { op: 'set' | 'clear' | 'notifyAll' | 'barrierState' }
  | { op: 'notify'; count: number }
  | { op: 'putNowait'; queue: QueueName; item: number }
  | { op: 'getNowait' | 'taskDone' | 'qsize'; queue: QueueName }
  | { op: 'shutdown'; queue: QueueName; immediate: boolean }
);

export type ReturnWhen = 'FIRST_COMPLETED' | 'FIRST_EXCEPTION' | 'ALL_COMPLETED';

/** Steps that are one call to the library, which is then awaited. */
export type Wait = { id: Name } & (
  | { op: 'sleep'; delay: number }
  | { op: 'join'; target: Name }
  | { op: 'wait'; targets: Name[]; delay: number | null; returnWhen: ReturnWhen }
  | { op: 'waitFor'; source: Source; delay: number | null }
  | { op: 'timeout' | 'timeoutAt'; delay: number | null; body: Step[] }
  | { op: 'taskGroup'; body: Step[] }
  | { op: 'with'; lock: LockName; body: Step[] }
  | { op: 'acquire'; lock: LockName }
  | { op: 'eventWait' | 'conditionWait' | 'conditionWaitFor' }
  | { op: 'barrierWait' | 'barrierReset' | 'barrierAbort' }
  | { op: 'barrierWith'; body: Step[] }
  | { op: 'put'; queue: QueueName; item: number }
  | { op: 'get' | 'queueJoin'; queue: QueueName }
);

export interface Try {
  id: Name;
  op: 'try';
  body: Step[];
  catches: 'nothing' | 'errors' | 'cancels' | 'all';
  handler: Step[];
  rethrows: boolean;
  cleanup: Step[];
}

export interface AsCompleted {
  id: Name;
  op: 'asCompleted';
  sources: Source[];
  delay: number | null;
  iteration: 'plain' | 'async';
  /** Runs after each result. */
  body: Step[];
}

export type Step =
  | Action
  | Wait
  | Try
  | AsCompleted
  | { id: Name; op: 'throw'; error: 'Failure' | 'CancelledError' };
