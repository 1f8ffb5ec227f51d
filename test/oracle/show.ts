// Spells values as interpreter.py does.
import { CancelledError, ExceptionGroup, type Future } from 'asyncio-ts';

export const SKIPPED = 'skipped';

export class Failure extends Error {
  override name = 'Failure';
}

export function show(value: unknown): string {
  if (value === null || value === undefined) return 'none';
  if (Array.isArray(value)) return `[${value.map(show).join(',')}]`;
  if (value instanceof ExceptionGroup) return `ExceptionGroup${show(value.errors)}`;
  if (value instanceof Failure || value instanceof CancelledError) {
    return `${value.name}(${value.message})`;
  }
  return value instanceof Error ? value.name : String(value);
}

export function outcome(future: Future) {
  try {
    return future.result();
  } catch (error) {
    return error;
  }
}

export function state(future: Future) {
  return future.cancelled() ? 'cancelled' : future.done() ? 'done' : 'pending';
}
