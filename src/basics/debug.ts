import { formatStack, type StackFrame } from './stack.js';

/** How many open loops are in debug mode. While none is, hot paths skip looking for their loop. */
export const debugging = { loops: 0 };

export function debugFromEnvironment(): boolean {
  const value = process.env.ASYNCIO_DEBUG;
  return value !== undefined && value !== '' && value !== '0';
}

let exiting = false;

/** Node prints warnings on a later tick, and there is none once the process is exiting. */
export function markExiting(): void {
  exiting = true;
}

/** Reports a finding of debug mode as a process warning named `AsyncioWarning`. */
export function warn(code: string, message: string, origin: StackFrame[] | null = null): void {
  const detail = origin?.length ? `Created at:\n${formatStack(origin)}` : undefined;
  if (exiting) console.error(`[${code}] AsyncioWarning: ${message}\n${detail ?? ''}`);
  else process.emitWarning(message, { type: 'AsyncioWarning', code, detail });
}
