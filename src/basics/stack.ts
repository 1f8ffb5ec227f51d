import { fileURLToPath } from 'node:url';
import { ownFile } from './load.js';

/** One call in a stack. The position is `null` where it is not known. */
export interface StackFrame {
  readonly name: string;
  readonly file: string | null;
  readonly line: number | null;
  readonly column: number | null;
}

/** Enough to get past the library's own frames and still show the user's. */
const CAPTURE_DEPTH = 40;

const FRAME_LINE = /^\s+at (?:async )?(?:(.*?) \()?(.+):(\d+):(\d+)\)?$/;

/** Where the library's frames come from: src/ is what source maps turn dist/ into. */
function libraryFolders(): string[] {
  const file = ownFile();
  // In a program's own bundle, our frames cannot be told from its frames.
  if (file === null || !/[\\/](src[\\/]basics|dist[\\/]chunks)[\\/][^\\/]+$/.test(file)) return [];
  const { resolve, sep } = process.getBuiltinModule('node:path');
  return ['src', 'dist'].map((name) => resolve(file, '../../..', name) + sep);
}

let hiddenPrefixes: string[] | undefined;

/** The user's frames in an error's `stack`, innermost first. */
export function parseStack(stack: string): StackFrame[] {
  hiddenPrefixes ??= ['node:', ...libraryFolders()];
  const frames: StackFrame[] = [];
  for (const text of stack.split('\n')) {
    const match = FRAME_LINE.exec(text);
    if (match === null) continue;
    const file = match[2].startsWith('file:///') ? fileURLToPath(match[2]) : match[2];
    if (hiddenPrefixes.some((prefix) => file.startsWith(prefix))) continue;
    const [line, column] = [Number(match[3]), Number(match[4])];
    frames.push({ name: match[1] ?? '<anonymous>', file, line, column });
  }
  return frames;
}

/** The user's frames in the current stack, innermost first. */
export function captureStack(): StackFrame[] {
  const limit = Error.stackTraceLimit;
  Reflect.set(Error, 'stackTraceLimit', CAPTURE_DEPTH);
  const { stack } = new Error();
  Reflect.set(Error, 'stackTraceLimit', limit);
  return parseStack(stack ?? '');
}

export function formatStack(frames: readonly StackFrame[]): string {
  return frames
    .map(({ name, file, line, column }) =>
      file === null ? `    at ${name}` : `    at ${name} (${file}:${line}:${column})`,
    )
    .join('\n');
}
