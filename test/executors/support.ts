import type { TestContext } from 'node:test';

export const jobsModule = new URL('./fixtures/jobs.ts', import.meta.url);

/** Cells that a test and its threads can all see. */
export function sharedCells(count = 1): Int32Array {
  return new Int32Array(new SharedArrayBuffer(count * 4));
}

export function open(gate: Int32Array): void {
  Atomics.store(gate, 0, 1);
  Atomics.notify(gate, 0);
}

/** A job that blocks its thread until `open(gate)`. */
export function waitAt(gate: Int32Array): string {
  Atomics.wait(gate, 0, 0);
  return 'passed';
}

/** Collects the codes of process warnings, in place of printing them. */
export function captureWarnings(t: TestContext): string[] {
  const codes: string[] = [];
  t.mock.method(process, 'emitWarning', (_message: string, { code }: { code: string }) => {
    codes.push(code);
  });
  return codes;
}
