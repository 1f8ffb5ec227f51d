import { closeSync, existsSync, readdirSync, realpathSync } from 'node:fs';
import type { TestContext } from 'node:test';
import { test as checkedTest } from '../support/harness.js';

function tsxCacheDescriptors(): string[] {
  if (!existsSync('/proc/self/fd')) return [];
  return readdirSync('/proc/self/fd').filter((fd) => {
    try {
      return /\/tsx(-\w+)?$/.test(realpathSync(`/proc/self/fd/${fd}`));
    } catch {
      return false;
    }
  });
}

/**
 * The harness's `test`, for a body that ends every thread it starts. tsx sweeps its cache directory
 * in each new thread, and leaves it open if the thread ends first. That leak is not the library's.
 */
export function test(title: string, body: (t: TestContext) => unknown): void {
  checkedTest(title, async (t) => {
    const before = tsxCacheDescriptors();
    await body(t);
    for (const fd of tsxCacheDescriptors()) if (!before.includes(fd)) closeSync(Number(fd));
  });
}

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
