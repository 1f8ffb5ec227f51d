// Deno's `fs.fstatSync` refuses a descriptor that Deno did not open, so we ask the kernel.

import { checkResult } from './errors.js';
import { libc } from './libc.js';

/** The number of `fstat`, and where `st_mode` and `st_rdev` are, in 32-bit words. */
const LAYOUT =
  process.arch === 'x64' ? { call: 5, mode: 6, device: 10 } : { call: 80, mode: 4, device: 8 };
const STAT_WORDS = 36;
const TYPE_MASK = 0o170000;
const TYPES = { 0o010000: 'pipe', 0o020000: 'device', 0o140000: 'socket' } as const;

export interface FileKind {
  /** `device` is a character device. `other` is a file, a folder or a disk, say. */
  readonly type: 'pipe' | 'device' | 'socket' | 'other';
  /** The major and minor number of a device. */
  readonly device: number;
}

export function kindOf(fd: number): FileKind {
  const stat = new Uint32Array(STAT_WORDS);
  checkResult(libc().fstat(LAYOUT.call, fd, stat), 'fstat');
  const type = TYPES[(stat[LAYOUT.mode] & TYPE_MASK) as keyof typeof TYPES] ?? 'other';
  return { type, device: stat[LAYOUT.device] };
}
