import { inspect } from 'node:util';
import { formatStack, type StackFrame } from '../basics/stack.js';
import type { Future } from './future.js';
import type { Handle } from './handle.js';
import type { Task } from './task.js';

/** What an exception handler is told. Further keys include `protocol`, `transport` and `socket`. */
export interface ExceptionContext {
  message: string;
  exception?: unknown;
  future?: Future;
  task?: Task;
  handle?: Handle;
  /** In debug mode: where the future or handle was created, innermost frame first. */
  sourceTraceback?: StackFrame[];
  [key: string]: unknown;
}

export function formatExceptionContext(context: ExceptionContext): string {
  const { message, exception, sourceTraceback, ...details } = context;
  const lines = [message || 'Unhandled exception in event loop'];
  for (const [key, value] of Object.entries(details)) {
    lines.push(`${key}: ${inspect(value, { depth: -1 })}`);
  }
  if (sourceTraceback?.length) lines.push('Created at:', formatStack(sourceTraceback));
  if ('exception' in context) lines.push(inspect(exception, { depth: 6 }));
  return lines.join('\n');
}
