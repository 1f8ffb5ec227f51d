export { isCancellation } from './cancellation/cancelled-error.js';
export { Context, ContextVar, copyContext, Token } from './context/context.js';
export type { Delay, Duration } from '../basics/delay.js';
export type { AbandonOptions } from './abandonment.js';
export { ensureFuture, wrapFuture, type WrapFutureOptions } from './ensure-future.js';
export {
  CancelledError,
  InvalidStateError,
  LookupError,
  NotImplementedError,
  RuntimeError,
  TimeoutError,
} from '../basics/errors.js';
export type { ExceptionHandler, TaskFactory } from './event-loop.js';
export type { ExceptionContext } from './exception-context.js';
export { type ErrorCondition, ExceptionGroup } from '../basics/exception-group.js';
export type { Coroutine } from './coroutines/fiber.js';
export { Future, type FutureOptions, isfuture } from './future.js';
export { Handle, TimerHandle } from './handle.js';
export type { Operation } from './coroutines/operation.js';
export type { StackFrame } from '../basics/stack.js';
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
