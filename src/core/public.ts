export { isCancellation } from './cancellation.js';
export { Context, ContextVar, copyContext, Token } from './context.js';
export type { Delay, Duration } from './delay.js';
export { ensureFuture, wrapFuture } from './ensure-future.js';
export {
  CancelledError,
  InvalidStateError,
  LookupError,
  NotImplementedError,
  RuntimeError,
  TimeoutError,
} from './errors.js';
export type { ExceptionHandler, TaskFactory } from './event-loop.js';
export type { ExceptionContext } from './exception-context.js';
export { type ErrorCondition, ExceptionGroup } from './exception-group.js';
export type { Coroutine } from './fiber.js';
export { Future, type FutureOptions, isfuture } from './future.js';
export { Handle, TimerHandle } from './handle.js';
export type { Operation } from './operation.js';
export type { StackFrame } from './stack.js';
export { allTasks, createTask, currentTask, Task, type TaskOptions } from './task.js';
export {
  type Awaitable,
  type Body,
  coroutine,
  iscoroutine,
  iscoroutinefunction,
  type ResultOf,
  type Work,
} from './work.js';
